/** One look at every page: which are free, which are unreadable, and which tree each of the others belongs to. */
import { isMarkedFree, mapOf } from '../../engine/page/free-map.js';
import { metaField, PAGE_COUNT } from '../../engine/page/meta.js';
import {
  BRANCH_PAGE,
  FREE_MAP_PAGE,
  LEAF_PAGE,
  META_PAGE,
  type Page,
  type PageNumber,
} from '../../engine/page/page.js';
import type { RebuiltPages, Version } from './pages.js';

const PAGES_PER_REPORT = 256;

/** A tree as its pages tell it. */
export interface FoundTree {
  encodings: number;
  /** Its leaves and branches that are not known to be free. */
  nodes: PageNumber[];
}

/** A page that is newer than its map was taken into use by a commit that the map has missed. */
function isFreed(map: Page, number: PageNumber, page: Page | undefined): boolean {
  return isMarkedFree(map, number) && (page?.lsn ?? 0) <= map.lsn;
}

export class Census {
  readonly trees = new Map<number, FoundTree>();
  /** Pages that may be in use and have no usable version. */
  readonly unreadable = new Set<PageNumber>();
  readonly damagedMaps = new Set<PageNumber>();
  readonly hasMeta: boolean;
  /** Whether some page has changes that the log lacks. */
  isAheadOfLog = false;
  /** By page number, for the nodes. */
  readonly lsns: Float64Array;
  readonly levels: Uint8Array;
  private readonly count: number;

  constructor(
    private readonly pages: RebuiltPages,
    readonly pageSize: number,
    /** Whether commits are known to be missing. Then the pages are from different moments. */
    private readonly hasGap: boolean,
  ) {
    const meta = this.read(0)?.page;
    this.hasMeta = meta?.kind === META_PAGE;
    const recorded = meta?.kind === META_PAGE ? metaField(meta, PAGE_COUNT) : pages.count;
    this.count = hasGap ? Math.max(recorded, pages.count) : recorded;
    this.lsns = new Float64Array(this.count);
    this.levels = new Uint8Array(this.count);
  }

  /** With a whole log, an out-of-date version is no use: it would bring back old values and deleted keys unannounced. */
  read(number: PageNumber): Version | undefined {
    const version = this.pages.read(number);
    return version !== undefined && (this.hasGap || version.knownTo >= this.pages.end) ? version : undefined;
  }

  /** The version in the data file, if the log has replaced it and it was in use when it was written there. */
  readOlderCopy(number: PageNumber): Version | undefined {
    const older = this.pages.readReplaced(number);
    const mapNumber = mapOf(number, this.pageSize);
    const map = older && (this.pages.readReplaced(mapNumber) ?? this.read(mapNumber))?.page;
    return map?.kind === FREE_MAP_PAGE && isFreed(map, number, older?.page) ? undefined : older;
  }

  /** Whether the pages all show the same moment, the end of the log. */
  get isConsistent(): boolean {
    return !this.hasGap && !this.isAheadOfLog;
  }

  /** Whether a listed node is sure to be part of its tree, and not a freed page. */
  isSurelyInUse(number: PageNumber): boolean {
    return this.isConsistent && !this.damagedMaps.has(mapOf(number, this.pageSize));
  }

  take(report: (done: number, total: number) => void): void {
    let map: Page | undefined;
    for (let number = 0; number < this.count; number++) {
      if (number % PAGES_PER_REPORT === 0) report(number, this.count);
      const page = this.read(number)?.page;
      if (page !== undefined && page.lsn > this.pages.end) this.isAheadOfLog = true;
      if (number === 0) continue;
      if (number === mapOf(number, this.pageSize)) {
        map = page?.kind === FREE_MAP_PAGE ? page : undefined;
        if (map === undefined) this.damagedMaps.add(number);
        continue;
      }
      if (map !== undefined && isFreed(map, number, page)) continue;
      if (page === undefined) this.unreadable.add(number);
      else if (page.kind === LEAF_PAGE || page.kind === BRANCH_PAGE) this.list(page);
    }
  }

  private list(node: Page): void {
    const tree = this.trees.get(node.tree) ?? { encodings: node.encodings, nodes: [] };
    this.trees.set(node.tree, tree);
    tree.nodes.push(node.number);
    this.lsns[node.number] = node.lsn;
    this.levels[node.number] = node.level;
  }
}
