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

export function readText(bytes: Buffer, start: number, end: number): string {
  // With no encoding named, Node skips looking it up.
  return bytes.toString(undefined, start, end);
}
