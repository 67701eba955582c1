/** Putting entries into a B+ tree, and the splits that make room for them. */
import { commonLength, Scratch } from '../base/bytes.js';
import type { CacheFrame } from './cache-frame.js';
import { childOf, descend, rootOf, type TreeRoot } from './descent.js';
import { allocatePage } from './free-map.js';
import {
  CHILD_SIZE,
  cellAt,
  child,
  entrySize,
  fitsInGap,
  followsLast,
  isOverflow,
  keyLength,
  prefixLength,
  readKey,
  search,
  upperBound,
  valueField,
} from './node.js';
import { hasRoom, leafAfter, pack, packedSize, wholeSpan } from './node-packing.js';
import { chainOf, fitsInLeaf, freeOverflow, OVERFLOW_FIELD, writeOverflow } from './overflow.js';
import { BRANCH_PAGE, draftPage, HEADER_SIZE, type Page, type PageNumber } from './page.js';
import { PageError } from './page-error.js';
import type { Transaction } from './transaction.js';

/** Each split at least halves what stands in an entry's way; only a malformed tree needs more. */
const MAX_SPLITS = 32;

export function put(transaction: Transaction, tree: TreeRoot, key: Scratch, value: Scratch): void {
  transaction.admit(key.length + value.length);
  if (!fillOn(transaction, tree, key, value)) transaction.directly(putEntry, tree, key, value);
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
  const next = transaction.atomically(() => split(transaction, tree, full, full.count, key));
  transaction.fill(transaction.cache.page(next), key, value, true);
}

/** The record that ends a filling repeats what the leaf held before, so that must be little. */
function isWorthFilling({ savepoints }: Transaction, leaf: Page): boolean {
  return savepoints.depth > 0 && leaf.count === 1 && leaf.used <= leaf.size / 8;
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

export function pointerTo(page: PageNumber): Scratch {
  const pointer = new Scratch(CHILD_SIZE);
  pointer.view.setUint32(0, page, true);
  pointer.length = CHILD_SIZE;
  return pointer;
}

/** Adds an entry at a level. After a split it starts again from the root, so it needs no path. */
export function insert(
  transaction: Transaction,
  tree: TreeRoot,
  level: number,
  key: Scratch,
  value: Scratch,
  field: number,
): void {
  for (let splits = 0; ; splits++) {
    const node = descend(transaction.cache, tree, key, level);
    const slot = ~search(node, key);
    if (slot < 0 || splits > MAX_SPLITS)
      throw new PageError(transaction.cache.path, node.holds, 'has keys out of order');
    if (hasRoom(node, key, field)) {
      transaction.insert(node, slot, key, value, field);
      // Inserts only shorten a prefix. A branch that started without one would have heads that all look alike.
      if (level > 0 && node.count === 1) transaction.build(node.holds, pack([wholeSpan(node)]));
      return;
    }
    // Pins the node, as finding a free page may fetch many others.
    transaction.savepoints.keep(node);
    if (node.holds === tree.root) pushRootDown(transaction, tree, node);
    else split(transaction, tree, node, slot, key);
  }
}

/** The root keeps its page: its entries move to a new child, which then splits like any other. */
function pushRootDown(transaction: Transaction, tree: TreeRoot, root: CacheFrame): void {
  const below = allocatePage(transaction);
  transaction.build(below, root);
  const draft = draftPage('root', root.size);
  draft.format(BRANCH_PAGE, tree, root.level + 1);
  draft.link = below;
  transaction.build(tree.root, draft);
}

/** Returns the page of the right half. */
function split(transaction: Transaction, tree: TreeRoot, node: CacheFrame, slot: number, key: Scratch): PageNumber {
  const { count, level } = node;
  let at = isEdgeOfTree(transaction, tree, node, slot) ? slot : splitPoint(node, slot, key);
  let separator: Scratch;
  let right: Page;
  if (level === 0) {
    const below = at === slot && at < count ? key : keyAt(node, at - 1);
    separator = at < count ? separatorNear(below, keyAt(node, at)) : separatorAfter(below, key);
    // A longer prefix can cost up to a head's size, which only a page that loses an entry is sure to have.
    if (at === 0) right = node;
    else right = at < count ? pack([{ page: node, from: at, to: count }]) : leafAfter(node, key);
  } else {
    // A branch's entry moves up whole, and its child becomes the first of the right half.
    at = Math.min(at, count - 1);
    separator = keyAt(node, at);
    right = pack([{ page: node, from: at + 1, to: count }]);
    right.link = child(node, at + 1);
  }
  const rightNumber = allocatePage(transaction);
  transaction.build(rightNumber, right);
  if (at < count) transaction.remove(node, at, count);
  insert(transaction, tree, level + 1, separator, pointerTo(rightNumber), CHILD_SIZE);
  return rightNumber;
}

/** Whether the new entry would be the last of its whole level. */
function isEdgeOfTree({ cache }: Transaction, tree: TreeRoot, node: CacheFrame, slot: number): boolean {
  if (slot < node.count) return false;
  let last = rootOf(cache, tree);
  while (last.level > node.level + 1) last = childOf(cache, last, last.count);
  return child(last, last.count) === node.holds;
}

/** The first slot of the right half. */
function splitPoint(node: Page, slot: number, key: Scratch): number {
  // Keys that arrive in order leave full pages behind if the split is where they arrive. The cell next to the
  // gap is the one that came last.
  const rising = slot > 0 && slot * 2 >= node.count && cellAt(node, slot - 1) === node.gapEnd;
  const falling = slot === 0 && cellAt(node, 0) === node.gapEnd;
  // A key from outside a long prefix would make every entry grow, so it gets a page of its own.
  const stranger = (slot === 0 || slot === node.count) && packedSize([wholeSpan(node)], key) > 2 * node.size;
  if (rising || falling || stranger || node.count === 1) return slot;

  const prefix = prefixLength(node);
  const half = (node.used - HEADER_SIZE - prefix) / 2;
  let at = 0;
  for (let size = 0; size < half && at < node.count - 1; at++) {
    size += entrySize(keyLength(node, at), valueField(node, at), prefix);
  }
  return at;
}

export function keyAt(node: Page, slot: number): Scratch {
  const key = new Scratch(keyLength(node, slot) + 4);
  readKey(node, slot, key);
  return key;
}

/** The shortest start of `above` that still sorts after `below`. */
export function separatorNear(below: Scratch, above: Scratch): Scratch {
  const separator = above.clone();
  const shared = commonLength(below.view, 0, above.view, 0, Math.min(below.length, above.length));
  separator.length = Math.min(shared + 1, above.length);
  return separator;
}

/** As short, but as low as can be, so that later keys between the two go right, where the room is. */
function separatorAfter(below: Scratch, above: Scratch): Scratch {
  const separator = separatorNear(below, above);
  const last = separator.length - 1;
  separator.bytes[last] = last < below.length ? below.bytes[last] + 1 : 0;
  return separator;
}
