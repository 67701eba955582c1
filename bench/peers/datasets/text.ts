import { scramble } from './chance.js';
import { Dataset } from './dataset.js';

export const KEY_SIZE = 16;
export const VALUE_SIZE = 100;

export const KEY_STYLES = ['decimal', 'hex'] as const;
export type KeyStyle = (typeof KEY_STYLES)[number];

const FIRST_PRINTABLE = 0x20;
const PRINTABLE_COUNT = 95;

/** Values are windows into this much random text. A prime, so that stepping through it repeats no window. */
const TEXT_SIZE = 33_554_393;
/** Far enough that no page, block or batch holds two windows that overlap, which would let it be compressed. */
const TEXT_STEP = 1009;

/** The most keys that can all have different values. */
export const MAX_KEYS = 30_000_000;

function randomText(): Buffer {
  const text = Buffer.allocUnsafe(TEXT_SIZE + VALUE_SIZE);
  for (let at = 0; at < text.length; at++) text[at] = FIRST_PRINTABLE + ((scramble(at) >>> 2) % PRINTABLE_COUNT);
  return text;
}

/** Short keys, and values of random printable ASCII that are different for each number. */
export class TextRows extends Dataset<string> {
  private static text: Buffer | undefined;
  private readonly text: Buffer;

  constructor(
    size: number,
    private readonly keyStyle: KeyStyle,
  ) {
    super(size, { values: 'text', large: false, rowsPerCommit: 1000, warmingStride: 16 }, KEY_SIZE);
    TextRows.text ??= randomText();
    this.text = TextRows.text;
  }

  override key(rank: number): string {
    return this.keyStyle === 'decimal' ? this.decimalKey(rank) : super.key(rank);
  }

  value(number: number): string {
    const start = (number * TEXT_STEP) % TEXT_SIZE;
    return this.text.toString('latin1', start, start + VALUE_SIZE);
  }

  fingerprint(key: string, value: string): number {
    const ofKey = key.length + (key.charCodeAt(KEY_SIZE - 2) << 4) + key.charCodeAt(KEY_SIZE - 1);
    const ofValue = value.length + (value.charCodeAt(0) << 7) + value.charCodeAt(VALUE_SIZE - 1);
    return (ofKey << 14) + ofValue;
  }
}
