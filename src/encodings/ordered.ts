/**
 * The 'ordered' key encoding, whose bytes sort as the keys do. A tuple is its elements with a zero byte between them.
 *
 *   number   4 bits, then the 64 of the double, then 4 zero bits. The first four are 1 for a number from 0 up; for a
 *            negative one they are 0, and all of the double but its sign is inverted. A key that is just one number
 *            from 0 up is cut to 4, 6 or 8 bytes if the rest is zero.
 *   string   UTF-8, after the byte 1b if it is empty or starts with a character below 1c. In a string of fewer than
 *            64 UTF-16 units, each of the bytes 00 to 04 comes after a byte 04. A longer one cannot have them.
 */
import { Scratch } from '../../base/bytes.js';
import { invalidArgument } from '../../base/error.js';
import { extended } from '../../engine/tree/key-range.js';
import { wrongArgument } from '../arguments.js';
import type { KeyCodec } from './codec.js';
import { loneSurrogate, roomForText, writeUtf8 } from './text.js';
import { readKeyText } from './text-reading.js';

type Element = number | string;

const SEPARATOR = 0x00;
/** Every tuple that extends a key sorts below that key with this byte after it. */
const PAST_SEPARATOR = 0x01;
const ESCAPE = 0x04;
const FIRST_NEGATIVE = 0x08;
const FIRST_POSITIVE = 0x10;
const PAST_NUMBERS = 0x18;
const STRING_MARK = 0x1b;
const NUMBER_SIZE = 9;
const UNESCAPED_LENGTH = 64;

const double = new DataView(new ArrayBuffer(8));

function write(key: unknown, target: Scratch, limit: number): number {
  const count = Array.isArray(key) ? key.length : 0;
  if (count > limit) return count;
  // An array's getters run here, once each, before anything is written.
  const elements: unknown[] = [];
  if (count > 1) for (let i = 0; i < count; i++) elements.push((key as unknown[])[i]);
  else elements.push(key);
  target.length = 0;
  for (const element of elements) {
    if (target.length > 0) appendByte(target, SEPARATOR);
    if (typeof element === 'string') {
      if (target.length + element.length > limit) return target.length + element.length;
      appendString(target, element);
    } else if (typeof element === 'number' && !Number.isNaN(element) && !Object.is(element, -0)) {
      appendNumber(target, element, count > 1);
    } else {
      const expected = 'a string, a number other than NaN and -0, or a flat array of two or more of them';
      throw wrongArgument("A key in the 'ordered' encoding", expected, element);
    }
  }
  return target.length;
}

function appendByte(target: Scratch, byte: number): void {
  target.reserve(target.length + 1);
  target.bytes[target.length++] = byte;
}

function appendNumber(target: Scratch, value: number, isInTuple: boolean): void {
  target.reserve(target.length + NUMBER_SIZE);
  const { view, length: at } = target;
  double.setFloat64(0, value);
  const high = value < 0 ? double.getInt32(0) ^ 0x7fffffff : double.getInt32(0);
  const low = value < 0 ? ~double.getInt32(4) : double.getInt32(4);
  view.setInt32(at, (high >>> 4) | (value < 0 ? 0 : FIRST_POSITIVE << 24));
  view.setInt32(at + 4, (high << 28) | (low >>> 4));
  view.setUint8(at + 8, low << 4);
  if (isInTuple || value < 0 || (low & 0xf) !== 0) target.length += NUMBER_SIZE;
  else if ((low & 0xfffff) !== 0) target.length += 8;
  else target.length += low !== 0 || (high & 0xf) !== 0 ? 6 : 4;
}

function appendString(target: Scratch, text: string): void {
  if (text === '' || text.charCodeAt(0) <= STRING_MARK) appendByte(target, STRING_MARK);
  const start = target.length;
  const room = roomForText(text);
  target.reserve(start + room);
  const { bytes } = target;
  const size = writeUtf8(text, bytes, start, room);
  if (size < 0) throw loneSurrogate('The key');
  let end = start + size;
  // Room was made for three bytes a character, and an escaped one takes two.
  for (let at = start; at < end; at++) {
    if (bytes[at] > ESCAPE) continue;
    if (text.length >= UNESCAPED_LENGTH) {
      throw invalidArgument(
        "This key would come back different from the 'ordered' encoding. Leave out its control characters, or use the 'binary' encoding.",
      );
    }
    bytes.copyWithin(at + 1, at, end++);
    bytes[at++] = ESCAPE;
  }
  target.length = end;
}

function read(bytes: Buffer, start: number, end: number, view?: DataView): Element | Element[] {
  let tuple: Element[] | undefined;
  for (let at = start; at < end && bytes[at] >= FIRST_NEGATIVE; ) {
    const isNumber = bytes[at] < PAST_NUMBERS;
    const stop = isNumber ? Math.min(at + NUMBER_SIZE, end) : endOfString(bytes, at, end);
    const element = isNumber ? readNumber(bytes, at, stop) : readString(bytes, at, stop, view);
    if (stop === end && tuple === undefined) return element;
    tuple ??= [];
    tuple.push(element);
    if (stop === end) return tuple;
    if (bytes[stop] !== SEPARATOR) break;
    at = stop + 1;
  }
  throw new Error("The bytes are not an 'ordered' key.");
}

function readNumber(bytes: Buffer, start: number, end: number): number {
  const isNegative = bytes[start] < FIRST_POSITIVE;
  for (let i = 0, at = start; i < 8; i++, at++) {
    const byte = (at < end ? bytes[at] << 4 : 0) | (at + 1 < end ? bytes[at + 1] >> 4 : 0);
    double.setUint8(i, isNegative ? ~byte : byte);
  }
  // Inverting the whole of a negative number has cleared its sign.
  return isNegative ? -double.getFloat64(0) : double.getFloat64(0);
}

function endOfString(bytes: Buffer, start: number, end: number): number {
  let at = start;
  while (at < end && bytes[at] >= ESCAPE) at += bytes[at] === ESCAPE ? 2 : 1;
  return Math.min(at, end);
}

// biome-ignore lint/suspicious/noControlCharactersInRegex: the escape is one
const ESCAPED = /\x04(.)/gs;

function readString(bytes: Buffer, start: number, end: number, view?: DataView): string {
  const text = readKeyText(bytes, bytes[start] === STRING_MARK ? start + 1 : start, end, view);
  return text.includes('\x04') ? text.replace(ESCAPED, '$1') : text;
}

function boundKey(bound: unknown): unknown {
  if (!Array.isArray(bound) || bound.length !== 1) return bound;
  const element: unknown = bound[0];
  return Array.isArray(element) ? [element] : element;
}

export const orderedCodec: KeyCodec = {
  write,
  read,
  boundKey,
  prefixRange(prefix, encodeKey) {
    if (Array.isArray(prefix) && prefix.length === 0) return { start: undefined, end: undefined };
    const key = boundKey(prefix);
    const start = encodeKey(key);
    if (typeof key !== 'number') return { start, end: extended(start, PAST_SEPARATOR) };
    // A number is longer inside a tuple than on its own.
    const inTuple = new Scratch(NUMBER_SIZE);
    appendNumber(inTuple, key, true);
    return { start, end: extended(inTuple, PAST_SEPARATOR) };
  },
};
