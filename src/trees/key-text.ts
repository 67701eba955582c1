/** A key's bytes as a string of one character each, which compares as the bytes do and can be the key of a `Map`. */
import { Scratch } from '../../base/bytes.js';
import type { KeyRange } from '../../engine/tree/key-range.js';
import { type DirectBuffer, readLatin1 } from '../encodings/text-reading.js';

export type KeyText = string;

/** Up to this length a loop is faster than a call into Node. */
const SHORT = 32;

/** The keys from `start` up to, and without, `end`. An absent end is open. */
export interface Span {
  start: KeyText;
  end: KeyText | undefined;
}

export function textOf(key: Scratch): KeyText {
  return readLatin1(key.bytes, 0, key.length);
}

export function bytesOf(key: KeyText, target = new Scratch(key.length)): Scratch {
  target.reserve(key.length);
  const { bytes } = target;
  if (key.length > SHORT) (bytes as DirectBuffer).latin1Write(key, 0, key.length);
  else for (let i = 0; i < key.length; i++) bytes[i] = key.charCodeAt(i);
  target.length = key.length;
  return target;
}

/** The very next key. */
export function after(key: KeyText): KeyText {
  return `${key}\0`;
}

export function spanOf({ start, end }: KeyRange): Span {
  return { start: start === undefined ? '' : textOf(start), end: end && textOf(end) };
}

export function rangeOf({ start, end }: Span): KeyRange {
  return { start: start === '' ? undefined : bytesOf(start), end: end === undefined ? undefined : bytesOf(end) };
}

export function isBefore(key: KeyText, end: KeyText | undefined): boolean {
  return end === undefined || key < end;
}

export function covers({ start, end }: Span, key: KeyText): boolean {
  return key >= start && isBefore(key, end);
}

export function overlap(a: Span, b: Span): boolean {
  return (covers(a, b.start) && isBefore(b.start, b.end)) || (covers(b, a.start) && isBefore(a.start, a.end));
}

/** The least span that covers both. */
export function hull(a: Span, b: Span): Span {
  return {
    start: isBefore(a.start, b.start) ? a.start : b.start,
    end: a.end !== undefined && isBefore(a.end, b.end) ? b.end : a.end,
  };
}

/** How many of the sorted keys come before `bound`. */
export function countBefore(keys: readonly KeyText[], bound: KeyText | undefined): number {
  let low = 0;
  for (let high = keys.length; low < high; ) {
    const middle = (low + high) >> 1;
    if (isBefore(keys[middle], bound)) low = middle + 1;
    else high = middle;
  }
  return low;
}

export function keysWithin(keys: readonly KeyText[], { start, end }: Span): KeyText[] {
  return keys.slice(countBefore(keys, start), countBefore(keys, end));
}
