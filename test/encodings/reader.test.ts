import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { viewOf } from '../../base/bytes.js';
import { KEY_CODECS, VALUE_CODECS } from '../../src/encodings/encodings.js';
import { fuzzRound } from './mutated-values.js';
import { decode, encode } from './samples.js';

const { msgpack } = VALUE_CODECS;
const MALFORMED = /not a MessagePack value/;

describe("the 'msgpack' reader", () => {
  it('gives only values or typed errors for mutated bytes', () => {
    const { values, malformed, unknownExtensions } = fuzzRound(1);
    expect(Math.min(values, malformed, unknownExtensions)).toBeGreaterThan(50);
  });

  it('refuses a value that is cut short anywhere, though the rest lies after it', () => {
    const row = { a: 1, on: true, name: 'Zoë', wide: 70_000, half: 300, x: 0.5, text: 'twenty characters...' };
    for (const value of Object.keys(row).map((last) => ({ first: 0, [last]: row[last] }))) {
      const bytes = encode(value);
      for (let i = 0; i < 200; i++) expect(decode(bytes)).toEqual(value);
      for (let end = 0; end < bytes.length; end++) expect(() => msgpack.read(bytes, 0, end)).toThrow(MALFORMED);
    }
  });

  it.each(['91', '81a161', '81', 'd4730091', 'd46500', 'dcffff', 'ddffffffff'])('refuses %s without end', (hex) => {
    const bytes = Buffer.from(hex.repeat(100_000), 'hex');
    expect(() => decode(bytes)).toThrow(MALFORMED);
    expect(() => decode(Buffer.concat([Buffer.of(0xc1), bytes]))).toThrow(MALFORMED);
  });

  const wide = Object.fromEntries(Array.from({ length: 63 }, (_, i) => [`f${i}`, i]));

  it.each([
    ['objects', (inner) => ({ ...wide, inner })],
    ['maps', (inner) => new Map([[1, inner]])],
    ['sets', (inner) => new Set([inner])],
    ['errors', (cause) => new Error('x', { cause })],
  ])('reads %s nested as deep as the writer takes them', (_, wrap) => {
    const deepest = Array.from({ length: 1000 }).reduce(wrap, 0);
    const bytes = encode(deepest);
    for (let i = 0; i < 2; i++) expect(encode(decode(bytes)).equals(bytes)).toBe(true);
    expect(() => encode(wrap(deepest))).toThrow(/nested more than/);
  });
});

it('keys and strings are decoded as Node does, whether or not their bytes are UTF-8', () => {
  const edges = [0, 0x61, 0x7f, 0x80, 0x8f, 0x90, 0x9f, 0xa0, 0xbf, 0xc1, 0xc2, 0xc3, 0xc4, 0xdf, 0xe0, 0xed, 0xef];
  const piece = fc.array(fc.constantFrom(...edges, 0x80, 0xbf, 0xf0, 0xf1, 0xf4, 0xf5, 0xf8), { maxLength: 4 });
  const property = fc.property(fc.nat(36), piece, fc.nat(3), (before, middle, after) => {
    const bytes = Buffer.from([...Buffer.alloc(before, 'abcdefg'), ...middle, ...Buffer.alloc(after, 'z')]);
    expect(decode(bytes, KEY_CODECS.utf8, 0x80)).toBe(bytes.toString());
    expect(KEY_CODECS.utf8.read(bytes, 0, bytes.length, viewOf(bytes))).toBe(bytes.toString());
    expect(decode(Buffer.from([0xd9, bytes.length, ...bytes]))).toBe(bytes.toString());
  });
  fc.assert(property, { seed: 1, numRuns: 5000 });
});
