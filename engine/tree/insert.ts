/** Putting a key into a B+ tree, by the shortest way that its place and its value allow. */

import type { Scratch } from '../../base/bytes.js';
import type { CacheFrame } from '../cache/frame.js';
import { isOverflow, OVERFLOW_FIELD, search, valueField } from '../page/node.js';
import { hasRoom } from '../page/node-packing.js';
import { HEADER_SIZE } from '../page/page.js';
import type { Transaction } from '../transaction/transaction.js';
import { descend, type TreeRoot } from './descent.js';
import { fillOn, startFilling } from './fill.js';
import { chainOf, fitsInLeaf, freeOverflow, writeOverflow } from './overflow.js';
import { insert } from './split.js';

export function put(transaction: Transaction, tree: TreeRoot, key: Scratch, value: Scratch): void {
  transaction.checkSize(key.length + value.length);
  if (fillOn(transaction, tree, key, value)) return;
  const leaf = descend(transaction.cache, tree, key, 0);
  const slot = search(leaf, key);
  if (!putInLeaf(transaction, tree, leaf, slot, key, value)) putInSteps(transaction, tree, leaf, slot, key, value);
}

/** Most writes change one leaf. That cannot fail halfway, so it needs no savepoint. Tells whether this is one. */
function putInLeaf(
  transaction: Transaction,
  tree: TreeRoot,
  leaf: CacheFrame,
  slot: number,
  key: Scratch,
  value: Scratch,
): boolean {
  if (!fitsInLeaf(key.length, value.length, leaf.size)) return false;
  if (slot < 0) {
    if (!hasRoom(leaf, key, value.length)) return false;
    if (!startFilling(transaction, tree, leaf, ~slot, key, value))
      transaction.insert(leaf, ~slot, key, value, value.length);
    return true;
  }
  const field = valueField(leaf, slot);
  if (field === value.length) transaction.overwrite(leaf, slot, value);
  else if (isOverflow(leaf, slot) || leaf.used + value.length - field >= leaf.size - HEADER_SIZE) return false;
  else transaction.replace(leaf, slot, key, value);
  return true;
}

function putInSteps(
  transaction: Transaction,
  tree: TreeRoot,
  leaf: CacheFrame,
  slot: number,
  key: Scratch,
  value: Scratch,
): void {
  transaction.atomically(() => {
    if (slot >= 0) removeEntry(transaction, leaf, slot);
    if (fitsInLeaf(key.length, value.length, leaf.size)) insert(transaction, tree, 0, key, value, value.length);
    else insert(transaction, tree, 0, key, writeOverflow(transaction, tree, value), OVERFLOW_FIELD);
  });
}

/** Removes one entry from a leaf, with its overflow pages. */
export function removeEntry(transaction: Transaction, leaf: CacheFrame, slot: number): void {
  const chain = isOverflow(leaf, slot) ? chainOf(leaf, slot) : undefined;
  transaction.remove(leaf, slot, slot + 1);
  if (chain !== undefined) freeOverflow(transaction, chain);
}
