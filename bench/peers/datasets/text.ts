export const KEY_SIZE = 16;
export const VALUE_SIZE = 100;

export const KEY_STYLES = ['decimal', 'hex'] as const;
export type KeyStyle = (typeof KEY_STYLES)[number];

const DIGITS = Buffer.from('0123456789abcdef');
const FIRST_PRINTABLE = 0x20;
const PRINTABLE_COUNT = 95;

/** Values are windows into this much random text. A prime, so that stepping through it repeats no window. */
const TEXT_SIZE = 33_554_393;
/** Far enough that no page, block or batch holds two windows that overlap, which would let it be compressed. */
const TEXT_STEP = 1009;

/** The most keys that can all have different values. */
export const MAX_KEYS = 30_000_000;

/** Mixes 32 bits into 32 others that look random. The only source of chance here, so every run sees the same data. */
function scramble(input: number): number {
  let bits = Math.imul(input ^ (input >>> 16), 0x7feb352d);
  bits = Math.imul(bits ^ (bits >>> 15), 0x846ca68b);
  return (bits ^ (bits >>> 16)) >>> 0;
}

function randomText(): Buffer {
  const text = Buffer.allocUnsafe(TEXT_SIZE + VALUE_SIZE);
  for (let at = 0; at < text.length; at++) text[at] = FIRST_PRINTABLE + ((scramble(at) >>> 2) % PRINTABLE_COUNT);
  return text;
}

/**
 * The rows that every store gets. A row is known by its rank, its place in key order, so what a read must return can
 * be worked out without a second store. Strings are decoded from bytes: a joined or sliced string would leave the
 * cost of flattening it to the store.
 */
export class Dataset {
  private static text: Buffer | undefined;
  private readonly text: Buffer;
  private readonly scratch: Buffer = Buffer.alloc(KEY_SIZE);

  constructor(
    readonly size: number,
    private readonly keyStyle: KeyStyle,
  ) {
    Dataset.text ??= randomText();
    this.text = Dataset.text;
  }

  /** A hex key is drawn at random from its rank's share of all 16-digit keys, so keys are uniform and yet in order. */
  key(rank: number): string {
    if (this.keyStyle === 'decimal') {
      this.writeDigits(0, 0, 10);
      this.writeDigits(8, rank, 10);
    } else {
      const share = Math.floor(2 ** 32 / this.size);
      this.writeDigits(0, rank * share + (scramble(rank) % share), 16);
      this.writeDigits(8, scramble(~rank), 16);
    }
    return this.scratch.toString('latin1');
  }

  /** Random printable ASCII, different for each number. The fills give a key the value of its rank. */
  value(number: number): string {
    const start = (number * TEXT_STEP) % TEXT_SIZE;
    return this.text.toString('latin1', start, start + VALUE_SIZE);
  }

  /** Every rank, ascending. */
  orderedRanks(): Uint32Array {
    return new Uint32Array(this.size).map((_, rank) => rank);
  }

  /** Every rank once, in an order that depends only on the seed. */
  shuffledRanks(seed: number): Uint32Array {
    const ranks = this.orderedRanks();
    const offset = scramble(seed);
    for (let last = ranks.length - 1; last > 0; last--) {
      const other = scramble(offset + last) % (last + 1);
      const rank = ranks[other];
      ranks[other] = ranks[last];
      ranks[last] = rank;
    }
    return ranks;
  }

  private writeDigits(start: number, number: number, base: number): void {
    let rest = number;
    for (let at = start + 7; at >= start; at--) {
      const quotient = Math.floor(rest / base);
      this.scratch[at] = DIGITS[rest - quotient * base];
      rest = quotient;
    }
  }
}
