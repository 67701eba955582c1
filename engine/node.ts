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
import { compareBytes, copyBytes, type Scratch } from '../base/bytes.js';
import { HEADER_SIZE, LEAF_PAGE, type Page, type PageNumber } from './page.js';

export const HEAD_SIZE = 4;
const SLOT_CELL = 4;
const SLOT_KEY_LENGTH = 6;
export const SLOT_SIZE = 8;
export const CELL_HEADER_SIZE = 2;
export const OVERFLOW_BIT = 0x8000;
export const SIZE_MASK = OVERFLOW_BIT - 1;
export const CHILD_SIZE = 4;

export function prefixLength(page: Page): number {
  return page.gapStart - page.count * SLOT_SIZE - HEADER_SIZE;
}

export function slotAt(page: Page, slot: number): number {
  return page.gapStart - (page.count - slot) * SLOT_SIZE;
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
  return cellAt(page, slot) + CELL_HEADER_SIZE + restLength(keyLength(page, slot), prefixLength(page));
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
  let head = 0;
  for (let i = 0; i < available; i++) head |= key.getUint8(at + i) << (24 - 8 * i);
  return head >>> 0;
}

/** Whether the key starts with the page's prefix (0), or sorts before (< 0) or after (> 0) all keys that do. */
export function compareToPrefix(page: Page, key: DataView, keyAt: number, length: number): number {
  const prefix = prefixLength(page);
  if (length < prefix) return compareBytes(key, keyAt, page.slabView, page.base + HEADER_SIZE, length) || -1;
  return compareBytes(key, keyAt, page.slabView, page.base + HEADER_SIZE, prefix);
}

const CACHE_LINE = 64;
const prefetched = new Int32Array(1);

/**
 * Reads a word of each line that the header and the first 90 slots lie in. The processor fetches these at the
 * same time, where a binary search would wait for them one after another.
 */
export function prefetchSlots({ slabView, base }: Page): void {
  let any = 0;
  for (let line = 0; line < 12; line++) any |= slabView.getInt32(base + line * CACHE_LINE, true);
  prefetched[0] = any;
}

/** The key's slot, or the complement (`~`) of the slot that it would get. */
export function search(page: Page, key: Scratch): number {
  const { slabView: view, base } = page;
  const { view: keyView, length } = key;
  let low = 0;
  let high = page.count;
  const outside = compareToPrefix(page, keyView, 0, length);
  if (outside !== 0) return outside < 0 ? ~low : ~high;

  const prefix = prefixLength(page);
  const slots = base + HEADER_SIZE + prefix;
  const rest = prefix + HEAD_SIZE;
  const head = headOf(keyView, prefix, length - prefix);
  while (low < high) {
    const middle = (low + high) >> 1;
    const at = slots + middle * SLOT_SIZE;
    const otherHead = view.getUint32(at);
    if (head > otherHead) low = middle + 1;
    else if (head < otherHead) high = middle;
    else {
      const otherLength = view.getUint16(at + SLOT_KEY_LENGTH, true);
      const otherRest = base + view.getUint16(at + SLOT_CELL, true) + CELL_HEADER_SIZE;
      const shared = Math.min(length, otherLength) - rest;
      const order = compareBytes(keyView, rest, view, otherRest, shared) || length - otherLength;
      if (order === 0) return middle;
      if (order > 0) low = middle + 1;
      else high = middle;
    }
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
  readKeyAfterPrefix(page, slot, key);
}

/** Like `readKey`, where `key` already holds another key of this page. */
export function readKeyAfterPrefix(page: Page, slot: number, key: Scratch): void {
  const { slabView: view, base } = page;
  const prefix = prefixLength(page);
  const at = base + slotAt(page, slot);
  const length = view.getUint16(at + SLOT_KEY_LENGTH, true);
  key.reserve(length + HEAD_SIZE);
  key.view.setInt32(prefix, view.getInt32(at, true), true);
  const rest = base + view.getUint16(at + SLOT_CELL, true) + CELL_HEADER_SIZE;
  copyBytes(view, rest, key.view, prefix + HEAD_SIZE, restLength(length, prefix));
  key.length = length;
}

/** Whether the entry can go in as the page stands, without packing it first. */
export function fitsInGap(page: Page, key: DataView, keyAt: number, length: number, field: number): boolean {
  const size = entrySize(length, field, prefixLength(page));
  return size <= page.gapEnd - page.gapStart && compareToPrefix(page, key, keyAt, length) === 0;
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
  const prefix = prefixLength(page);
  const rest = restLength(length, prefix);
  const cell = page.gapEnd - CELL_HEADER_SIZE - rest - (field & SIZE_MASK);
  const at = base + slotAt(page, slot);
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

/** Removes the slots from `from` up to `to`. Their cells stay behind as garbage. */
export function removeEntries(page: Page, from: number, to: number): void {
  const prefix = prefixLength(page);
  for (let slot = from; slot < to; slot++) {
    const field = valueField(page, slot);
    page.garbage += entrySize(keyLength(page, slot), field, prefix) - SLOT_SIZE;
    if (field >= OVERFLOW_BIT && page.kind === LEAF_PAGE) page.link--;
  }
  page.bytes.copyWithin(slotAt(page, from), slotAt(page, to), page.gapStart);
  page.gapStart -= (to - from) * SLOT_SIZE;
  page.count -= to - from;
}
