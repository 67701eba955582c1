import { Scratch } from '../../base/bytes.js';
import { PageError } from '../page/error.js';
import { lowerBound, prefixLength, readKey, readKeyAfterPrefix, upperBound } from '../page/node.js';
import { prefetchCells } from '../page/node-runs.js';
import type { Page, PageSource } from '../page/page.js';
import type { TreeRoot } from './descent.js';
import { isEmptyRange, type KeyRange } from './key-range.js';
import { LeafPath } from './leaf-path.js';

const NOT_PLACED = -1;
/** More entries than a leaf can have. */
export const MANY = 1 << 16;
const firstOfLeaf = new Scratch(64);

/**
 * Walks the entries of a range. It pins nothing: if any page has changed or left the cache since its last step,
 * it finds its place again from the last key that it gave.
 */
export class Cursor {
  /** After a successful `next`, the entry is at `slot` of `leaf`, and its key is `key`. */
  leaf: Page | undefined = undefined;
  slot = 0;
  readonly key = new Scratch(40);
  readonly direction: number;
  /** Goes up whenever a step did more than move to the next slot of an unchanged leaf. */
  placements = 0;

  private readonly path: LeafPath;
  private started = false;
  /** Whether the entry at `key` is to be given once more. */
  private repeats = false;
  private version = NOT_PLACED;
  /** The last slot of this leaf that is in the range. */
  private lastSlot = 0;
  private prefix = 0;
  private rangeEndsHere = false;

  constructor(
    private readonly source: PageSource,
    /** Asked at each seek, since the tree may be dropped or moved meanwhile. */
    private readonly findTree: () => TreeRoot | undefined,
    private readonly range: KeyRange,
    private readonly reverse: boolean,
  ) {
    this.path = new LeafPath(source, reverse);
    this.direction = reverse ? -1 : 1;
  }

  /** How many more entries of the range this leaf has. */
  get leftInLeaf(): number {
    return Math.abs(this.lastSlot - this.slot);
  }

  /** `wanted` is a hint: the most entries that the caller will take, this one included. */
  next(wanted = MANY): boolean {
    if (this.version !== this.source.version || this.slot === this.lastSlot) return this.nextLeaf(wanted);
    this.slot += this.direction;
    readKeyAfterPrefix(this.leaf as Page, this.prefix, this.slot, this.key);
    return true;
  }

  /** For a caller that could not use this entry: the next step starts at it again. */
  repeat(): void {
    this.repeats = true;
    this.version = NOT_PLACED;
  }

  private nextLeaf(wanted: number): boolean {
    const placed = this.version === this.source.version;
    // If a damaged page throws below, the next call meets it again instead of skipping it.
    this.version = NOT_PLACED;
    let found = !placed && this.seek();
    while (!found) {
      const leaf = this.rangeEndsHere ? undefined : this.path.step();
      if (leaf === undefined) return false;
      found = this.enter(leaf, this.reverse ? leaf.count - 1 : 0);
    }
    const leaf = this.leaf as Page;
    this.prefix = prefixLength(leaf);
    this.placements++;
    prefetchCells(leaf, this.slot, this.direction, Math.min(wanted, this.leftInLeaf + 1));
    readKey(leaf, this.slot, firstOfLeaf);
    if (this.started && firstOfLeaf.compare(this.key) * this.direction < (this.repeats ? 0 : 1)) {
      throw new PageError(this.source.path, leaf.number, 'has keys out of order');
    }
    this.key.copyFrom(firstOfLeaf);
    this.started = true;
    this.repeats = false;
    this.version = this.source.version;
    return true;
  }

  private seek(): boolean {
    const tree = this.findTree();
    this.rangeEndsHere = true;
    if (tree === undefined || isEmptyRange(this.range)) return false;
    const from = this.started ? this.key : this.reverse ? this.range.end : this.range.start;
    const leaf = this.path.seek(tree, from);
    if (from === undefined) return this.enter(leaf, this.reverse ? leaf.count - 1 : 0);
    if (this.reverse) return this.enter(leaf, (this.repeats ? upperBound(leaf, from) : lowerBound(leaf, from)) - 1);
    return this.enter(leaf, this.started && !this.repeats ? upperBound(leaf, from) : lowerBound(leaf, from));
  }

  /** Looks up the range's far end once a leaf, so that a step compares no keys. Tells whether `slot` is in range. */
  private enter(leaf: Page, slot: number): boolean {
    const { start, end } = this.range;
    this.leaf = leaf;
    this.slot = slot;
    if (this.reverse) {
      this.lastSlot = start === undefined ? 0 : lowerBound(leaf, start);
      this.rangeEndsHere = this.lastSlot > 0;
      return slot >= this.lastSlot;
    }
    this.lastSlot = (end === undefined ? leaf.count : lowerBound(leaf, end)) - 1;
    this.rangeEndsHere = this.lastSlot < leaf.count - 1;
    return slot <= this.lastSlot;
  }
}

/** Counts the keys of a range, up to `limit`, from the counts in the leaves' headers. */
export function countRange(source: PageSource, tree: TreeRoot, range: KeyRange, limit: number): number {
  if (isEmptyRange(range)) return 0;
  const path = new LeafPath(source, false);
  let leaf: Page | undefined = path.seek(tree, range.start);
  let count = range.start === undefined ? 0 : -lowerBound(leaf, range.start);
  while (leaf !== undefined) {
    const inRange: number = range.end === undefined ? leaf.count : lowerBound(leaf, range.end);
    count += inRange;
    leaf = inRange < leaf.count || count >= limit ? undefined : path.step();
  }
  return Math.min(count, limit);
}
