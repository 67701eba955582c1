/** Walks every page in use and checks all that the engine relies on. It leaves the cache as it is. */
import type { Scratch } from '../base/bytes.js';
import type { Cache } from '../engine/cache/cache.js';
import { isHidden } from '../engine/hidden-trees.js';
import { layoutProblem } from '../engine/page/check.js';
import { PageError } from '../engine/page/error.js';
import { isMarkedFree, mapOf } from '../engine/page/free-map.js';
import { FREE_COUNT, NEXT_TREE_ID, PAGE_COUNT, readMeta } from '../engine/page/meta.js';
import { child, isOverflow, keyAt, search } from '../engine/page/node.js';
import { FREE_MAP_PAGE, Page, type PageNumber, type PageSource } from '../engine/page/page.js';
import { CATALOG, MAIN_TREE_NAME, readCatalogEntry } from '../engine/tree/catalog.js';
import { nodeAt, rootOf, type TreeRoot } from '../engine/tree/descent.js';
import { ALL_KEYS, type KeyRange } from '../engine/tree/key-range.js';
import { chainOf, chainPages } from '../engine/tree/overflow.js';

export interface VerifyReport {
  ok: boolean;
  /** Pages in the store, free ones included. */
  pages: number;
  /** Entries in all trees that could be read. */
  entries: number;
  problems: { page: number; message: string }[];
}

export interface TreeStats {
  /** Empty for the main tree. */
  name: string;
  /** Levels of pages; 1 for a tree of one leaf. */
  depth: number;
  entries: number;
  branchPages: number;
  leafPages: number;
  overflowPages: number;
  /** The share of the tree's pages that is in use, from 0 to 1. */
  fill: number;
  freeBytes: number;
}

/** Gives a private copy of each page: from the cache if the disk does not have it yet, otherwise from the disk. */
class NewestPages implements PageSource {
  readonly version = 0;
  readonly catalogVersion = 0;
  readonly pageSize: number;
  readonly path: string;

  constructor(private readonly cache: Cache) {
    this.pageSize = cache.pageSize;
    this.path = cache.path;
  }

  page(number: PageNumber): Page {
    const page = new Page(Buffer.allocUnsafe(this.pageSize));
    const frame = this.cache.peek(number);
    if (frame === undefined || !frame.dirty) {
      if (frame !== undefined) this.cache.waitForWrite(frame);
      this.cache.data.read(number, page);
      if (frame === undefined) return page;
      if (frame.lsn !== page.lsn) throw new PageError(this.path, number, 'on disk is not the version last written');
    }
    page.bytes.set(frame.bytes);
    const problem = layoutProblem(page);
    if (problem !== undefined) throw new PageError(this.path, number, problem);
    return page;
  }
}

class Verifier {
  readonly problems: PageError[] = [];
  readonly trees: TreeStats[] = [];
  pageCount = 0;
  private reached = new Uint8Array(0);

  constructor(private readonly source: PageSource) {}

  run(knownPageCount: number): void {
    this.pageCount = knownPageCount;
    this.reached = new Uint8Array(knownPageCount);
    const catalog: [string, TreeRoot][] = [];
    this.walkTree('', CATALOG, (leaf, slot, key) => {
      catalog.push([key.content().toString(), readCatalogEntry(leaf, slot, this.source.path)]);
    });
    if (this.problems.length === 0 && catalog[0]?.[0] !== MAIN_TREE_NAME)
      this.report(CATALOG.root, 'lacks the main tree');
    for (const [name, tree] of catalog) {
      const stats = this.walkTree(name, tree);
      if (!isHidden(tree)) this.trees.push(stats);
    }
    const freeCount = this.checkFreeMaps();
    this.attempt(() => {
      const nextTreeId = readMeta(this.source, NEXT_TREE_ID);
      if (catalog.some(([, tree]) => tree.id >= nextTreeId)) this.report(0, 'would give out a tree id again');
      if (freeCount !== undefined && freeCount !== readMeta(this.source, FREE_COUNT))
        this.report(0, 'miscounts the free pages');
    });
  }

  private report(page: PageNumber, problem: string): void {
    this.problems.push(new PageError(this.source.path, page, problem));
  }

  private attempt<T>(check: () => T): T | undefined {
    try {
      return check();
    } catch (error) {
      if (!(error instanceof PageError)) throw error;
      this.problems.push(error);
      return undefined;
    }
  }

  private reach(number: PageNumber): void {
    if (number >= this.pageCount)
      throw new PageError(this.source.path, number, 'is pointed to but lies past the last page');
    if (this.reached[number]) throw new PageError(this.source.path, number, 'is pointed to twice');
    this.reached[number] = 1;
  }

  private walkTree(
    name: string,
    tree: TreeRoot,
    onEntry?: (leaf: Page, slot: number, key: Scratch) => void,
  ): TreeStats {
    const { source } = this;
    const stats = { name, depth: 0, entries: 0, branchPages: 0, leafPages: 0, overflowPages: 0, fill: 0, freeBytes: 0 };
    const walk = (node: Page, range: KeyRange): void => {
      if (node.encodings !== tree.encodings) throw new PageError(source.path, node.number, 'has the wrong encodings');
      const keys = this.checkedKeys(node, range);
      stats.freeBytes += node.size - node.used;
      stats[node.level > 0 ? 'branchPages' : 'leafPages']++;
      for (let index = 0; node.level > 0 && index <= node.count; index++) {
        this.attempt(() => {
          this.reach(child(node, index));
          const below = nodeAt(source, tree.id, child(node, index), node.level - 1);
          walk(below, { start: keys[index - 1] ?? range.start, end: keys[index] ?? range.end });
        });
      }
      for (let slot = 0; node.level === 0 && slot < node.count; slot++) {
        stats.entries++;
        onEntry?.(node, slot, keys[slot]);
        if (isOverflow(node, slot)) this.attempt(() => this.walkChain(node, slot, stats));
      }
    };
    this.attempt(() => {
      this.reach(tree.root);
      const root = rootOf(source, tree);
      stats.depth = root.level + 1;
      walk(root, ALL_KEYS);
    });
    const size = (stats.branchPages + stats.leafPages + stats.overflowPages) * source.pageSize;
    stats.fill = size === 0 ? 0 : 1 - stats.freeBytes / size;
    return stats;
  }

  private checkedKeys(node: Page, { start, end }: KeyRange): Scratch[] {
    const keys = Array.from({ length: node.count }, (_, slot) => keyAt(node, slot));
    const fail = (problem: string): PageError => new PageError(this.source.path, node.number, problem);
    if (node.level === 0 && keys.length === 0 && (start !== undefined || end !== undefined))
      throw fail('is an empty leaf');
    for (const [slot, key] of keys.entries()) {
      if ((slot > 0 && keys[slot - 1].compare(key) >= 0) || search(node, key) !== slot)
        throw fail(`has keys out of order at slot ${slot}`);
      if ((start !== undefined && key.compare(start) < 0) || (end !== undefined && key.compare(end) >= 0)) {
        throw fail(`has a key in slot ${slot} outside the range that its parent gives it`);
      }
    }
    return keys;
  }

  private walkChain(leaf: Page, slot: number, stats: TreeStats): void {
    for (const page of chainPages(this.source, chainOf(leaf, slot))) {
      this.reach(page.number);
      stats.overflowPages++;
      stats.freeBytes += page.size - page.used;
    }
  }

  /** Every page is either reached or free. Returns how many are free, if all maps could be read. */
  private checkFreeMaps(): number | undefined {
    const { source } = this;
    const walkWasWhole = this.problems.length === 0;
    const listed = new Set(this.problems.map((problem) => problem.page));
    let freeCount: number | undefined = 0;
    let map: Page | undefined;
    for (let number = 1; number < this.pageCount; number++) {
      if (mapOf(number, source.pageSize) === number) {
        map = this.attempt(() => source.page(number));
        if (map !== undefined && map.kind !== FREE_MAP_PAGE) this.report(number, 'is not a free map');
        if (map?.kind !== FREE_MAP_PAGE) map = freeCount = undefined;
      } else if (map !== undefined && isMarkedFree(map, number)) {
        if (freeCount !== undefined) freeCount++;
        if (this.reached[number]) this.report(number, 'is both in use and free');
      } else if (map !== undefined && !this.reached[number] && !listed.has(number)) {
        // Below a damaged page nothing was reached, and only damage of its own is worth listing.
        if (walkWasWhole) this.report(number, 'is neither in use nor free');
        else this.attempt(() => source.page(number));
      }
    }
    return freeCount;
  }
}

function runVerifier(cache: Cache): Verifier {
  const verifier = new Verifier(new NewestPages(cache));
  let pageCount = Math.floor(cache.data.file.size() / cache.pageSize);
  try {
    pageCount = readMeta(cache, PAGE_COUNT);
  } catch (error) {
    // The walk lists page 0.
    if (!(error instanceof PageError)) throw error;
  }
  verifier.run(pageCount);
  return verifier;
}

export function verify(cache: Cache): VerifyReport {
  const { problems, pageCount, trees } = runVerifier(cache);
  return {
    ok: problems.length === 0,
    pages: pageCount,
    entries: trees.reduce((sum, tree) => sum + tree.entries, 0),
    problems: problems.map(({ page, problem }) => ({ page, message: `Page ${page} ${problem}.` })),
  };
}

/** Throws at damage, since the figures would be short. */
export function measureTrees(cache: Cache): TreeStats[] {
  const { problems, trees } = runVerifier(cache);
  if (problems.length > 0) throw problems[0];
  return trees;
}
