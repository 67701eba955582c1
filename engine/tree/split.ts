/** Adding an entry at any level of a B+ tree, and the splits that make room for it. */
import { commonLength, Scratch } from '../../base/bytes.js';
import type { CacheFrame } from '../cache/frame.js';
import { PageError } from '../page/error.js';
import {
  CHILD_SIZE,
  cellAt,
  child,
  entrySize,
  keyAt,
  keyLength,
  prefixLength,
  search,
  valueField,
} from '../page/node.js';
import { hasRoom, leafAfter, pack, packedSize, wholeSpan } from '../page/node-packing.js';
import { BRANCH_PAGE, draftPage, HEADER_SIZE, type Page, type PageNumber } from '../page/page.js';
import { allocatePage } from '../transaction/allocation.js';
import type { Transaction } from '../transaction/transaction.js';
import { descend, isLastOfLevel, type TreeRoot } from './descent.js';

/** Each split at least halves what stands in an entry's way; only a malformed tree needs more. */
const MAX_SPLITS = 32;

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
    // Finding a free page may fetch many others.
    transaction.pin(node);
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
export function split(
  transaction: Transaction,
  tree: TreeRoot,
  node: CacheFrame,
  slot: number,
  key: Scratch,
): PageNumber {
  const { count, level } = node;
  let at = slot === count && isLastOfLevel(transaction.cache, tree, node) ? slot : splitPoint(node, slot, key);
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
  if (at < count) transaction.cut(node, at);
  insert(transaction, tree, level + 1, separator, pointerTo(rightNumber), CHILD_SIZE);
  return rightNumber;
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
