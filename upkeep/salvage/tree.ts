/**
 * Finds the leaves of one tree. Each key is answered for by the first page that claims it, in this order:
 *
 *   1. leaves that the root reaches, each for the range that its branches give it;
 *   2. nodes cut off from the root that are sure to be in use, highest level first;
 *   3. nodes that may be freed or out of date, newest first. A key is only ever moved to a page that is written
 *      later, so the newest leaf around a key knows best whether it exists.
 *
 * If commits are missing, even the root may be out of date, so step 1 comes last. What is still open then may be
 * the half of a leaf that a lost split moved away, so the data file's older copies of the leaves are asked too.
 */
import type { Scratch } from '../../base/bytes.js';
import { child, keyAt, lowerBound } from '../../engine/page/node.js';
import { BRANCH_PAGE, LEAF_PAGE, type Page, type PageNumber } from '../../engine/page/page.js';
import { extended } from '../../engine/tree/key-range.js';
import type { Lsn } from '../../wal/frame.js';
import type { Census } from './census.js';
import { EVERY_KEY, OpenKeys, type StartedRange } from './open-keys.js';
import type { Version } from './pages.js';

/** At the edges of a node without a parent, nothing says where its range ends. */
const UNKNOWN = 'unknown';

interface Bounds {
  start: Scratch | typeof UNKNOWN;
  end: Scratch | undefined | typeof UNKNOWN;
}

const NO_BOUNDS: Bounds = { start: UNKNOWN, end: UNKNOWN };

/** Takes the slots from `from` up to `to`. A leaf that is not `sure` may be a freed or an old one. */
export type TakeEntries = (leaf: Version, from: number, to: number, sure: boolean) => void;

export class TreeSearch {
  /** The ranges of unreadable leaves. */
  readonly lost: (StartedRange & { page: PageNumber })[] = [];
  /** What is left here in the end lies between the leaves that were found. It may or may not have held keys. */
  readonly open = new OpenKeys();
  /** Unreadable pages whose part in the tree is known, so that they cannot have held any of the open keys. */
  readonly explained: PageNumber[] = [];
  private readonly lostAtEdge: { page: PageNumber; bounds: Bounds }[] = [];

  constructor(
    private readonly census: Census,
    private readonly id: number,
    /** One flag a page, shared by all trees. */
    private readonly visited: Uint8Array,
    private readonly take: TakeEntries,
  ) {}

  run(root: PageNumber | undefined): void {
    const { census } = this;
    const nodes = census.trees.get(this.id)?.nodes ?? [];
    if (census.isConsistent) this.walkRoot(root);
    const strays = this.open.ranges.length === 0 ? [] : nodes.filter((number) => !this.visited[number]);
    const sure = strays.filter((number) => census.isSurelyInUse(number));
    for (const number of sure.sort((a, b) => census.levels[b] - census.levels[a])) {
      if (!this.visited[number]) this.walkStray(number, undefined);
    }
    const unsure = strays.filter((number) => !census.isSurelyInUse(number));
    for (const number of unsure.sort((a, b) => census.lsns[b] - census.lsns[a])) {
      this.walkStray(number, census.lsns[number]);
    }
    if (!census.isConsistent) {
      this.walkRoot(root);
      for (const number of unsure) this.takeOlderCopy(number);
    }

    for (const { page, bounds } of this.lostAtEdge) this.loseAtEdge(page, bounds);
    if (root === undefined || !census.unreadable.has(root)) return;
    // A root with nodes below it was a branch, and held no entries.
    if (sure.length > 0) this.explained.push(root);
    else if (nodes.length === 0) this.lose(root, EVERY_KEY);
  }

  private walkRoot(root: PageNumber | undefined): void {
    const version = root === undefined ? undefined : this.census.read(root);
    if (version !== undefined && this.isNode(version.page)) this.walk(version, EVERY_KEY, undefined);
  }

  private walkStray(number: PageNumber, asOf: Lsn | undefined): void {
    const version = this.census.read(number);
    if (version !== undefined) this.walk(version, NO_BOUNDS, asOf);
  }

  private takeOlderCopy(number: PageNumber): void {
    const older = this.census.readOlderCopy(number);
    if (older?.page.kind === LEAF_PAGE && this.isNode(older.page)) this.takeLeaf(older, NO_BOUNDS, false);
  }

  private isNode(page: Page): boolean {
    return page.tree === this.id && (page.kind === LEAF_PAGE || page.kind === BRANCH_PAGE);
  }

  /** With `asOf`, the pointers are known to have been right only at that moment. */
  private walk(version: Version, bounds: Bounds, asOf: Lsn | undefined): void {
    const { page } = version;
    this.visited[page.number] = 1;
    if (page.kind === LEAF_PAGE) {
      this.takeLeaf(version, bounds, asOf === undefined && this.census.isConsistent);
      return;
    }
    for (let index = 0; index <= page.count; index++) {
      const start = index === 0 ? bounds.start : keyAt(page, index - 1);
      const end = index === page.count ? bounds.end : keyAt(page, index);
      this.follow(version, child(page, index), { start, end }, asOf);
    }
  }

  private follow(parent: Version, number: PageNumber, bounds: Bounds, asOf: Lsn | undefined): void {
    const level = parent.page.level - 1;
    const version = this.census.read(number);
    if (version === undefined) {
      // After lost commits the range stays open, as an older leaf may still have its keys.
      if (this.census.isConsistent) this.noteUnreadable(number, level, bounds);
      return;
    }
    const { page, knownTo } = version;
    if (!this.isNode(page) || page.level !== level) {
      if (asOf === undefined && this.census.isConsistent) this.census.unreadable.add(number);
      return;
    }
    // Versions from two sides of a gap in the log say nothing of each other.
    if (page.lsn > parent.knownTo || parent.page.lsn > knownTo) return;
    // A page that may have missed changes, or a branch that has changed since, is not the one that was pointed to.
    if (asOf === undefined || (knownTo >= asOf && (level === 0 || page.lsn <= asOf))) this.walk(version, bounds, asOf);
  }

  private takeLeaf(version: Version, { start, end }: Bounds, sure: boolean): void {
    const leaf = version.page;
    if (leaf.count === 0 && (start === UNKNOWN || end === UNKNOWN)) return;
    const range = {
      start: start === UNKNOWN ? keyAt(leaf, 0) : start,
      end: end === UNKNOWN ? extended(keyAt(leaf, leaf.count - 1), 0) : end,
    };
    for (const part of this.open.claim(range)) {
      const to = part.end === undefined ? leaf.count : lowerBound(leaf, part.end);
      this.take(version, lowerBound(leaf, part.start), to, sure);
    }
  }

  private noteUnreadable(page: PageNumber, level: number, bounds: Bounds): void {
    const { start, end } = bounds;
    if (level > 0) this.explained.push(page);
    else if (start === UNKNOWN || end === UNKNOWN) this.lostAtEdge.push({ page, bounds });
    else this.lose(page, { start, end });
  }

  /** The leaf reached from its one known bound to, at most, the nearest keys that were found. */
  private loseAtEdge(page: PageNumber, { start, end }: Bounds): void {
    const touches = (a: Bounds['end'], b: Scratch | undefined): boolean =>
      a !== UNKNOWN && (a === undefined || b === undefined ? a === b : a.compare(b) === 0);
    const range = this.open.ranges.find((open) => touches(start, open.start) || touches(end, open.end));
    if (range !== undefined) this.lose(page, range);
    // The last leaf of one branch and the first of the next share what lies between their neighbours.
    else if (this.lost.some((lost) => touches(start, lost.start) || touches(end, lost.end))) this.explained.push(page);
  }

  private lose(page: PageNumber, range: StartedRange): void {
    for (const part of this.open.claim(range)) this.lost.push({ ...part, page });
    this.explained.push(page);
  }
}
