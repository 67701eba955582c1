/** Strings into UTF-8. */
import { TextEncoder } from 'node:util';
import type { Scratch } from '../../base/bytes.js';
import { invalidArgument, type UntornError } from '../../base/error.js';
import type { DirectBuffer } from './text-reading.js';

/** Up to this length, encoding in JavaScript is quicker than the call into Node. */
export const SHORT_TEXT = 31;
/** The same for text at the start of a buffer, for which Node has a quicker call. */
const SHORT_KEY = 20;
/** Up to this length it is cheaper to make room for the worst case than to measure first. */
const UNMEASURED_TEXT = 1 << 16;
/** Some versions of Node stop short of the end of a buffer that the text would just fill. */
const SPARE_ROOM = 16;

const encoder = new TextEncoder();

/**
 * V8 has a dozen layouts of string. Where it has met more than four, as in any real program, `text.charCodeAt(i)`
 * takes five times as long as this.
 */
export function codeAt(text: string, index: number): number {
  return String.prototype.charCodeAt.call(text, index);
}

export function loneSurrogate(what: string): UntornError {
  return invalidArgument(
    `${what} has a lone surrogate, which UTF-8 cannot hold. Mend it with toWellFormed(), or store bytes.`,
  );
}

/** The room that `writeUtf8` needs. */
export function roomForText(text: string): number {
  const { length } = text;
  return (length <= UNMEASURED_TEXT ? 3 * length : Buffer.byteLength(text)) + SPARE_ROOM;
}

/** Copies the ASCII that the text starts with, and returns how many characters that is. */
function copyAscii(text: string, length: number, bytes: Buffer, at: number): number {
  for (let i = 0; i < length; i++) {
    const code = codeAt(text, i);
    if (code >= 0x80) return i;
    bytes[at + i] = code;
  }
  return length;
}

/** Returns how many bytes it wrote, or -1 for a lone surrogate. `room` is what `roomForText` gave. */
export function writeUtf8(text: string, bytes: Buffer, at: number, room: number): number {
  const { length } = text;
  return length > SHORT_TEXT ? writeLong(text, bytes, at, room) : writeShort(text, length, bytes, at);
}

/** For up to `SHORT_TEXT` characters, with room for three bytes each. */
export function writeShort(text: string, length: number, bytes: Buffer, at: number): number {
  const done = copyAscii(text, length, bytes, at);
  return done === length ? length : writeRest(text, length, done, bytes, at);
}

/** Goes on after `done` characters of ASCII. */
function writeRest(text: string, length: number, done: number, bytes: Buffer, start: number): number {
  let at = start + done;
  for (let i = done; i < length; i++) {
    let code = codeAt(text, i);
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
  const { length } = text;
  if (length > limit) return length;
  if (length <= target.bytes.length) {
    // Most text fits the room that is there, and is done without asking for more.
    if (length <= SHORT_KEY && copyAscii(text, length, target.bytes, 0) === length) {
      target.length = length;
      return length;
    }
    const { read, written } = encoder.encodeInto(text, target.bytes);
    if (read === length) {
      if (written !== length && !text.isWellFormed()) throw loneSurrogate(what);
      target.length = written;
      return written;
    }
  }
  return writeAfterGrowing(text, target, limit, what);
}

function writeAfterGrowing(text: string, target: Scratch, limit: number, what: string): number {
  const room = roomForText(text);
  if (text.length > UNMEASURED_TEXT && room - SPARE_ROOM > limit) return room - SPARE_ROOM;
  target.length = 0;
  target.reserve(room);
  const size = writeUtf8(text, target.bytes, 0, room);
  if (size < 0) throw loneSurrogate(what);
  target.length = size;
  return size;
}
