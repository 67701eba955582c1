import { copyBytes, KIB, Scratch } from '../../base/bytes.js';
import { valueField } from '../../engine/page/node.js';
import { locateValues, type ValueRun } from '../../engine/page/node-runs.js';
import type { Page } from '../../engine/page/page.js';
import type { Cursor } from '../../engine/tree/cursor.js';
import { readText } from '../encodings/text-reading.js';

/** A slice keeps the whole of its string in memory, so these bound what one value that the caller keeps can cost. */
const MOST_VALUES = 10;
const MOST_BYTES = KIB;
const LONGEST_VALUE = MOST_BYTES / 4;
const NO_BOUNDS: number[] = Array.from({ length: 2 * MOST_VALUES }, () => 0);

const gathered = new Scratch(MOST_BYTES);

/**
 * Decodes the next few text values of a range as one string, and gives out slices of it. The call into Node costs
 * about as much for one short value as for ten.
 */
export class TextBatch implements ValueRun {
  count = 0;
  readonly bounds = NO_BOUNDS.slice();
  /** The text is of the bytes from `low` up to `high`. */
  low = 0;
  high = 0;
  private text = '';
  /** Which entries they are the values of. */
  private placement = 0;
  private firstSlot = 0;
  /** Whether this leaf's values have all been ASCII so far, and whether the bytes between the range's values have. */
  private valuesAreAscii = true;
  private cellsAreAscii = true;

  constructor(private readonly cursor: Cursor) {}

  /** The value at the cursor, or `undefined` if it is better read alone. Up to `wanted` more will be asked for. */
  read(wanted: number): string | undefined {
    const { cursor, bounds } = this;
    if (this.placement !== cursor.placements) return this.startAfresh();
    let index = Math.abs(cursor.slot - this.firstSlot);
    if (index >= this.count) {
      if (!this.decodeNext(wanted)) return undefined;
      index = 0;
    }
    return this.text.substring(bounds[2 * index] - this.low, bounds[2 * index + 1] - this.low);
  }

  /** A caller that writes between steps moves the cursor each time, so the first value of a leaf starts no batch. */
  private startAfresh(): undefined {
    this.placement = this.cursor.placements;
    this.count = 0;
    this.valuesAreAscii = true;
  }

  private decodeNext(wanted: number): boolean {
    const { slot, direction, leftInLeaf } = this.cursor;
    const leaf = this.cursor.leaf as Page;
    this.count = 0;
    if (!this.valuesAreAscii || valueField(leaf, slot) > LONGEST_VALUE) return false;
    this.firstSlot = slot;
    locateValues(leaf, slot, direction, Math.min(MOST_VALUES, wanted + 1, leftInLeaf + 1), MOST_BYTES, this);
    if (this.count === 0) return false;
    // Cells that lie side by side are decoded where they are.
    if (this.cellsAreAscii && this.high - this.low <= MOST_BYTES) {
      this.cellsAreAscii = this.decode(leaf.slab);
      if (this.cellsAreAscii) return true;
    }
    this.gather(leaf);
    this.valuesAreAscii = this.decode(gathered.bytes);
    if (!this.valuesAreAscii) this.count = 0;
    return this.valuesAreAscii;
  }

  private gather({ slabView }: Page): void {
    const { bounds } = this;
    let length = 0;
    for (let i = 0; i < 2 * this.count; i += 2) {
      const size = bounds[i + 1] - bounds[i];
      copyBytes(slabView, bounds[i], gathered.view, length, size);
      bounds[i] = length;
      length += size;
      bounds[i + 1] = length;
    }
    this.low = 0;
    this.high = length;
  }

  /** Tells whether the bytes were ASCII: only then do places in them say where to cut the text. */
  private decode(bytes: Buffer): boolean {
    this.text = readText(bytes, this.low, this.high);
    return this.text.length === this.high - this.low && !this.text.includes('\ufffd');
  }
}
