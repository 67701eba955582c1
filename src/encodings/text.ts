/** Strings into UTF-8. */
import type { Scratch } from '../../base/bytes.js';
import { invalidArgument, type UntornError } from '../../base/error.js';
import type { DirectBuffer } from './text-reading.js';

export { readText } from './text-reading.js';

/** Up to this length, encoding in JavaScript is quicker than the call into Node. */
const SHORT_TEXT = 32;
/** Up to this length it is cheaper to make room for the worst case than to measure first. */
const UNMEASURED_TEXT = 1 << 16;
/** Some versions of Node stop short of the end of a buffer that the text would just fill. */
const SPARE_ROOM = 16;

export function loneSurrogate(what: string): UntornError {
  return invalidArgument(
    `${what} has a lone surrogate, which UTF-8 cannot hold. Mend it with toWellFormed(), or store bytes.`,
  );
}

/** The room that `writeUtf8` needs. */
export function roomForText(text: string): number {
  return (text.length <= UNMEASURED_TEXT ? 3 * text.length : Buffer.byteLength(text)) + SPARE_ROOM;
}

/** Returns how many bytes it wrote, or -1 for a lone surrogate. `room` is what `roomForText` gave. */
export function writeUtf8(text: string, bytes: Buffer, at: number, room: number): number {
  const { length } = text;
  if (length > SHORT_TEXT) return writeLong(text, bytes, at, room);
  for (let i = 0; i < length; i++) {
    const code = text.charCodeAt(i);
    if (code >= 0x80) return writeRest(text, i, bytes, at);
    bytes[at + i] = code;
  }
  return length;
}

/** Goes on after `done` characters of ASCII. */
function writeRest(text: string, done: number, bytes: Buffer, start: number): number {
  let at = start + done;
  for (let i = done; i < text.length; i++) {
    let code = text.charCodeAt(i);
    if (code < 0x80) {
      bytes[at++] = code;
      continue;
    }
    if (code < 0x800) bytes[at++] = 0xc0 | (code >> 6);
    else {
      if (code < 0xd800 || code > 0xdfff) bytes[at++] = 0xe0 | (code >> 12);
      else {
        code = text.codePointAt(i++) as number;
        if (code <= 0xffff) return -1;
        bytes[at++] = 0xf0 | (code >> 18);
        bytes[at++] = 0x80 | ((code >> 12) & 0x3f);
      }
      bytes[at++] = 0x80 | ((code >> 6) & 0x3f);
    }
    bytes[at++] = 0x80 | (code & 0x3f);
  }
  return at - start;
}

function writeLong(text: string, bytes: Buffer, at: number, room: number): number {
  const { length } = text;
  const size = (bytes as DirectBuffer).utf8Write(text, at, room);
  if (size !== length && !text.isWellFormed()) return -1;
  // Text that was cut short would be stored under a good checksum.
  const isWhole = length > UNMEASURED_TEXT ? size === room - SPARE_ROOM : size >= length;
  if (!isWhole) throw invalidArgument(`Node encoded only part of a string of ${length} characters.`);
  return size;
}

/** Puts the text into `target` as UTF-8 unless that takes more than `limit` bytes. Returns the bytes that it takes. */
export function writeText(text: string, target: Scratch, limit: number, what: string): number {
  if (text.length > limit) return text.length;
  const room = roomForText(text);
  if (text.length > UNMEASURED_TEXT && room - SPARE_ROOM > limit) return room - SPARE_ROOM;
  target.length = 0;
  target.reserve(room);
  const size = writeUtf8(text, target.bytes, 0, room);
  if (size < 0) throw loneSurrogate(what);
  target.length = size;
  return size;
}
