import fc from 'fast-check';
import { readKey, writeKey } from 'ordered-binary';
import { expect, it } from 'vitest';
import { KEY_CODECS } from '../../src/encodings/encodings.js';
import { failure } from '../library/fixture.js';
import { decode, encode, text } from './samples.js';

const { ordered } = KEY_CODECS;

const controls = fc.string({ unit: fc.constantFrom(...'\0\x01\x03\x04\x05\x1a\x1b\x1ca\ufeff😀'), maxLength: 6 });
const number = fc.oneof(
  fc.double({ noNaN: true }),
  fc.integer(),
  fc.tuple(fc.nat(52), fc.constantFrom(1, -1)).map(([bit, sign]) => sign * (1 + 2 ** -bit)),
);
const element = fc.oneof(
  number.map((value) => value + 0),
  text,
  fc.tuple(controls, fc.constantFrom(0, 58, 60, 62, 64), controls).map(([a, n, b]) => a + 'x'.repeat(n) + b),
);
const anyKey = fc.oneof(element, fc.array(element, { minLength: 2, maxLength: 5 }));

/** What release 1.0 stored for a key: the bytes of ordered-binary, unless these came back as another key. */
function bytesOfRelease(key) {
  const room = Buffer.alloc(16_384);
  const size = writeKey(key, room, 0);
  room.fill(0, size);
  const back = [readKey(room, 0, size)].flat();
  const elements = [key].flat();
  const isSame = back.length === elements.length && back.every((part, i) => part === elements[i]);
  return isSame ? room.subarray(0, size) : undefined;
}

it("'ordered' keys have the bytes of ordered-binary, and are refused where it would alter them", () => {
  let refused = 0;
  const property = fc.property(anyKey, (key) => {
    const wanted = bytesOfRelease(key);
    if (wanted === undefined) {
      refused++;
      expect(() => encode(key, ordered)).toThrow(failure('INVALID_ARGUMENT'));
      return;
    }
    expect(encode(key, ordered).toString('hex')).toBe(wanted.toString('hex'));
    expect(decode(wanted, ordered)).toEqual(key);
  });
  fc.assert(property, { seed: 1, numRuns: 4000 });
  expect(refused).toBeGreaterThan(100);
});

it.each(['', '00', '07', '6100', '610162', '140000000000000000ff'])("the bytes '%s' are no 'ordered' key", (hex) => {
  expect(() => decode(Buffer.from(hex, 'hex'), ordered)).toThrow(/not an 'ordered' key/);
});

it("an array key's getters run once, and may encode other keys", () => {
  let calls = 0;
  const key = Object.defineProperty(['a', 0, 'c'], 1, {
    get() {
      encode(['x'.repeat(500), 1], ordered);
      return ++calls;
    },
  });
  expect(decode(encode(key, ordered), ordered)).toEqual(['a', 1, 'c']);
});
