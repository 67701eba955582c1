/** Joining neighbours that have grown sparse. */
import { copyBytes, type Scratch } from '../../base/bytes.js';
import type { CacheFrame } from '../cache/frame.js';
import { addEntry, CHILD_SIZE, keyAt, upperBound } from '../page/node.js';
import { pack, packedSize, type Span, wholeSpan } from '../page/node-packing.js';
import { BRANCH_PAGE, draftPage, NO_OWNER, type Page } from '../page/page.js';
import { freePage } from '../transaction/allocation.js';
import type { Transaction } from '../transaction/transaction.js';
import { childOf, descend, rootOf, type TreeRoot } from './descent.js';
import { pointerTo } from './split.js';

/** A node below this fill looks for a neighbour to join. */
export const SPARSE_FILL = 0.25;
/** The joined node keeps some room, so that the next insert does not split it again. */
const MERGED_FILL = 0.85;

/** Joins sparse nodes on the way to the key, from the leaf up, and lowers a root that has one child left. */
export function rebalance(transaction: Transaction, tree: TreeRoot, key: Scratch): void {
  const { cache } = transaction;
  for (let level = 1; level <= rootOf(cache, tree).level; level++) {
    const parent = descend(cache, tree, key, level);
    const index = upperBound(parent, key);
    if (childOf(cache, parent, index).used >= SPARSE_FILL * cache.pageSize) continue;
    if (index > 0 && merge(transaction, parent, index - 1, MERGED_FILL)) continue;
    if (index < parent.count) merge(transaction, parent, index, MERGED_FILL);
  }
  lowerRoot(transaction, tree);
}

export function lowerRoot(transaction: Transaction, tree: TreeRoot): void {
  const { cache } = transaction;
  for (let root = rootOf(cache, tree); root.level > 0 && root.count === 0; root = rootOf(cache, tree)) {
    const only = root.link;
    transaction.build(tree.root, childOf(cache, root, 0));
    freePage(transaction, only);
  }
}

/** Joins children `index` and `index + 1` if the result is at most that full, and tells whether it did. */
export function merge(transaction: Transaction, parent: CacheFrame, index: number, fill: number): boolean {
  const { cache } = transaction;
  const left = childOf(cache, parent, index);
  const right = childOf(cache, parent, index + 1);
  const between = left.level > 0 ? [pulledDown(parent, index, right)] : [];
  const spans = [wholeSpan(left), ...between, wholeSpan(right)];
  if (packedSize(spans) > fill * cache.pageSize) return false;
  const freed = right.holds;
  transaction.remove(parent, index, index + 1);
  transaction.build(left.holds, pack(spans));
  freePage(transaction, freed);
  return true;
}

/** Between two branches, the parent's separator comes down to lead to the right one's first child. */
function pulledDown(parent: Page, index: number, right: Page): Span {
  const draft = draftPage('separator', parent.size);
  draft.format(BRANCH_PAGE, NO_OWNER, right.level);
  const separator = keyAt(parent, index);
  const at = addEntry(draft, 0, separator.view, 0, separator.length, CHILD_SIZE);
  copyBytes(pointerTo(right.link).view, 0, draft.view, at, CHILD_SIZE);
  return wholeSpan(draft);
}
