/** Putting a key into a B+ tree, by the shortest way that its place and its value allow. */

import type { Scratch } from '../../base/bytes.js';
import type { CacheFrame } from '../cache/frame.js';
import { fitsInGap, followsLast, isOverflow, OVERFLOW_FIELD, search, upperBound, valueField } from '../page/node.js';
import { hasRoom } from '../page/node-packing.js';
import { HEADER_SIZE, type Page } from '../page/page.js';
import type { Transaction } from '../transaction/transaction.js';
import { childOf, rootOf, type TreeRoot } from './descent.js';
import { chainOf, fitsInLeaf, freeOverflow, writeOverflow } from './overflow.js';
import { insert, split } from './split.js';

export function put(transaction: Transaction, tree: TreeRoot, key: Scratch, value: Scratch): void {
  transaction.admit(key.length + value.length);
  if (!fillOn(transaction, tree, key, value)) putAnywhere(transaction, tree, key, value);
}

/** Keys that arrive in order within a transaction go straight into the last leaf, and from there into a new one. */
function fillOn(transaction: Transaction, tree: TreeRoot, key: Scratch, value: Scratch): boolean {
  const leaf = transaction.filling;
  if (leaf === undefined || leaf.tree !== tree.id || !fitsInLeaf(key.length, value.length, leaf.size)) return false;
  const inGap = fitsInGap(leaf, key.view, 0, key.length, value.length);
  if (inGap ? !followsLast(leaf, key) : search(leaf, key) !== ~leaf.count) return false;
  if (inGap || hasRoom(leaf, key, value.length)) transaction.fill(leaf, key, value, inGap);
  else if (leaf.holds === tree.root) return false;
  else fillNextLeaf(transaction, tree, leaf, key, value);
  return true;
}

function fillNextLeaf(transaction: Transaction, tree: TreeRoot, full: CacheFrame, key: Scratch, value: Scratch): void {
  transaction.directly(() => {
    const next = transaction.atomically(() => split(transaction, tree, full, full.count, key));
    transaction.fill(transaction.cache.page(next), key, value, true);
  });
}

/** The record that ends a filling repeats what the leaf held before, so that must be little. */
function isWorthFilling({ savepoints }: Transaction, leaf: Page): boolean {
  return savepoints.depth > 0 && leaf.count === 1 && leaf.used <= leaf.size / 8;
}

/** On its own, as V8 sets up for a closure on entering the function that has it. */
function putAnywhere(transaction: Transaction, tree: TreeRoot, key: Scratch, value: Scratch): void {
  transaction.directly(() => putEntry(transaction, tree, key, value));
}

function putEntry(transaction: Transaction, tree: TreeRoot, key: Scratch, value: Scratch): void {
  if (append(transaction, tree, key, value)) return;
  const { cache } = transaction;
  let leaf = rootOf(cache, tree);
  let isLast = true;
  while (leaf.level > 0) {
    const index = upperBound(leaf, key);
    isLast &&= index === leaf.count;
    leaf = childOf(cache, leaf, index);
  }
  const slot = search(leaf, key);
  // Most writes change one leaf. That cannot fail halfway, so it needs no savepoint.
  if (fitsInLeaf(key.length, value.length, leaf.size)) {
    const inGap = slot < 0 && fitsInGap(leaf, key.view, 0, key.length, value.length);
    if (inGap || (slot < 0 && hasRoom(leaf, key, value.length))) {
      if (isLast && ~slot === leaf.count && isWorthFilling(transaction, leaf)) {
        transaction.fill(leaf, key, value, inGap);
        return;
      }
      transaction.insert(leaf, ~slot, key, value, value.length, inGap);
      if (isLast) transaction.lastLeaf = { leaf, version: cache.version };
      return;
    }
    if (slot >= 0 && valueField(leaf, slot) === value.length) {
      transaction.overwrite(leaf, slot, value);
      return;
    }
    if (
      slot >= 0 &&
      !isOverflow(leaf, slot) &&
      leaf.used + value.length - valueField(leaf, slot) < leaf.size - HEADER_SIZE
    ) {
      transaction.remove(leaf, slot, slot + 1);
      transaction.insert(leaf, slot, key, value, value.length);
      return;
    }
  }
  putInSteps(transaction, tree, leaf, slot, key, value);
}

/** Keys that arrive in order skip the descent: nothing has changed since the one before went into the last leaf. */
function append(transaction: Transaction, tree: TreeRoot, key: Scratch, value: Scratch): boolean {
  const { lastLeaf: last, cache } = transaction;
  if (last?.version !== cache.version || last.leaf.tree !== tree.id) return false;
  const { leaf } = last;
  if (!fitsInLeaf(key.length, value.length, leaf.size) || !fitsInGap(leaf, key.view, 0, key.length, value.length))
    return false;
  if (!followsLast(leaf, key)) return false;
  transaction.insert(leaf, leaf.count, key, value, value.length, true);
  last.version = cache.version;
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
