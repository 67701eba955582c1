/**
 * Copies all that is still readable from a damaged store into a new one, and never writes to the source:
 *
 *   1. replay what is left of the log onto the intact pages (pages.ts);
 *   2. sort the pages into free, unreadable and those of each tree (census.ts);
 *   3. find the leaves of the catalog, then of each tree (tree.ts), and copy their entries;
 *   4. give the copied entries their deadlines, from whichever of the two hidden trees still has them.
 */
import { Scratch } from '../../base/bytes.js';
import type { Volume } from '../../device/device.js';
import { readDeadline } from '../../engine/deadlines.js';
import { isHidden } from '../../engine/hidden-trees.js';
import { PageError } from '../../engine/page/error.js';
import { isOverflow, keyAt, readKey, valueAt, valueField } from '../../engine/page/node.js';
import type { Owner, Page, PageNumber } from '../../engine/page/page.js';
import { CATALOG, MAIN_TREE_ID, MAIN_TREE_NAME, readCatalogEntry } from '../../engine/tree/catalog.js';
import type { TreeRoot } from '../../engine/tree/descent.js';
import { chainOf, readOverflow } from '../../engine/tree/overflow.js';
import { surveyLog } from '../inspect/log.js';
import { type StoreFiles, withStoreFiles } from '../inspect/store.js';
import { Census } from './census.js';
import { RebuiltPages, type Version } from './pages.js';
import { isWhole, type SalvagedTree, type SalvageReport, warningsFor } from './report.js';
import { buildStore, type Target } from './target.js';
import { type TakeEntries, TreeSearch } from './tree.js';

export type SalvageStep = 'log' | 'pages' | 'entries';
export type SalvageProgress = (step: SalvageStep, done: number, total: number) => void;

interface SourceTree extends Owner {
  name: string;
  madeUpName: boolean;
  root: PageNumber | undefined;
}

/** Both paths are absolute. */
export function salvage(
  volume: Volume,
  from: string,
  to: string,
  progress: SalvageProgress = () => {},
): Promise<SalvageReport> {
  return withStoreFiles(volume, from, (files) => buildStore(files, to, (target) => copyStore(files, target, progress)));
}

function copyStore(files: StoreFiles, target: Target, progress: SalvageProgress): SalvageReport {
  const survey = surveyLog(files);
  const pages = new RebuiltPages(files, survey, target.scratch);
  pages.replay((done, total) => progress('log', done, total));
  const { isDataOlder } = pages;
  const census = new Census(pages, files.pageSize, survey.gaps.length > 0 || isDataOlder);
  census.take((done, total) => progress('pages', done, total));

  const copy = new TreeCopy(census, target, progress);
  const trees = copy.run();
  const { guessed, isCatalogWhole, mayLackDeadlines } = copy;
  return {
    complete: census.isConsistent && !guessed && !mayLackDeadlines && trees.every(isWhole),
    trees,
    logGaps: survey.gaps,
    commitsLost: !census.isConsistent,
    unreadablePages: [...census.unreadable].sort((a, b) => a - b),
    warnings: warningsFor({
      files,
      census,
      unread: pages.stored.unread,
      isDataOlder,
      isCatalogWhole,
      guessed,
      mayLackDeadlines,
    }),
  };
}

class TreeCopy {
  guessed = false;
  isCatalogWhole = true;
  mayLackDeadlines = false;
  /** By their ids in the source. */
  private readonly copies = new Map<number, TreeRoot>();
  private readonly visited: Uint8Array;
  private readonly explained = new Set<PageNumber>();
  private readonly key = new Scratch(64);
  private readonly value = new Scratch(64);
  private readonly nodeCount: number;
  private leavesDone = 0;

  constructor(
    private readonly census: Census,
    private readonly target: Target,
    private readonly progress: SalvageProgress,
  ) {
    this.visited = new Uint8Array(census.lsns.length);
    this.nodeCount = [...census.trees.values()].reduce((sum, tree) => sum + tree.nodes.length, 0);
  }

  run(): SalvagedTree[] {
    const trees = this.listTrees();
    const copies = trees.filter((tree) => !isHidden(tree)).map((tree) => this.copyTree(tree));
    const deadlines = trees
      .filter(isHidden)
      .map((tree) => ({ kind: tree.encodings, search: this.copyDeadlines(tree) }));
    // If every unreadable page is accounted for, no leaf is missing between those that were found.
    const { isConsistent, unreadable } = this.census;
    const mayLackLeaves = !isConsistent || [...unreadable].some((page) => !this.explained.has(page));
    // Each deadline is stored twice, so one is lost only with pages of both kinds.
    const damaged = deadlines.filter(
      ({ search }) => search.lost.length > 0 || (mayLackLeaves && search.open.ranges.length > 0),
    );
    this.mayLackDeadlines = new Set(damaged.map(({ kind }) => kind)).size > (this.isCatalogWhole ? 1 : 0);
    return copies.map(({ report, search }) => {
      const unanswered = mayLackLeaves ? search.open.ranges.map((range) => ({ ...range, page: undefined })) : [];
      const lostRanges = [...search.lost, ...unanswered]
        .sort((a, b) => a.start.compare(b.start))
        .map(({ start, end, page }) => ({ start: start.content(), end: end?.content(), page }));
      return { ...report, lostRanges };
    });
  }

  private search(id: number, root: PageNumber | undefined, take: TakeEntries): TreeSearch {
    const search = new TreeSearch(this.census, id, this.visited, take);
    search.run(root);
    for (const page of search.explained) this.explained.add(page);
    return search;
  }

  /** In the order of their ids, so the main tree comes first. */
  private listTrees(): SourceTree[] {
    const { census } = this;
    const trees = new Map<number, SourceTree>();
    const catalog = this.search(CATALOG.id, CATALOG.root, ({ page }, from, to) => {
      for (let slot = from; slot < to; slot++) {
        const entry = readCatalogEntry(page, slot, 'the catalog');
        trees.set(entry.id, { ...entry, name: keyAt(page, slot).content().toString(), madeUpName: false });
      }
    });
    this.isCatalogWhole = catalog.lost.length + catalog.open.ranges.length === 0;

    if (!trees.has(MAIN_TREE_ID)) {
      const encodings = census.trees.get(MAIN_TREE_ID)?.encodings ?? 0;
      trees.set(MAIN_TREE_ID, {
        id: MAIN_TREE_ID,
        root: undefined,
        encodings,
        name: MAIN_TREE_NAME,
        madeUpName: false,
      });
    }
    // A tree that a whole, up-to-date catalog does not name was dropped.
    const unnamed = this.isCatalogWhole && census.isConsistent ? [] : census.trees;
    const names = new Set([...trees.values()].map((tree) => tree.name));
    for (const [id, { encodings }] of unnamed) {
      if (id === CATALOG.id || trees.has(id)) continue;
      let name = `salvaged-${id}`;
      while (names.has(name)) name += '_';
      trees.set(id, { id, root: undefined, encodings, name, madeUpName: true });
    }
    return [...trees.values()].sort((a, b) => a.id - b.id);
  }

  private copyTree({ id, root, name, madeUpName, encodings }: SourceTree): {
    report: SalvagedTree;
    search: TreeSearch;
  } {
    const { key, value, target } = this;
    const copy = target.createTree(name, encodings);
    this.copies.set(id, copy);
    const report: SalvagedTree = {
      name,
      madeUpName,
      encodings,
      entries: 0,
      lostRanges: [],
      brokenValues: [],
      doubtfulValues: [],
    };
    const search = this.search(id, root, (leaf, from, to, sure) => {
      this.guessed ||= !sure && from < to;
      for (let slot = from; slot < to; slot++) {
        readKey(leaf.page, slot, key);
        const outcome = this.readValue(leaf.page, slot, sure);
        if (outcome !== 'read') report[`${outcome}Values`].push(Buffer.from(key.content()));
        if (outcome === 'broken') continue;
        target.put(copy, key, value);
        report.entries++;
      }
      this.progress('entries', ++this.leavesDone, this.nodeCount);
    });
    return { report, search };
  }

  private copyDeadlines({ id, root }: SourceTree): TreeSearch {
    return this.search(id, root, ({ page }, from, to, sure) => {
      this.guessed ||= !sure && from < to;
      for (let slot = from; slot < to; slot++) {
        const { tree, key, deadline } = readDeadline(page, slot, 'the source');
        const copy = this.copies.get(tree);
        if (copy !== undefined) this.target.setDeadline(copy, key, deadline);
      }
      this.progress('entries', ++this.leavesDone, this.nodeCount);
    });
  }

  /** Leaves the value in `this.value`, unless it is broken. */
  private readValue(leaf: Page, slot: number, sure: boolean): 'read' | 'doubtful' | 'broken' {
    if (!isOverflow(leaf, slot)) {
      const at = valueAt(leaf, slot);
      this.value.assign(leaf.bytes.subarray(at, at + valueField(leaf, slot)));
      return 'read';
    }
    let doubtful = false;
    const page = (number: PageNumber): Page => {
      const version = this.readOverflowPage(number, leaf, sure);
      doubtful ||= version.knownTo < leaf.lsn;
      return version.page;
    };
    try {
      const source = { page, version: 0, catalogVersion: 0, pageSize: leaf.size, path: 'the source' };
      this.value.assign(readOverflow(source, chainOf(leaf, slot)));
      return doubtful ? 'doubtful' : 'read';
    } catch (error) {
      if (error instanceof PageError) return 'broken';
      throw error;
    }
  }

  private readOverflowPage(number: PageNumber, leaf: Page, sure: boolean): Version {
    const version = this.census.read(number);
    if (version === undefined) this.explained.add(number);
    // If the leaf is an old one, a page that is newer has been given to another value since.
    else if (sure || version.page.lsn <= leaf.lsn) return version;
    throw new PageError('the source', number, 'is no longer part of its value');
  }
}
