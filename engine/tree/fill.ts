/**
 * The shortcut for keys that arrive in order within a transaction.
 *
 * They go straight into the tree's last leaf, with no descent and no record each, and from there into a new leaf. The
 * leaf serves as its own draft: one record builds it as it then stands, ahead of any other change and before its
 * savepoint ends. So nothing is committed without a record (invariant 4), and the log holds each shared prefix once.
 */
import type { Scratch } from '../../base/bytes.js';
import type { CacheFrame } from '../cache/frame.js';
import { fitsInGap, followsLast, search } from '../page/node.js';
import { hasRoom } from '../page/node-packing.js';
import type { Transaction } from '../transaction/transaction.js';
import { isLastOfLevel, type TreeRoot } from './descent.js';
import { fitsInLeaf } from './overflow.js';
import { split } from './split.js';

/** Starts filling with an entry that the leaf has room for at `slot`, if that pays, and tells whether it did. */
export function startFilling(
  transaction: Transaction,
  tree: TreeRoot,
  leaf: CacheFrame,
  slot: number,
  key: Scratch,
  value: Scratch,
): boolean {
  // The record that ends a filling repeats what the leaf held before, so that must be little.
  if (slot !== 1 || leaf.count !== 1 || leaf.used > leaf.size / 8 || !transaction.isOpen) return false;
  transaction.pin(leaf);
  if (!isLastOfLevel(transaction.cache, tree, leaf)) return false;
  transaction.fill(leaf, key, value);
  return true;
}

/** Adds the entry if it follows those of the leaf that is filling, and tells whether it did. */
export function fillOn(transaction: Transaction, tree: TreeRoot, key: Scratch, value: Scratch): boolean {
  const leaf = transaction.filling;
  if (leaf === undefined || leaf.tree !== tree.id || !fitsInLeaf(key.length, value.length, leaf.size)) return false;
  const inGap = fitsInGap(leaf, key.view, 0, key.length, value.length);
  if (inGap ? !followsLast(leaf, key) : search(leaf, key) !== ~leaf.count) return false;
  if (inGap || hasRoom(leaf, key, value.length)) transaction.fill(leaf, key, value);
  else if (leaf.holds === tree.root) return false;
  else fillNextLeaf(transaction, tree, leaf, key, value);
  return true;
}

function fillNextLeaf(transaction: Transaction, tree: TreeRoot, full: CacheFrame, key: Scratch, value: Scratch): void {
  transaction.fillNew(() => split(transaction, tree, full, full.count, key), key, value);
}
