/** Reading a run of a leaf's entries at once: `count` slots from `slot` on, in a `direction` of 1 or -1. */
import { copyBytes, prefetch, type Scratch } from '../base/bytes.js';
import { CELL_HEADER_SIZE, prefixLength, restLength, SLOT_CELL, SLOT_KEY_LENGTH, SLOT_SIZE, slotAt } from './node.js';
import type { Page } from './page.js';

/** `prefetch` reads a word, which must not cross the end of the page. */
const WORD_TAIL = 3;
/** A cell starts anywhere in a cache line, so on average it reaches this much further into the last. */
const HALF_A_LINE = 32;

export function prefetchCells(leaf: Page, slot: number, direction: number, count: number): void {
  const { slabView: view, base, size, gapEnd } = leaf;
  if (count * 2 > leaf.count) {
    prefetch(view, base + gapEnd, size - gapEnd - WORD_TAIL);
    return;
  }
  const reach = Math.ceil((size - gapEnd) / leaf.count) + HALF_A_LINE;
  for (let i = 0, at = base + slotAt(leaf, slot); i < count; i++, at += direction * SLOT_SIZE) {
    const cell = view.getUint16(at + SLOT_CELL, true);
    prefetch(view, base + cell, Math.min(reach, size - cell - WORD_TAIL));
  }
}

/**
 * Copies values into `target`, one after another, until one does not fit or overflows its leaf. Returns how many,
 * and notes in `starts` where each after the first starts, and where the last ends.
 */
export function gatherValues(
  leaf: Page,
  slot: number,
  direction: number,
  count: number,
  target: Scratch,
  starts: number[],
): number {
  const { slabView: view, base } = leaf;
  const prefix = prefixLength(leaf);
  const capacity = target.bytes.length;
  let taken = 0;
  let length = 0;
  for (let at = base + slotAt(leaf, slot); taken < count; at += direction * SLOT_SIZE) {
    const cell = base + view.getUint16(at + SLOT_CELL, true);
    // With the overflow bit set it is larger than any page.
    const size = view.getUint16(cell, true);
    if (length + size > capacity) break;
    const rest = restLength(view.getUint16(at + SLOT_KEY_LENGTH, true), prefix);
    copyBytes(view, cell + CELL_HEADER_SIZE + rest, target.view, length, size);
    length += size;
    starts[++taken] = length;
  }
  target.length = length;
  return taken;
}
