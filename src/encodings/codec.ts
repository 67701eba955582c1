import type { Scratch } from '../../base/bytes.js';
import type { KeyRange } from '../../engine/tree/key-range.js';

export interface Codec {
  /** Returns how many bytes the encoding takes. If that is at most `limit`, they are in `target`. */
  write(value: unknown, target: Scratch, limit: number): number;
  /** The result shares no memory with `bytes`. Passing a `view` of `bytes` saves making one. */
  read(bytes: Buffer, start: number, end: number, view?: DataView): unknown;
}

export interface KeyCodec extends Codec {
  /** The keys that a prefix matches, where these are not simply those that start with its bytes. */
  prefixRange?(prefix: unknown, encode: (key: unknown) => Scratch): KeyRange;
  /** The key that a bound stands for, where a bound may be something that a key may not. */
  boundKey?(bound: unknown): unknown;
}
