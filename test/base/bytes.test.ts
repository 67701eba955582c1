import { expect, it } from 'vitest';
import { copyBytes, copyToShared, sameBytes, viewOf } from '../../base/bytes.js';
import { Random } from '../../base/random.js';

const LENGTHS = Array.from({ length: 340 }, (_, length) => length);

it.each([
  ['random bytes', (bytes) => bytes],
  // A signalling NaN with a payload, which a trip through a double would change.
  ['bytes that read as NaN', (bytes) => bytes.fill(Buffer.from([1, 2, 3, 4, 5, 6, 0xf1, 0x7f]), 3 + 40, 3 + 120)],
])('copyBytes copies %s exactly, and nothing around them', (_, shape) => {
  const source = shape(new Random(1).fill(Buffer.alloc(400)));
  for (const length of LENGTHS) {
    const target = Buffer.alloc(400, 0xee);
    copyBytes(viewOf(source), 3, viewOf(target), 5, length);
    expect(target).toEqual(
      Buffer.concat([Buffer.alloc(5, 0xee), source.subarray(3, 3 + length)], 400).fill(0xee, 5 + length),
    );
  }
});

it('copyToShared copies any length, and nothing around it', () => {
  const source = new Random(2).fill(Buffer.alloc(400));
  for (const length of LENGTHS) {
    const target = Buffer.from(new SharedArrayBuffer(400));
    copyToShared(source.subarray(3, 3 + length), target, 5);
    expect([...target]).toEqual([...Buffer.concat([Buffer.alloc(5), source.subarray(3, 3 + length)], 400)]);
  }
});

it('sameBytes notices a difference at every place in the range, and none outside it', () => {
  for (let length = 0; length <= 20; length++) {
    for (let changed = 0; changed < 24; changed++) {
      const other = Buffer.alloc(24).fill(0x80, changed, changed + 1);
      const inside = changed >= 2 && changed < 2 + length;
      expect(sameBytes(viewOf(Buffer.alloc(24)), 1, viewOf(other), 2, length)).toBe(!inside);
    }
  }
});
