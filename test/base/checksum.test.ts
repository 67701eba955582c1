import { execFileSync } from 'node:child_process';
import { crc32 as zlibCrc32 } from 'node:zlib';
import { expect, it } from 'vitest';
import { crc32 } from '../../base/checksum.js';
import { ChecksumFold } from '../../base/checksum-fold.js';
import { Random } from '../../base/random.js';
import { childProcesses } from '../faults/child-process.js';
import { scratchFolder } from '../support/real-device.js';

const { commandFor } = childProcesses();
const random = new Random(1);
const noise = random.fill(Buffer.alloc(70_000));

it('folding keeps the sum at every length', () => {
  const fold = new ChecksumFold();
  const wrong = [];
  for (let length = 609; length <= 16_384; length++) {
    const [input, seed] = [noise.subarray(length, 2 * length), random.uint32()];
    if (zlibCrc32(fold.shorten(input, seed), 0xffffffff) !== zlibCrc32(input, seed)) wrong.push(length);
  }
  expect(wrong).toEqual([]);
});

it("is zlib's sum for input short and long, private and shared, before and after it starts to fold", () => {
  const shared = Buffer.from(new SharedArrayBuffer(noise.length)).fill(noise);
  for (let round = 0; round < 4000; round++) {
    const bytes = random.pick([noise, shared]).subarray(random.below(9));
    const start = random.below(100);
    const end = start + random.below(random.pick([200, 3000, 69_000]));
    const seed = random.pick([0, 0xffffffff, random.uint32()]);
    expect(crc32(bytes, start, end, seed)).toBe(zlibCrc32(bytes.subarray(start, end), seed));
  }
});

it('a store works where there is no WebAssembly', () => {
  const script = `
    const db = open(folder, { valueEncoding: 'binary', cacheSize: 2 ** 20 });
    db.putSync('k', Buffer.alloc(2 ** 24, 1));
    say([typeof WebAssembly, db.get('k').length, db.verify().ok]);`;
  const [node, ...rest] = commandFor(script, scratchFolder());
  expect(execFileSync(node, ['--jitless', ...rest], { encoding: 'utf8', stdio: 'pipe' })).toBe(
    'undefined,16777216,true\n',
  );
});
