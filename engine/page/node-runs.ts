/** Reading a run of a leaf's entries at once: `count` slots from `slot` on, in a `direction` of 1 or -1. */
import { prefetch } from '../../base/bytes.js';
import {
  CELL_HEADER_SIZE,
  cellAt,
  prefixLength,
  restLength,
  SLOT_CELL,
  SLOT_KEY_LENGTH,
  SLOT_SIZE,
  slotAt,
} from './node.js';
import type { Page } from './page.js';

/** `prefetch` reads a word, which must not cross the end of the page. */
const WORD_TAIL = 3;
/** A cell starts anywhere in a cache line, so on average it reaches this much further into the last. */
const HALF_A_LINE = 32;

function prefetchWithin({ slabView, base, size }: Page, at: number, length: number): void {
  prefetch(slabView, base + at, Math.min(length + HALF_A_LINE, size - at - WORD_TAIL));
}

export function prefetchCells(leaf: Page, slot: number, direction: number, count: number): void {
  const all = leaf.size - leaf.gapEnd;
  const usual = Math.ceil(all / leaf.count);
  const first = cellAt(leaf, slot);
  const last = cellAt(leaf, slot + (count - 1) * direction);
  const stretch = Math.abs(first - last) + usual;
  // Cells that came in key order lie side by side, so the first and the last are about that far apart.
  if (Math.abs(stretch - count * usual) <= stretch / 4) prefetchWithin(leaf, Math.min(first, last), stretch);
  else if (count * 2 > leaf.count) prefetchWithin(leaf, leaf.gapEnd, all);
  else for (let i = 0; i < count; i++) prefetchWithin(leaf, cellAt(leaf, slot + i * direction), usual);
}

/** Where some values lie: value i is from `bounds[2 * i]` up to `bounds[2 * i + 1]`. */
export interface ValueRun {
  count: number;
  bounds: number[];
  /** The lowest and the highest of the bounds. */
  low: number;
  high: number;
}

/** Finds the values in the leaf's slab. It stops before one that overflows, or that takes their cells past `room`. */
export function locateValues(
  leaf: Page,
  slot: number,
  direction: number,
  count: number,
  room: number,
  run: ValueRun,
): void {
  const { slabView: view, base } = leaf;
  const { bounds } = run;
  const prefix = prefixLength(leaf);
  let low = base + leaf.size;
  let high = base;
  let found = 0;
  for (let at = base + slotAt(leaf, slot), left = room; found < count; found++, at += direction * SLOT_SIZE) {
    const cell = base + view.getUint16(at + SLOT_CELL, true);
    const start = cell + CELL_HEADER_SIZE + restLength(view.getUint16(at + SLOT_KEY_LENGTH, true), prefix);
    // With the overflow bit set the size is larger than any page.
    const end = start + view.getUint16(cell, true);
    left -= end - cell;
    if (left < 0) break;
    bounds[2 * found] = start;
    bounds[2 * found + 1] = end;
    low = Math.min(low, start);
    high = Math.max(high, end);
  }
  run.count = found;
  run.low = low;
  run.high = high;
}
