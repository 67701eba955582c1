import { inspect, isDeepStrictEqual } from 'node:util';
import type { Dataset } from './datasets/dataset.js';

/** What {@link Tally.add} makes of each row, by rank. */
export function fingerprintsOf(dataset: Dataset): Int32Array {
  return new Int32Array(dataset.size).map((_, rank) => dataset.fingerprint(dataset.key(rank), dataset.value(rank)));
}

/** A running digest of rows and their order, cheap enough to keep while the clock runs. */
export class Tally {
  rows = 0;
  private digest = 0;

  constructor(private readonly dataset: Dataset) {}

  add(key: string, value: unknown): void {
    if (value === undefined) throw new Error(`The store has lost key ${key}.`);
    this.addFingerprint(this.dataset.fingerprint(key, value));
  }

  addFingerprint(print: number): void {
    this.rows++;
    // Thirty bits stay a small integer in V8, so nothing is allocated.
    this.digest = (Math.imul(this.digest, 31) + print) & 0x3fffffff;
  }

  mustEqual(expected: Tally): void {
    if (this.rows !== expected.rows) throw new Error(`The store gave ${this.rows} rows in place of ${expected.rows}.`);
    if (this.digest !== expected.digest) throw new Error('The store gave wrong rows, or gave them in the wrong order.');
  }
}

/** The tally of the rows with these ranks: by default, of a full scan. */
export function tallyOf(dataset: Dataset, ranks: Iterable<number> = dataset.orderedRanks()): Tally {
  const tally = new Tally(dataset);
  for (const rank of ranks) tally.add(dataset.key(rank), dataset.value(rank));
  return tally;
}

export function checkValue(key: string, found: unknown, expected: unknown): void {
  const areBytes = found instanceof Uint8Array && expected instanceof Uint8Array;
  if (areBytes ? Buffer.compare(found, expected) !== 0 : !isDeepStrictEqual(found, expected)) {
    throw new Error(`Key ${key} holds ${inspect(found)} in place of ${inspect(expected)}.`);
  }
}
