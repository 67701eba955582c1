import { scramble } from './chance.js';
import { Dataset, HASH_SIZE, printOf } from './dataset.js';

export const BLOB_SIZE = 100_000;
/** Values are windows into this many random bytes. A prime, so that stepping through them repeats no window. */
const NOISE_SIZE = 16_777_213;
/** Bytes this far apart make the fingerprint, so every page of a value has a part in it. */
const PRINT_STRIDE = 4000;

/** Large values of random bytes under hash keys. */
export class BlobRows extends Dataset<Uint8Array> {
  private readonly noise: Buffer = Buffer.allocUnsafe(NOISE_SIZE + BLOB_SIZE);

  constructor(size: number) {
    super(size, { values: 'binary', large: true, rowsPerCommit: 10, warmingStride: 1 }, HASH_SIZE);
    for (let at = 0; at < this.noise.length; at++) this.noise[at] = scramble(at);
  }

  value(number: number): Uint8Array {
    const start = (number * BLOB_SIZE) % NOISE_SIZE;
    return this.noise.subarray(start, start + BLOB_SIZE);
  }

  fingerprint(key: string, value: Uint8Array): number {
    let print = printOf(key) + value.length;
    for (let at = value.length - 1; at >= 0; at -= PRINT_STRIDE) print = (Math.imul(print, 31) + value[at]) | 0;
    return print;
  }
}
