import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { fixture, read } from './reading.js';

test.each(['places.csv', 'places.tsv', 'places.json', 'places.jsonl'])('reads %s packed with gzip', async (name) => {
  const expected = await read(name, fixture(name));
  expect(await read(`${name}.gz`, gzipSync(fixture(name)), { chunkSize: 1 })).toEqual(expected);
  expect(await read('standard input', gzipSync(fixture(name)))).toEqual(expected);
});

test('reads files that were joined, and goes by the extension under .gz', async () => {
  const { values } = await read('a.csv.gz', Buffer.concat([gzipSync('a\nx\n'), gzipSync('y\n')]));
  expect(values).toEqual([{ a: 'x' }, { a: 'y' }]);
});

const PACKED = gzipSync('a,b\nx,1\ny,22222222');

test.each([
  ['cut short', PACKED.subarray(0, -10), /cut short or damaged/],
  ['with a wrong checksum', Buffer.concat([PACKED.subarray(0, -8), Buffer.alloc(8)]), /cut short or damaged/],
  ['with text after it', Buffer.concat([PACKED, Buffer.from('z,3\n')]), /gzip data/],
  ['with more behind zeros', Buffer.concat([PACKED, Buffer.alloc(4), PACKED]), /gzip data/],
])('refuses gzip %s, and keeps no unfinished row', async (_, bytes, message) => {
  const { values, error } = await read('a.csv.gz', bytes);
  expect(error).toMatch(message);
  expect(values.map((row) => row.a)).not.toContain('y');
});
