/**
 * Compaction is a row of ordinary small transactions, so it is as safe at a power cut as any write:
 *
 *   1. pack each tree, by moving entries left until the pages are full;
 *   2. move the pages that lie beyond the new size into free pages before it;
 *   3. take the free end off, and checkpoint, after which the file may shrink (invariant 13).
 *
 * Between transactions it keeps only a key, as writers may change anything meanwhile.
 */
import { Scratch } from '../base/bytes.js';
import type { CacheFrame } from '../engine/cache/frame.js';
import { FREE_COUNT, PAGE_COUNT, readMeta } from '../engine/page/meta.js';
import { CHILD_SIZE, child, isOverflow, keyAt, lowerBound, upperBound } from '../engine/page/node.js';
import { pack, packedSize, wholeSpan } from '../engine/page/node-packing.js';
import type { Page, PageNumber } from '../engine/page/page.js';
import type { Task } from '../engine/task.js';
import { allocatePage, freePage, lowestFreePage, trimFreeEnd } from '../engine/transaction/allocation.js';
import type { Transaction } from '../engine/transaction/transaction.js';
import { CATALOG, findTree, listTrees, recordTree } from '../engine/tree/catalog.js';
import { childOf, descend, rootOf, type TreeRoot } from '../engine/tree/descent.js';
import { lowerRoot, merge } from '../engine/tree/merge.js';
import { chainOf, chainPages, referenceTo } from '../engine/tree/overflow.js';
import { insert, pointerTo, separatorNear } from '../engine/tree/split.js';
import type { WriteSide } from '../engine/write-side.js';

const STEPS_PER_TRANSACTION = 32;
const TRIMS_PER_TRANSACTION = 4096;
/** A leaf this full is not worth rewriting. */
const FULL_ENOUGH = 0.92;

/** Works on the node that covers `key`, and returns the key to go on from, or `undefined` at the tree's end. */
type Step = (transaction: Transaction, tree: TreeRoot, key: Scratch) => Scratch | undefined;

/** Moving large values fills a transaction in fewer steps. */
function isSmall(transaction: Transaction): boolean {
  return transaction.savepoints.changedPages < 4 * STEPS_PER_TRANSACTION;
}

/** The first key past the node that covers `key` at that level. */
function keyAfter({ cache }: Transaction, tree: TreeRoot, key: Scratch, level: number): Scratch | undefined {
  let after: Scratch | undefined;
  for (let node = rootOf(cache, tree); node.level > level; ) {
    const index = upperBound(node, key);
    if (index < node.count) after = keyAt(node, index);
    node = childOf(cache, node, index);
  }
  return after;
}

function packStep(level: number): Step {
  return (transaction, tree, key) => {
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
    return keyAfter(transaction, tree, key, level);
  };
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

const moveStep: Step = (transaction, tree, key) => {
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
  const leaf = descend(cache, tree, key, 0);
  const { holds, count, link: overflows } = leaf;
  for (let slot = lowerBound(leaf, key); overflows > 0 && slot < count; slot++) {
    if (!isSmall(transaction)) return keyAt(cache.page(holds), slot);
    if (isOverflow(cache.page(holds), slot)) moveChain(transaction, holds, slot);
  }
  return keyAfter(transaction, tree, key, 0);
};

function moveChain(transaction: Transaction, leaf: PageNumber, slot: number): void {
  const { cache } = transaction;
  const chain = chainOf(cache.page(leaf), slot);
  let previous: PageNumber | undefined;
  for (const before of Array.from(chainPages(cache, chain), (page: Page) => page.number)) {
    const after = moveDown(transaction, before);
    if (after !== before && previous !== undefined) transaction.setLink(cache.page(previous), after);
    else if (after !== before) transaction.overwrite(cache.page(leaf), slot, referenceTo(after, chain.length));
    previous = after;
  }
}

class Compaction {
  private done = 0;
  private readonly total: number;

  constructor(
    private readonly side: WriteSide,
    private readonly task: Task,
  ) {
    this.total = 2 * (readMeta(side.cache, PAGE_COUNT) - readMeta(side.cache, FREE_COUNT));
  }

  async run(): Promise<void> {
    const { cache, checkpointer, log } = this.side;
    // The catalog, which has no name, comes last.
    const names = [...listTrees(cache), undefined];
    for (const name of names) {
      for (let level = 0; level < this.heightOf(name); level++) await this.walk(name, packStep(level));
    }
    for (const name of names) {
      if (name !== undefined) this.transact((transaction) => this.moveRoot(transaction, name));
      await this.walk(name, moveStep);
    }
    for (let trimmed = TRIMS_PER_TRANSACTION; trimmed === TRIMS_PER_TRANSACTION; await this.task.pause()) {
      this.transact((transaction) => {
        trimmed = trimFreeEnd(transaction, TRIMS_PER_TRANSACTION);
        // Set before the commit, which may end a checkpoint turn and so try to shrink the file.
        if (trimmed > 0) checkpointer.trimmedAt = log.end + transaction.records.length;
      });
    }
    await this.task.quietly((task) => checkpointer.checkpoint(task));
    this.task.report(this.total, this.total);
  }

  private find(name: string | undefined): TreeRoot | undefined {
    return name === undefined ? CATALOG : findTree(this.side.cache, name);
  }

  private heightOf(name: string | undefined): number {
    const tree = this.find(name);
    return tree === undefined ? 0 : rootOf(this.side.cache, tree).level;
  }

  private moveRoot(transaction: Transaction, name: string): void {
    const tree = this.find(name);
    if (tree === undefined) return;
    const root = moveDown(transaction, tree.root);
    if (root !== tree.root) recordTree(transaction, name, { ...tree, root });
  }

  private transact(change: (transaction: Transaction) => void): void {
    const { transaction } = this.side;
    transaction.checkWhole();
    transaction.atomically(() => change(transaction));
    this.side.commit();
  }

  private async walk(name: string | undefined, step: Step): Promise<void> {
    let key: Scratch | undefined = new Scratch(0);
    // Bounded, since writers could add pages ahead of the walk for ever.
    const limit = this.done + 4 * readMeta(this.side.cache, PAGE_COUNT);
    while (key !== undefined && this.done < limit) {
      const tree = this.find(name);
      if (tree === undefined) return;
      this.transact((transaction) => {
        for (
          let steps = 0;
          key !== undefined && steps < STEPS_PER_TRANSACTION && isSmall(transaction);
          steps++, this.done++
        ) {
          key = step(transaction, tree, key);
        }
      });
      this.task.report(Math.min(this.done, this.total), this.total);
      await this.task.pause();
    }
  }
}

export function compact(side: WriteSide, task: Task): Promise<void> {
  return new Compaction(side, task).run();
}
