/**
 * Compaction is a row of ordinary small transactions, so it is as safe at a power cut as any write:
 *
 *   1. pack each tree, by moving entries left until the pages are full;
 *   2. move the pages that lie beyond the new size into free pages before it;
 *   3. take the free end off, and checkpoint, after which the file may shrink (invariant 13).
 *
 * It goes in steps of a few pages each, and keeps no page between them, as writers may change anything meanwhile.
 */

import { KIB, Scratch } from '../base/bytes.js';
import type { Cache } from '../engine/cache/cache.js';
import type { CacheFrame } from '../engine/cache/frame.js';
import { isFree } from '../engine/page/free-map.js';
import { FREE_COUNT, NEXT_TREE_ID, PAGE_COUNT, readMeta } from '../engine/page/meta.js';
import { CHILD_SIZE, child, isOverflow, keyAt, lowerBound, upperBound } from '../engine/page/node.js';
import { pack, packedSize, wholeSpan } from '../engine/page/node-packing.js';
import type { Page, PageNumber } from '../engine/page/page.js';
import type { Task } from '../engine/task.js';
import { allocatePage, freePage, lowestFreePage, trimFreeEnd } from '../engine/transaction/allocation.js';
import type { Transaction } from '../engine/transaction/transaction.js';
import { CATALOG, catalogKeys, findTree, recordTree } from '../engine/tree/catalog.js';
import { childOf, descend, rootOf, type TreeRoot } from '../engine/tree/descent.js';
import { ALL_KEYS, extended } from '../engine/tree/key-range.js';
import { lowerRoot, merge } from '../engine/tree/merge.js';
import { chainOf, chainPages, referenceTo } from '../engine/tree/overflow.js';
import { insert, pointerTo, separatorNear } from '../engine/tree/split.js';
import type { Writer } from '../engine/writer.js';

const STEPS_PER_TRANSACTION = 64;
const PAGES_PER_TRANSACTION = 24;
const TRIMS_PER_STEP = 8;
/** It waits for the disk each time that it has logged this much, so that none of its commits has to. */
const LOG_BETWEEN_WAITS = 128 * KIB;
/** A leaf this full is not worth rewriting. */
const FULL_ENOUGH = 0.92;

/** A tree by its key in the catalog, which itself has none. */
type TreeName = Scratch | undefined;

/** The first key past the node that covers `key` at that level. */
function keyPastNode({ cache }: Transaction, tree: TreeRoot, key: Scratch, level: number): Scratch | undefined {
  for (let above = level + 1; above <= rootOf(cache, tree).level; above++) {
    const branch = descend(cache, tree, key, above);
    const index = upperBound(branch, key);
    if (index < branch.count) return keyAt(branch, index);
  }
  return undefined;
}

/** Fills the node that covers `key` at that level. Returns the key to go on from, or `undefined` at the tree's end. */
function packNode(transaction: Transaction, tree: TreeRoot, key: Scratch, level: number): Scratch | undefined {
  const parent = descend(transaction.cache, tree, key, level + 1);
  if (parent.level <= level) return undefined;
  const index = upperBound(parent, key);
  if (index < parent.count) {
    if (merge(transaction, parent, index, 1)) {
      lowerRoot(transaction, tree);
      return key;
    }
    if (level === 0) shiftLeft(transaction, tree, parent, index);
  }
  return keyPastNode(transaction, tree, key, level);
}

/** Fills a leaf from its right neighbour, which has more entries than fit. */
function shiftLeft(transaction: Transaction, tree: TreeRoot, parent: CacheFrame, index: number): void {
  const left = childOf(transaction.cache, parent, index);
  const right = childOf(transaction.cache, parent, index + 1);
  if (left.used >= FULL_ENOUGH * left.size) return;
  const spans = (to: number) => [wholeSpan(left), { page: right, from: 0, to }];
  let fits = 0;
  for (let tooMany = right.count; tooMany - fits > 1; ) {
    const middle = (fits + tooMany) >> 1;
    if (packedSize(spans(middle)) <= left.size) fits = middle;
    else tooMany = middle;
  }
  if (fits === 0) return;
  const separator = separatorNear(keyAt(right, fits - 1), keyAt(right, fits));
  const packed = pack(spans(fits));
  transaction.remove(parent, index, index + 1);
  transaction.remove(right, 0, fits);
  transaction.build(left.holds, packed);
  insert(transaction, tree, 1, separator, pointerTo(right.holds), CHILD_SIZE);
}

/** Moves a page into the lowest free one if it lies beyond the pages in use. Returns where it is afterwards. */
function moveDown(transaction: Transaction, number: PageNumber): PageNumber {
  const { cache } = transaction;
  if (number < readMeta(cache, PAGE_COUNT) - readMeta(cache, FREE_COUNT)) return number;
  if ((lowestFreePage(transaction) ?? number) >= number) return number;
  const target = allocatePage(transaction);
  transaction.build(target, cache.page(number));
  freePage(transaction, number);
  return target;
}

/** Moves the nodes on the way to `key`, but for the root. */
function movePath(transaction: Transaction, tree: TreeRoot, key: Scratch): void {
  const { cache } = transaction;
  for (let level = rootOf(cache, tree).level; level > 0; level--) {
    const branch = descend(cache, tree, key, level);
    const { holds } = branch;
    const index = upperBound(branch, key);
    const before = child(branch, index);
    const after = moveDown(transaction, before);
    if (after === before) continue;
    if (index === 0) transaction.setLink(cache.page(holds), after);
    else transaction.overwrite(cache.page(holds), index - 1, pointerTo(after));
  }
}

/** The first slot from `from` on whose value overflows, or else the count. */
function nextOverflow(leaf: Page, from: number): number {
  let slot = leaf.link > 0 ? from : leaf.count;
  while (slot < leaf.count && !isOverflow(leaf, slot)) slot++;
  return slot;
}

/** Moves a large value, a page a step. */
function* moveChain(transaction: Transaction, leaf: CacheFrame, slot: number): Generator<void> {
  const { cache } = transaction;
  const chain = chainOf(leaf, slot);
  let previous: PageNumber | undefined;
  for (const { number } of chainPages(cache, chain)) {
    const moved = moveDown(transaction, number);
    if (moved !== number && previous !== undefined) transaction.setLink(cache.page(previous), moved);
    else if (moved !== number) transaction.overwrite(cache.page(chain.leaf), slot, referenceTo(moved, chain.length));
    previous = moved;
    const { lsn } = cache.page(moved);
    yield;
    // The rest of the chain is as it was for as long as this page is in use and unchanged.
    if (isFree(cache, moved) || cache.page(moved).lsn !== lsn) return;
  }
}

class Compaction {
  private done = 0;
  private readonly transaction: Transaction;
  private readonly cache: Cache;

  constructor(private readonly side: Writer) {
    this.transaction = side.transaction;
    this.cache = side.transaction.cache;
  }

  async run(task: Task): Promise<void> {
    const { side, cache } = this;
    const total = await side.writeLater(task, () => 2 * (readMeta(cache, PAGE_COUNT) - readMeta(cache, FREE_COUNT)));
    task.check();
    await this.takeAll(task, this.packAndMove(), total);
    // The log's limit falls with the store's size, and a commit that found the log past it would have to wait.
    await side.checkpoint(task);
    await this.takeAll(task, this.trim(), total);
    await side.checkpoint(task);
    task.report(total, total);
  }

  private async takeAll(task: Task, steps: Generator<void>, total: number): Promise<void> {
    const { side, cache } = this;
    let waitedAt = Number.NEGATIVE_INFINITY;
    for (let goesOn = true; goesOn; await task.pause()) {
      if (side.log.bytes - waitedAt >= LOG_BETWEEN_WAITS) {
        await task.run(side.makeRoom(LOG_BETWEEN_WAITS + 2 * PAGES_PER_TRANSACTION * this.cache.pageSize));
        waitedAt = side.log.bytes;
      }
      goesOn = await side.writeLater(task, () => {
        const hasMore = cache.withoutGrowing(() => this.transaction.atomically(() => this.takeSome(steps)));
        side.commit();
        return hasMore;
      });
      task.report(Math.min(this.done, total), total);
    }
  }

  /** Tells whether there are more. */
  private takeSome(steps: Generator<void>): boolean {
    for (
      let taken = 0;
      taken < STEPS_PER_TRANSACTION && this.transaction.changedPages < PAGES_PER_TRANSACTION;
      taken++
    ) {
      if (steps.next().done) return false;
      this.done++;
    }
    return true;
  }

  private *packAndMove(): Generator<void> {
    for (const name of this.trees()) yield* this.pack(name);
    for (const name of this.trees()) yield* this.move(name);
  }

  private *trim(): Generator<void> {
    const { transaction, side } = this;
    while (trimFreeEnd(transaction, TRIMS_PER_STEP) > 0) {
      // Set before the commit, which may end a checkpoint turn and so try to shrink the file.
      side.noteTrim(side.log.end + transaction.records.length);
      yield;
    }
  }

  /** No more than there had ever been at the start, since writers could add trees for ever, and last the catalog. */
  private *trees(): Generator<TreeName> {
    let left = readMeta(this.cache, NEXT_TREE_ID);
    for (const name of catalogKeys(this.cache, ALL_KEYS)) {
      if (left-- === 0) break;
      yield name;
    }
    yield undefined;
  }

  private find(name: TreeName): TreeRoot | undefined {
    return name === undefined ? CATALOG : findTree(this.cache, name);
  }

  private *pack(name: TreeName): Generator<void> {
    for (let level = 0; level < this.heightOf(name); level++) {
      let key: Scratch | undefined = new Scratch(0);
      for (const tree of this.whileItLasts(name)) {
        key = packNode(this.transaction, tree, key, level);
        yield;
        if (key === undefined) break;
      }
    }
    yield;
  }

  private *move(name: TreeName): Generator<void> {
    const { transaction, cache } = this;
    if (name !== undefined) this.moveRoot(name);
    let key: Scratch | undefined = new Scratch(0);
    for (const tree of this.whileItLasts(name)) {
      movePath(transaction, tree, key);
      const leaf: CacheFrame = descend(cache, tree, key, 0);
      const slot = nextOverflow(leaf, lowerBound(leaf, key));
      if (slot < leaf.count) {
        key = extended(keyAt(leaf, slot), 0);
        yield* moveChain(transaction, leaf, slot);
      } else {
        key = keyPastNode(transaction, tree, key, 0);
        yield;
        if (key === undefined) break;
      }
    }
  }

  /** The tree as it is at each step of a walk. Bounded, since writers could add pages ahead of the walk for ever. */
  private *whileItLasts(name: TreeName): Generator<TreeRoot> {
    for (let left = 4 * readMeta(this.cache, PAGE_COUNT); left > 0; left--) {
      const tree = this.find(name);
      if (tree === undefined) return;
      yield tree;
    }
  }

  private heightOf(name: TreeName): number {
    const tree = this.find(name);
    return tree === undefined ? 0 : rootOf(this.cache, tree).level;
  }

  private moveRoot(name: Scratch): void {
    const tree = this.find(name);
    if (tree === undefined) return;
    const root = moveDown(this.transaction, tree.root);
    if (root !== tree.root) recordTree(this.transaction, name, { ...tree, root });
  }
}

export function compact(side: Writer, task: Task): Promise<void> {
  return new Compaction(side).run(task);
}
