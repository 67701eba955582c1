import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { anyValue, decode, encode, oracle, portrait, text } from './samples.js';

function same(value, wanted) {
  // Vitest's comparison is slow, and is only asked to show the difference.
  if (!isDeepStrictEqual(portrait(value), portrait(wanted))) expect(portrait(value)).toStrictEqual(portrait(wanted));
}

function agreeOn(value) {
  const ours = encode(value);
  const theirs = oracle.encode(value);
  same(decode(ours), value);
  same(decode(theirs), value);
  same(oracle.decode(ours), value);
  return ours.equals(theirs);
}

describe("the 'msgpack' codec and msgpackr", () => {
  it('read what the other writes, and write the same bytes', () => {
    fc.assert(fc.property(anyValue, agreeOn), { seed: 1, numRuns: 1000 });
  });

  it.each([15, 16, 255, 256, 65_535, 65_536])('agree on %i of anything', (count) => {
    const entries = Array.from({ length: count }, (_, i) => [`f${i}`, i]);
    const fields = Object.fromEntries(entries);
    const texts = ['a'.repeat(count), `é${'a'.repeat(count - 2)}`, '語'.repeat(count)];
    const all = [texts, Object.keys(fields), fields, Buffer.alloc(count, 1), new Int8Array(count - 1)];
    for (const value of [all, [all, new Map(entries)]]) {
      const bytes = oracle.encode(value);
      expect([encode(value).equals(bytes), oracle.encode(decode(bytes)).equals(bytes)]).toEqual([true, true]);
    }
  });

  it('agree on more shapes beside a Map than there are IDs for', () => {
    const shapes = Array.from({ length: 400 }, (_, i) => ({ [`f${(i * i) % 151}`]: { [`g${i % 7}`]: i }, last: 100 }));
    agreeOn({ shapes, map: new Map([[shapes[3], shapes]]), after: shapes[0] });
  });

  it('agree on huge bigints, holes, invalid dates and objects without a prototype', () => {
    for (const value of [7n ** 40_000n, -(7n ** 40_000n), new Array(3), new Date(Number.NaN)]) agreeOn(value);
    expect(encode(Object.assign(Object.create(null), { a: -0 }))).toEqual(oracle.encode({ a: 0 }));
  });

  it('agree on shapes that come often enough to be compiled, and on their near misses', () => {
    const names = ['', 'a', 'b', 'ab', 'abc', 'abd', 'abcd', 'abcdefghij', 'abcdeFghij', 'é', '3', 'x'.repeat(31)];
    const shape = fc.shuffledSubarray(names, { maxLength: 5 }).map((some) => ['first', ...some]);
    const field = fc.oneof(text, fc.integer(), fc.double({ min: 1 }), fc.array(fc.nat(), { maxLength: 5 }), anyValue);
    const plainField = field.filter((value) => encode(value)[0] !== 0xc1);
    const property = fc.property(
      fc.array(fc.oneof(shape, fc.shuffledSubarray(names)), { minLength: 4, maxLength: 8 }),
      fc.array(plainField, { minLength: 13, maxLength: 13 }),
      (shapes, values) => {
        const rowsOf = (turn) =>
          shapes.map((some) => Object.fromEntries(some.map((name, i) => [name, values[(i + turn) % 13]])));
        const taught = oracle.encode(rowsOf(0).slice(0, 3));
        for (let i = 0; i < 150; i++) decode(taught);
        for (let turn = 0; turn < 3; turn++) expect(agreeOn(rowsOf(turn))).toBe(true);
      },
    );
    fc.assert(property, { seed: 2, numRuns: 40 });
  });
});

describe("the 'msgpack' writer", () => {
  it('takes a value that just fits the limit, and none that is a byte over', () => {
    const property = fc.property(anyValue, (value) => {
      const bytes = encode(value);
      expect(encode(value, undefined, bytes.length).equals(bytes)).toBe(true);
      expect(encode(value, undefined, bytes.length - 1)).toBeUndefined();
    });
    fc.assert(property, { seed: 3, numRuns: 300 });
  });

  it('stops soon after the limit', () => {
    let visits = 0;
    const leaf = Object.defineProperty({}, 'a', { enumerable: true, get: () => ++visits });
    const doubled = Array.from({ length: 60 }).reduce((inner) => [inner, inner], leaf);
    expect([encode(doubled, undefined, 1000), encode(new Array(2 ** 31))]).toEqual([undefined, undefined]);
    expect(visits).toBeLessThan(1000);
  });
});
