import { KIB, Scratch } from '../base/bytes.js';
import type { Cursor } from '../engine/cursor.js';
import { valueField } from '../engine/node.js';
import { gatherValues } from '../engine/node-runs.js';
import type { Page } from '../engine/page.js';
import { readText } from './encodings/text.js';

/** A slice keeps the whole of its string in memory, so these bound what one value that the caller keeps can cost. */
const MOST_VALUES = 10;
const MOST_BYTES = KIB;
const LONGEST_VALUE = MOST_BYTES / 4;
const NO_STARTS: number[] = Array.from({ length: MOST_VALUES + 1 }, () => 0);

const gathered = new Scratch(MOST_BYTES);

/**
 * Decodes the next few text values of a range as one string, and gives out slices of it. The call into Node costs
 * about as much for one short value as for ten.
 */
export class TextBatch {
  private text = '';
  /** Where each value starts in the text, and the last one ends. */
  private readonly starts = NO_STARTS.slice();
  private count = 0;
  /** Which entries they are the values of. */
  private placement = 0;
  private firstSlot = 0;
  private isAscii = true;

  constructor(private readonly cursor: Cursor) {}

  /** The value at the cursor, or `undefined` if it is better read alone. Up to `wanted` more will be asked for. */
  read(wanted: number): string | undefined {
    const { cursor, starts } = this;
    if (this.placement !== cursor.placements) return this.startAfresh();
    let index = Math.abs(cursor.slot - this.firstSlot);
    if (index >= this.count) {
      if (!this.gather(wanted)) return undefined;
      index = 0;
    }
    return this.text.substring(starts[index], starts[index + 1]);
  }

  /** A caller that writes between steps moves the cursor each time, so the first value of a leaf starts no batch. */
  private startAfresh(): undefined {
    this.placement = this.cursor.placements;
    this.count = 0;
    this.isAscii = true;
  }

  private gather(wanted: number): boolean {
    const { slot, direction, leftInLeaf } = this.cursor;
    const leaf = this.cursor.leaf as Page;
    this.count = 0;
    if (!this.isAscii || valueField(leaf, slot) > LONGEST_VALUE) return false;
    const most = Math.min(MOST_VALUES, wanted + 1, leftInLeaf + 1);
    const count = gatherValues(leaf, slot, direction, most, gathered, this.starts);
    this.text = readText(gathered.bytes, 0, gathered.length);
    // Only if each byte became one character do the values' sizes say where to cut.
    this.isAscii = this.text.length === gathered.length;
    this.firstSlot = slot;
    if (this.isAscii) this.count = count;
    return this.isAscii;
  }
}
