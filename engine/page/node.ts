/**
 * A node is a leaf or a branch: a slotted page of entries in key order.
 *
 *   | header | prefix | slot 0 | slot 1 | ... ->      gap      <- ... | cell | cell |
 *
 *   slot   0  head        4 B   the four key bytes after the prefix, padded with zeros
 *          4  cell        u16   where the cell starts
 *          6  key length  u16   of the whole key
 *   cell   0  value size  u16   its top bit is set if the value is a reference to overflow pages
 *          2  the rest of the key, then the value
 *
 * A key is prefix + head + rest. Read big-endian, heads compare as integers, so a search seldom visits a cell.
 * A branch's values are page numbers: child 0 is the header's link, and entry i leads to the keys from its own on.
 */
import { compareBytes, copyBytes, Scratch, sameBytes } from '../../base/bytes.js';
import { COUNT, GAP_START, HEADER_SIZE, LEAF_PAGE, type Page, type PageNumber } from './page.js';

export const HEAD_SIZE = 4;
export const SLOT_CELL = 4;
export const SLOT_KEY_LENGTH = 6;
export const SLOT_SIZE = 8;
export const CELL_HEADER_SIZE = 2;
export const OVERFLOW_BIT = 0x8000;
/** A reference to overflow pages is this long, so its value size always reads `OVERFLOW_FIELD`. */
export const REFERENCE_SIZE = 8;
export const OVERFLOW_FIELD = OVERFLOW_BIT | REFERENCE_SIZE;
export const SIZE_MASK = OVERFLOW_BIT - 1;
export const CHILD_SIZE = 4;

// The functions that every lookup goes through read the header themselves. V8 inlines only so many accessors.

export function prefixLength({ slabView: view, base }: Page): number {
  return view.getUint16(base + GAP_START, true) - view.getUint16(base + COUNT, true) * SLOT_SIZE - HEADER_SIZE;
}

export function slotAt({ slabView: view, base }: Page, slot: number): number {
  return view.getUint16(base + GAP_START, true) - (view.getUint16(base + COUNT, true) - slot) * SLOT_SIZE;
}

export function cellAt(page: Page, slot: number): number {
  return page.u16(slotAt(page, slot) + SLOT_CELL);
}

export function keyLength(page: Page, slot: number): number {
  return page.u16(slotAt(page, slot) + SLOT_KEY_LENGTH);
}

/** The value's size, with `OVERFLOW_BIT`. */
export function valueField(page: Page, slot: number): number {
  return page.u16(cellAt(page, slot));
}

export function isOverflow(page: Page, slot: number): boolean {
  return valueField(page, slot) >= OVERFLOW_BIT;
}

export function valueAt(page: Page, slot: number): number {
  const { slabView: view, base } = page;
  const prefix = prefixLength(page);
  const at = base + HEADER_SIZE + prefix + slot * SLOT_SIZE;
  const rest = view.getUint16(at + SLOT_KEY_LENGTH, true) - prefix - HEAD_SIZE;
  return view.getUint16(at + SLOT_CELL, true) + CELL_HEADER_SIZE + Math.max(0, rest);
}

export function restLength(keyLength: number, prefixLength: number): number {
  return Math.max(0, keyLength - prefixLength - HEAD_SIZE);
}

/** The bytes that an entry takes, slot and cell, under a prefix of that length. */
export function entrySize(keyLength: number, field: number, prefixLength: number): number {
  return SLOT_SIZE + CELL_HEADER_SIZE + restLength(keyLength, prefixLength) + (field & SIZE_MASK);
}

export function child(branch: Page, index: number): PageNumber {
  return index === 0 ? branch.link : branch.u32(valueAt(branch, index - 1));
}

function headOf(key: DataView, at: number, available: number): number {
  if (available >= HEAD_SIZE) return key.getUint32(at);
  const missing = HEAD_SIZE - available;
  // The four bytes that end the key, less those that belong to the prefix.
  if (available > 0 && at >= missing) return (key.getInt32(at - missing) << (8 * missing)) >>> 0;
  let head = 0;
  for (let i = 0; i < available; i++) head |= key.getUint8(at + i) << (24 - 8 * i);
  return head >>> 0;
}

/** The key's slot, or the complement (`~`) of the slot that it would get. */
export function search(page: Page, key: Scratch): number {
  const { slabView: view, base } = page;
  const count = view.getUint16(base + COUNT, true);
  const slots = base + view.getUint16(base + GAP_START, true) - count * SLOT_SIZE;
  const prefix = slots - base - HEADER_SIZE;
  const { view: keyView, length } = key;
  if (length < prefix || count === 0 || !sameBytes(keyView, 0, view, base + HEADER_SIZE, prefix)) {
    return compareBytes(keyView, 0, view, base + HEADER_SIZE, Math.min(length, prefix)) > 0 ? ~count : ~0;
  }

  const head = headOf(keyView, prefix, length - prefix);
  const slot = searchHeads(view, slots, count, head);
  const at = slots + slot * SLOT_SIZE;
  const found = view.getUint32(at);
  if (found !== head) return found < head ? ~(slot + 1) : ~slot;
  if (length <= prefix + HEAD_SIZE && length === view.getUint16(at + SLOT_KEY_LENGTH, true)) return slot;
  return searchRests(page, key, slot, head);
}

/**
 * The first slot whose head is not below `head`, or else the last. It looks at three places at a time, which the
 * processor can fetch together, and adds up the outcomes, where a branch would be guessed wrong half of the time.
 */
function searchHeads(view: DataView, slots: number, count: number, target: number): number {
  const head = target >>> 0;
  let at = slots;
  let left = count;
  // `| 0` tells V8 that nothing overflows.
  for (; left >= 4; left = (left - 3 * (left >> 2)) | 0) {
    const step = (left >> 2) << 3;
    const first = (at + step - SLOT_SIZE) | 0;
    const below =
      +(view.getUint32(first) < head) +
      +(view.getUint32((first + step) | 0) < head) +
      +(view.getUint32((first + step + step) | 0) < head);
    at = (at + Math.imul(below, step)) | 0;
  }
  for (; left > 1; left--) at = (at + (+(view.getUint32(at) < head) << 3)) | 0;
  return (at - slots) >> 3;
}

/** Goes on from the first slot that has the key's head. Most often that one is the only one, so it is tried first. */
function searchRests(page: Page, { view: keyView, length }: Scratch, first: number, head: number): number {
  const { slabView: view, base } = page;
  const prefix = prefixLength(page);
  const rest = prefix + HEAD_SIZE;
  let low = first;
  for (let high = page.count, middle = first; low < high; middle = (low + high) >> 1) {
    const at = base + HEADER_SIZE + prefix + middle * SLOT_SIZE;
    let order = -1;
    if (view.getUint32(at) === head) {
      const otherLength = view.getUint16(at + SLOT_KEY_LENGTH, true);
      const otherRest = base + view.getUint16(at + SLOT_CELL, true) + CELL_HEADER_SIZE;
      order =
        compareBytes(keyView, rest, view, otherRest, Math.min(length, otherLength) - rest) || length - otherLength;
    }
    if (order === 0) return middle;
    if (order > 0) low = middle + 1;
    else high = middle;
  }
  return ~low;
}

/** The first slot whose key is at least `key`. */
export function lowerBound(page: Page, key: Scratch): number {
  const slot = search(page, key);
  return slot < 0 ? ~slot : slot;
}

/** The first slot whose key is above `key`. In a branch, that is also the index of the child that covers it. */
export function upperBound(page: Page, key: Scratch): number {
  const slot = search(page, key);
  return slot < 0 ? ~slot : slot + 1;
}

export function readKey(page: Page, slot: number, key: Scratch): void {
  const prefix = prefixLength(page);
  key.reserve(prefix);
  copyBytes(page.slabView, page.base + HEADER_SIZE, key.view, 0, prefix);
  key.length = prefix;
  readKeyAfterPrefix(page, prefix, slot, key);
}

export function keyAt(node: Page, slot: number): Scratch {
  const key = new Scratch(keyLength(node, slot) + HEAD_SIZE);
  readKey(node, slot, key);
  return key;
}

/** Like `readKey`, where `key` already holds the page's prefix, which has this length. */
export function readKeyAfterPrefix({ slabView: view, base }: Page, prefix: number, slot: number, key: Scratch): void {
  const at = base + HEADER_SIZE + prefix + slot * SLOT_SIZE;
  const length = view.getUint16(at + SLOT_KEY_LENGTH, true);
  const rest = prefix + HEAD_SIZE;
  key.reserve(length + HEAD_SIZE);
  key.view.setInt32(prefix, view.getInt32(at, true), true);
  if (length > rest) {
    copyBytes(view, base + view.getUint16(at + SLOT_CELL, true) + CELL_HEADER_SIZE, key.view, rest, length - rest);
  }
  key.length = length;
}

/** Whether the entry can go in as the page stands, without packing it first. */
export function fitsInGap(page: Page, key: DataView, keyAt: number, length: number, field: number): boolean {
  const prefix = prefixLength(page);
  if (length < prefix || entrySize(length, field, prefix) > page.gapEnd - page.gapStart) return false;
  return sameBytes(key, keyAt, page.slabView, page.base + HEADER_SIZE, prefix);
}

/** Whether a key that starts with the page's prefix sorts after every key of the page, which has at least one. */
export function followsLast(page: Page, key: Scratch): boolean {
  const { count, gapStart } = page;
  const prefix = gapStart - count * SLOT_SIZE - HEADER_SIZE;
  const head = headOf(key.view, prefix, key.length - prefix);
  return head > page.slabView.getUint32(page.base + gapStart - SLOT_SIZE) || search(page, key) === ~count;
}

/** Adds an entry that fits in the gap, and returns where its value goes. */
export function addEntry(
  page: Page,
  slot: number,
  key: DataView,
  keyAt: number,
  length: number,
  field: number,
): number {
  const { slabView: view, base, gapStart, count } = page;
  const prefix = gapStart - count * SLOT_SIZE - HEADER_SIZE;
  const rest = restLength(length, prefix);
  const cell = page.gapEnd - CELL_HEADER_SIZE - rest - (field & SIZE_MASK);
  const at = base + HEADER_SIZE + prefix + slot * SLOT_SIZE;
  if (slot < count) page.slab.copyWithin(at + SLOT_SIZE, at, base + gapStart);
  view.setUint32(at, headOf(key, keyAt + prefix, length - prefix));
  view.setUint16(at + SLOT_CELL, cell, true);
  view.setUint16(at + SLOT_KEY_LENGTH, length, true);
  view.setUint16(base + cell, field, true);
  copyBytes(key, keyAt + prefix + HEAD_SIZE, view, base + cell + CELL_HEADER_SIZE, rest);
  page.count = count + 1;
  page.gapStart = gapStart + SLOT_SIZE;
  page.gapEnd = cell;
  if (field >= OVERFLOW_BIT) page.link++;
  return cell + CELL_HEADER_SIZE + rest;
}

function cellSize(page: Page, slot: number): number {
  return entrySize(keyLength(page, slot), valueField(page, slot), prefixLength(page)) - SLOT_SIZE;
}

/**
 * Whether removing these slots moves cells. A lone entry that leaves a full page is most often about to come back with
 * another value, and closing its hole costs far less than packing the page for that.
 */
export function closesHole(page: Page, from: number, to: number): boolean {
  if (to !== from + 1) return false;
  const size = cellSize(page, from);
  return page.gapEnd - page.gapStart < size && page.garbage < size;
}

function closeHole(page: Page, hole: number, size: number): void {
  const { slabView: view, base, gapStart, gapEnd } = page;
  page.slab.copyWithin(base + gapEnd + size, base + gapEnd, base + hole);
  for (let at = base + slotAt(page, 0) + SLOT_CELL; at < base + gapStart; at += SLOT_SIZE) {
    const cell = view.getUint16(at, true);
    view.setUint16(at, cell + size * +(cell < hole), true);
  }
  page.gapEnd = gapEnd + size;
  page.garbage -= size;
}

/** Removes the slots from `from` up to `to`. Their cells stay behind as garbage, unless the hole is closed. */
export function removeEntries(page: Page, from: number, to: number): void {
  const hole = closesHole(page, from, to) ? cellAt(page, from) : 0;
  const { base, garbage } = page;
  for (let slot = from; slot < to; slot++) {
    page.garbage += cellSize(page, slot);
    if (valueField(page, slot) >= OVERFLOW_BIT && page.kind === LEAF_PAGE) page.link--;
  }
  page.slab.copyWithin(base + slotAt(page, from), base + slotAt(page, to), base + page.gapStart);
  page.gapStart -= (to - from) * SLOT_SIZE;
  page.count -= to - from;
  if (hole > 0) closeHole(page, hole, page.garbage - garbage);
}
