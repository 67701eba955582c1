import { invalidArgument, UntornError } from '../../base/error.js';
import { describe, wrongArgument } from '../arguments.js';
import type { KeyEncoding, TreeOptions, ValueEncoding } from '../types.js';
import { readBytes, writeBytes } from './binary.js';
import type { Codec, KeyCodec } from './codec.js';
import { msgpackCodec } from './msgpack/codec.js';
import { orderedCodec } from './ordered.js';
import { loneSurrogate, writeText } from './text.js';
import { readKeyText, readText } from './text-reading.js';

/** A tree records its encodings by their places in these lists. The first is the default. */
export const KEY_ENCODINGS: readonly KeyEncoding[] = ['utf8', 'binary', 'ordered'];
export const VALUE_ENCODINGS: readonly ValueEncoding[] = ['msgpack', 'utf8', 'json', 'binary'];

export interface Encodings {
  keyEncoding: KeyEncoding;
  valueEncoding: ValueEncoding;
}

/** The number that a tree's pages carry: the key encoding in the low byte, the value encoding in the high one. */
export function encodingsTag({ keyEncoding = 'utf8', valueEncoding = 'msgpack' }: TreeOptions): number {
  return KEY_ENCODINGS.indexOf(keyEncoding) | (VALUE_ENCODINGS.indexOf(valueEncoding) << 8);
}

export function encodingsOf(tag: number): Encodings {
  const keyEncoding = KEY_ENCODINGS.at(tag & 0xff);
  const valueEncoding = VALUE_ENCODINGS.at(tag >> 8);
  if (keyEncoding !== undefined && valueEncoding !== undefined) return { keyEncoding, valueEncoding };
  throw new UntornError(
    'UNTORN_UNSUPPORTED_FORMAT',
    `A tree has the encodings ${tag}, which are from a newer untorn. Upgrade to read it.`,
  );
}

/** A tree's recorded encodings, which those that the caller names must agree with. */
export function agreedEncodings(tag: number, asked: TreeOptions, name: string): Encodings {
  const recorded = encodingsOf(tag);
  for (const option of ['keyEncoding', 'valueEncoding'] as const) {
    if (asked[option] === undefined || asked[option] === recorded[option]) continue;
    const tree = name === '' ? 'the store' : `the tree ${describe(name)}`;
    throw invalidArgument(
      `The option ${option} is '${asked[option]}', but ${tree} was made with '${recorded[option]}'. Leave it out.`,
    );
  }
  return recorded;
}

function textCodec(what: string, read: Codec['read']): Codec {
  return {
    write(text, target, limit) {
      if (typeof text !== 'string') throw wrongArgument(`${what} in the 'utf8' encoding`, 'a string', text);
      return writeText(text, target, limit, what);
    },
    read,
  };
}

function binaryCodec(what: string): Codec {
  return { write: (bytes, target, limit) => writeBytes(bytes, target, limit, what), read: readBytes };
}

/** `JSON.stringify` escapes a surrogate only if it is alone. The backslash must not itself be escaped. */
const ESCAPED_SURROGATE = /(?<!\\)(?:\\\\)*\\ud[89a-f]/;

const jsonCodec: Codec = {
  write(value, target, limit) {
    const text: string | undefined = JSON.stringify(value);
    if (text === undefined)
      throw wrongArgument("A value in the 'json' encoding", 'something that JSON can hold', value);
    if (text.includes('\\ud') && ESCAPED_SURROGATE.test(text)) throw loneSurrogate('A string in the value');
    return writeText(text, target, limit, 'The value');
  },
  read: (bytes, start, end) => JSON.parse(readText(bytes, start, end)),
};

export const KEY_CODECS: Record<KeyEncoding, KeyCodec> = {
  utf8: textCodec('A key', readKeyText),
  binary: binaryCodec('A key'),
  ordered: orderedCodec,
};

export const VALUE_CODECS: Record<ValueEncoding, Codec> = {
  msgpack: msgpackCodec,
  utf8: textCodec('A value', readText),
  json: jsonCodec,
  binary: binaryCodec('A value'),
};
