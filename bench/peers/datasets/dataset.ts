import { scramble } from './chance.js';

const DIGITS = Buffer.from('0123456789abcdef');

/** What a store and a workload must know of the rows. */
export interface Format {
  values: 'text' | 'objects' | 'binary';
  /** Whether a row takes a good part of a page, or more. */
  large: boolean;
  rowsPerCommit: number;
  /** Fewer rows than any store puts in a page, so reading keys this far apart loads every page. */
  warmingStride: number;
}

/**
 * The rows that every store gets. A row is known by its rank, its place in key order, so what a read must return can
 * be worked out without a second store. Keys are decoded from bytes: a joined or sliced string would leave the cost
 * of flattening it to the store.
 */
export abstract class Dataset<V = unknown> {
  private readonly scratch: Buffer;

  constructor(
    readonly size: number,
    readonly format: Format,
    keySize: number,
  ) {
    this.scratch = Buffer.alloc(keySize);
  }

  /** The fills give a key the value of its rank. Neighbouring numbers have different values. */
  abstract value(number: number): V;

  /** Reads all parts of a row, so a store cannot gain by handing out what it has not decoded yet. */
  abstract fingerprint(key: string, value: V): number;

  /**
   * Hex digits, drawn at random from the rank's share of all keys, so keys are as uniform as hashes and yet in order.
   * Another `series` has other keys.
   */
  key(rank: number, series = 0): string {
    const share = Math.floor(2 ** 32 / this.size);
    const seed = rank + series * this.size;
    this.writeDigits(0, rank * share + (scramble(seed) % share), 16);
    let bits = ~seed;
    for (let start = 8; start < this.scratch.length; start += 8) {
      bits = scramble(bits);
      this.writeDigits(start, bits, 16);
    }
    return this.scratch.toString('latin1');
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

  /** The rank, padded with zeros. */
  protected decimalKey(rank: number): string {
    this.writeDigits(0, 0, 10);
    this.writeDigits(8, rank, 10);
    return this.scratch.toString('latin1');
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

/** The length of a key that stands for a hash. */
export const HASH_SIZE = 32;

/** A string's part in a fingerprint. */
export function printOf(text: string): number {
  return text.length + (text.charCodeAt(0) << 3) + (text.charCodeAt(text.length - 1) << 7);
}
