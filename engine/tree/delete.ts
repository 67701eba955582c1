/** Taking entries out of a B+ tree. A node that is left with nothing is freed, so only a root is ever empty. */
import type { Scratch } from '../../base/bytes.js';
import { child, isOverflow, lowerBound, search, upperBound, valueField } from '../page/node.js';
import { draftPage, LEAF_PAGE, type Page, type PageNumber } from '../page/page.js';
import { freePage } from '../transaction/allocation.js';
import type { Transaction } from '../transaction/transaction.js';
import { descend, nodeAt, rootOf, type TreeRoot } from './descent.js';
import { removeEntry } from './insert.js';
import { ALL_KEYS, extended, isEmptyRange, type KeyRange } from './key-range.js';
import { rebalance, SPARSE_FILL } from './merge.js';
import { type Chain, chainOf, freeOverflow } from './overflow.js';

/** Tells whether the key was there. */
export function deleteKey(transaction: Transaction, tree: TreeRoot, key: Scratch): boolean {
  transaction.checkSize();
  const leaf = descend(transaction.cache, tree, key, 0);
  const slot = search(leaf, key);
  if (slot < 0) return false;
  const staysDense = leaf.count > 1 && leaf.used - valueField(leaf, slot) >= SPARSE_FILL * leaf.size;
  if (!isOverflow(leaf, slot) && (staysDense || leaf.holds === tree.root)) {
    transaction.remove(leaf, slot, slot + 1);
  } else if (leaf.count === 1) {
    deleteRange(transaction, tree, { start: key, end: extended(key, 0) });
  } else {
    transaction.atomically(() => {
      removeEntry(transaction, leaf, slot);
      rebalance(transaction, tree, key);
    });
  }
  return true;
}

/** Returns how many keys it deleted. Nodes wholly inside the range are freed as they are, unchanged and unlogged. */
export function deleteRange(transaction: Transaction, tree: TreeRoot, range: KeyRange): number {
  transaction.checkSize();
  if (isEmptyRange(range)) return 0;
  return transaction.atomically(() => {
    const cutter = new Cutter(transaction, tree);
    const emptied = cutter.cut(tree.root, rootOf(transaction.cache, tree).level, range);
    if (cutter.deleted === 0) return 0;
    if (emptied) transaction.build(tree.root, emptyRoot(tree, transaction.cache.pageSize));
    else for (const bound of [range.start, range.end]) if (bound !== undefined) rebalance(transaction, tree, bound);
    return cutter.deleted;
  });
}

export function emptyRoot(tree: TreeRoot, pageSize: number): Page {
  const draft = draftPage('root', pageSize);
  draft.format(LEAF_PAGE, tree, 0);
  return draft;
}

/** One range's walk down the tree. It holds page numbers, not pages, since it may fetch any number of them. */
class Cutter {
  deleted = 0;

  constructor(
    private readonly transaction: Transaction,
    private readonly tree: TreeRoot,
  ) {}

  /** Removes the range from under a node. Returns true, and leaves the node itself alone, if nothing remains. */
  cut(number: PageNumber, level: number, range: KeyRange): boolean {
    return level === 0 ? this.cutLeaf(number, range) : this.cutBranch(number, level, range);
  }

  private cutLeaf(number: PageNumber, { start, end }: KeyRange): boolean {
    const leaf = nodeAt(this.transaction.cache, this.tree.id, number, 0);
    const from = start === undefined ? 0 : lowerBound(leaf, start);
    const to = end === undefined ? leaf.count : lowerBound(leaf, end);
    const chains: Chain[] = [];
    // The header counts the overflowing values, so most leaves go without a look at their entries.
    for (let slot = from; leaf.link > 0 && slot < to; slot++)
      if (isOverflow(leaf, slot)) chains.push(chainOf(leaf, slot));
    const emptied = to - from === leaf.count;
    if (!emptied && from < to) this.transaction.remove(leaf, from, to);
    this.deleted += to - from;
    for (const chain of chains) freeOverflow(this.transaction, chain);
    return emptied;
  }

  private cutBranch(number: PageNumber, level: number, { start, end }: KeyRange): boolean {
    const { transaction } = this;
    const fetch = () => nodeAt(transaction.cache, this.tree.id, number, level);
    const first = start === undefined ? 0 : upperBound(fetch(), start);
    const last = end === undefined ? fetch().count : lowerBound(fetch(), end);
    // Only the first and the last child can survive, so the freed ones are those from `from` up to `to`.
    let from = first;
    let to = first;
    for (let index = first; index <= last; index++) {
      const below = child(fetch(), index);
      const inner = index > first && index < last;
      const part = inner
        ? ALL_KEYS
        : { start: index === first ? start : undefined, end: index === last ? end : undefined };
      if (this.cut(below, level - 1, part)) {
        freePage(transaction, below);
        to = index + 1;
      } else if (index === first) from = to = index + 1;
    }
    const branch = fetch();
    if (to - from > branch.count) return true;
    if (from === to) return false;
    if (from === 0) transaction.setLink(branch, child(branch, to));
    transaction.remove(branch, Math.max(0, from - 1), from === 0 ? to : to - 1);
    return false;
  }
}
