import { TextEncoder } from 'node:util';
import type { Scratch } from '../../base/bytes.js';
import { invalidArgument, type UntornError } from '../../base/error.js';

/** Up to this length, copying ASCII in JavaScript is quicker than the call into Node. */
const SHORT_TEXT = 32;
/** Up to this length it is cheaper to make room for the worst case than to measure first. */
const UNMEASURED_TEXT = 1 << 16;

const encoder = new TextEncoder();

export function loneSurrogate(what: string): UntornError {
  return invalidArgument(
    `${what} has a lone surrogate, which UTF-8 cannot hold. Mend it with toWellFormed(), or store bytes.`,
  );
}

/** Puts the text into `target` as UTF-8 unless that takes more than `limit` bytes. Returns the bytes that it takes. */
export function writeText(text: string, target: Scratch, limit: number, what: string): number {
  const { length } = text;
  if (length > limit) return length;
  target.length = 0;
  if (length <= SHORT_TEXT) {
    target.reserve(SHORT_TEXT);
    const { bytes } = target;
    let all = 0;
    for (let i = 0; i < length; i++) {
      const code = text.charCodeAt(i);
      bytes[i] = code;
      all |= code;
    }
    target.length = length;
    if (all < 0x80) return length;
  }
  const room = length <= UNMEASURED_TEXT ? 3 * length : Buffer.byteLength(text);
  if (length > UNMEASURED_TEXT && room > limit) return room;
  target.reserve(room);
  target.length = encoder.encodeInto(text, target.bytes).written;
  if (target.length !== length && !text.isWellFormed()) throw loneSurrogate(what);
  return target.length;
}

/** What `Buffer` offers in Node, Bun and Deno beside `toString` and `write`, without their handling of arguments. */
type DirectBuffer = Buffer & {
  utf8Slice(start: number, end: number): string;
};

const SHORT_KEY = 16;

export function readText(bytes: Buffer, start: number, end: number): string {
  return (bytes as DirectBuffer).utf8Slice(start, end);
}

/** Short ASCII is put together here, which takes less than half as long as the call into Node. */
export function readKeyText(b: Buffer, at: number, end: number): string {
  const length = end - at;
  if (length > SHORT_KEY || at + SHORT_KEY > b.length) return readText(b, at, end);
  // biome-ignore format: a table reads better than sixteen lines
  const b0 = b[at], b1 = b[at + 1], b2 = b[at + 2], b3 = b[at + 3],
    b4 = b[at + 4], b5 = b[at + 5], b6 = b[at + 6], b7 = b[at + 7],
    b8 = b[at + 8], b9 = b[at + 9], b10 = b[at + 10], b11 = b[at + 11],
    b12 = b[at + 12], b13 = b[at + 13], b14 = b[at + 14], b15 = b[at + 15];
  const all = b0 | b1 | b2 | b3 | b4 | b5 | b6 | b7 | b8 | b9 | b10 | b11 | b12 | b13 | b14 | b15;
  if (all >= 0x80) return readText(b, at, end);
  const text = String.fromCharCode(b0, b1, b2, b3, b4, b5, b6, b7, b8, b9, b10, b11, b12, b13, b14, b15);
  return length === SHORT_KEY ? text : text.slice(0, length);
}
