import { type Dataset, KEY_SIZE, VALUE_SIZE } from './datasets/text.js';

/** Reads both strings, so a store cannot gain by handing out text that it has not decoded yet. */
function fingerprint(key: string, value: string): number {
  const ofKey = key.length + (key.charCodeAt(KEY_SIZE - 2) << 4) + key.charCodeAt(KEY_SIZE - 1);
  const ofValue = value.length + (value.charCodeAt(0) << 7) + value.charCodeAt(VALUE_SIZE - 1);
  return (ofKey << 14) + ofValue;
}

/** What {@link Tally.add} makes of each row, by rank. */
export function fingerprintsOf(dataset: Dataset): Int32Array {
  return new Int32Array(dataset.size).map((_, rank) => fingerprint(dataset.key(rank), dataset.value(rank)));
}

/** A running digest of rows and their order, cheap enough to keep while the clock runs. */
export class Tally {
  rows = 0;
  private digest = 0;

  add(key: string, value: string): void {
    this.addFingerprint(fingerprint(key, value));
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

/** The tally of a full scan. */
export function tallyOf(fingerprints: Int32Array): Tally {
  const tally = new Tally();
  for (const print of fingerprints) tally.addFingerprint(print);
  return tally;
}

export function checkValue(key: string, found: string | undefined, expected: string): void {
  if (found !== expected) {
    throw new Error(`Key ${key} holds ${JSON.stringify(found)} in place of ${JSON.stringify(expected)}.`);
  }
}
