import { createRequire } from 'node:module';
import { Scratch } from '../../base/bytes.js';
import { invalidArgument } from '../../base/error.js';
import { extended } from '../../engine/tree/key-range.js';
import { wrongArgument } from '../arguments.js';
import type { KeyCodec } from './codec.js';
import { loneSurrogate } from './text.js';

type Element = number | string;

/** Tuple elements are joined with a zero byte, so every tuple that extends another sorts below this one. */
const PAST_SEPARATOR = 1;
/** The most that an element takes besides its characters, and the most that one character takes. */
const ELEMENT_OVERHEAD = 10;
const CHARACTER_SIZE = 3;

let library: typeof import('ordered-binary') | undefined;
let buffer = Buffer.alloc(0);

/** Loaded on first use, so that a program which does not use this encoding does not wait for it. */
function orderedBinary(): typeof import('ordered-binary') {
  library ??= createRequire(import.meta.url)('ordered-binary') as typeof import('ordered-binary');
  return library;
}

/** The library reads and writes past a key's end, so it gets a roomy buffer of its own. */
function roomFor(size: number): Buffer {
  if (buffer.length < size + 16) buffer = Buffer.alloc(4 * (size + 16));
  return buffer;
}

function checkElement(element: unknown): asserts element is Element {
  if (typeof element === 'string') {
    if (!element.isWellFormed()) throw loneSurrogate('The key');
  } else if (typeof element !== 'number' || Number.isNaN(element) || Object.is(element, -0)) {
    const expected = 'a string, a number other than NaN and -0, or a flat array of two or more of them';
    throw wrongArgument("A key in the 'ordered' encoding", expected, element);
  }
}

function read(bytes: Buffer, start: number, end: number): unknown {
  const own = roomFor(end - start);
  own.fill(0, bytes.copy(own, 0, start, end), end - start + 16);
  return orderedBinary().readKey(own, 0, end - start);
}

function encode(key: Element | Element[], characters: number, elements: number): Buffer {
  const own = roomFor(characters * CHARACTER_SIZE + elements * ELEMENT_OVERHEAD);
  return own.subarray(0, orderedBinary().writeKey(key, own, 0));
}

function write(key: unknown, target: Scratch, limit: number): number {
  const elements: unknown[] = Array.isArray(key) && key.length > 1 ? key : [key];
  if (elements.length > limit) return elements.length;
  let characters = 0;
  for (const element of elements) {
    if (typeof element === 'string') characters += element.length;
    if (characters > limit) return characters;
    checkElement(element);
  }
  target.assign(encode(key as Element | Element[], characters, elements.length));
  if (target.length > limit) return target.length;
  const back = [read(target.bytes, 0, target.length)].flat();
  if (back.length !== elements.length || back.some((element, i) => element !== elements[i])) {
    throw invalidArgument(
      "This key would come back different from the 'ordered' encoding. Leave out its control characters, or use the 'binary' encoding.",
    );
  }
  return target.length;
}

function boundKey(bound: unknown): unknown {
  return Array.isArray(bound) && bound.length === 1 && !Array.isArray(bound[0]) ? bound[0] : bound;
}

export const orderedCodec: KeyCodec = {
  write,
  read,
  boundKey,
  prefixRange(prefix, encodeKey) {
    if (Array.isArray(prefix) && prefix.length === 0) return { start: undefined, end: undefined };
    const key = boundKey(prefix);
    const start = encodeKey(key);
    // A number is longer inside a tuple than on its own.
    const asTuple = typeof key === 'number' ? Scratch.from(encode([key], 0, 1)) : start;
    return { start, end: extended(asTuple, PAST_SEPARATOR) };
  },
};
