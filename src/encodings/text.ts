import type { Scratch } from '../../base/bytes.js';
import { invalidArgument, type UntornError } from '../../base/error.js';

/** Up to this length, copying ASCII in JavaScript is quicker than the call into Node. */
const SHORT_TEXT = 32;
/** Up to this length it is cheaper to make room for the worst case than to measure first. */
const UNMEASURED_TEXT = 1 << 16;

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
  target.length = target.bytes.write(text);
  if (target.length !== length && !text.isWellFormed()) throw loneSurrogate(what);
  return target.length;
}

/** With a fixed number of arguments this takes less than half as long as the call into Node. */
function sixteenCharacters(b: Buffer, at: number): string {
  // biome-ignore format: four rows of four read better than sixteen of one
  return String.fromCharCode(
    b[at], b[at + 1], b[at + 2], b[at + 3],
    b[at + 4], b[at + 5], b[at + 6], b[at + 7],
    b[at + 8], b[at + 9], b[at + 10], b[at + 11],
    b[at + 12], b[at + 13], b[at + 14], b[at + 15],
  );
}

export function readText(bytes: Buffer, start: number, end: number): string {
  const length = end - start;
  if (length <= 16 && start + 16 <= bytes.length) {
    let all = 0;
    for (let at = start; at < end; at++) all |= bytes[at];
    if (all < 0x80)
      return length === 16 ? sixteenCharacters(bytes, start) : sixteenCharacters(bytes, start).slice(0, length);
  }
  // With no encoding named, Node skips looking it up.
  return bytes.toString(undefined, start, end);
}
