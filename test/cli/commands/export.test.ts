import fc from 'fast-check';
import { expect, test } from 'vitest';
import { contentsOf, fileWith, newPath, storeWith, untorn } from '../data-commands.js';

const sample = (arbitrary) => fc.sample(arbitrary, { seed: 4, numRuns: 60 });
const text = fc.string({ unit: 'binary' });
const bytes = fc.uint8Array().map((array) => Buffer.from(array));
const json = fc.jsonValue().filter((value) => !JSON.stringify(value).includes('__proto__'));
const nested = (depth) => (depth === 0 ? 1 : [nested(depth - 1)]);

const KEYS = {
  utf8: ['', '\n\u001b\u009b', ...sample(text)],
  binary: sample(bytes),
  ordered: [1e20, -1.5, Number.POSITIVE_INFINITY, '5', 5, ['a', 1], ...sample(fc.tuple(fc.integer(), fc.lorem()))],
};

const VALUES = {
  utf8: sample(text),
  binary: sample(bytes),
  json: [1e20, JSON.parse('{"__proto__":1}'), nested(101), ...sample(json)],
  msgpack: [
    new Date(1_700_000_000_123),
    new Map([[{ a: 1 }, new Set([1n, Number.NaN])]]),
    { missing: undefined, list: [undefined, Number.NEGATIVE_INFINITY] },
    [Buffer.of(0, 255), new Uint8Array([1])],
    [5n, 2n ** 53n, -(2n ** 200n), 2 ** 53, 1e20, 1e300],
    { $date: 'only looks like a tag' },
    [{ $date: 'only looks like a tag' }, new Date(0)],
    [/a+/gi, new Float64Array([1.5])],
    nested(101),
    null,
    ...sample(json),
  ],
};

async function throughExport(source: string, ...flags: string[]) {
  const { stdout } = await untorn('export', source, ...flags);
  const copy = newPath();
  expect(await untorn('import', copy, fileWith(stdout), '--exported', ...flags)).toMatchObject({
    status: 0,
    stderr: '',
  });
  return copy;
}

const PAIRS = Object.keys(KEYS).flatMap((key) => Object.keys(VALUES).map((value) => [key, value]));

test.each(PAIRS)('gives back a tree of %s keys and %s values exactly', async (keyEncoding, valueEncoding) => {
  const source = await storeWith(
    (db) => {
      const values = VALUES[valueEncoding];
      for (const [index, key] of KEYS[keyEncoding].entries()) db.putSync(key, values[index % values.length]);
    },
    { keyEncoding, valueEncoding },
  );
  const copy = await throughExport(source);
  expect(await contentsOf(copy)).toStrictEqual(await contentsOf(source));
  expect((await untorn('dump', copy)).stdout).toBe((await untorn('dump', source)).stdout);
});

test('gives back the encodings of an empty tree', async () => {
  const source = await storeWith((db) => db.tree('t', { keyEncoding: 'ordered', valueEncoding: 'utf8' }));
  expect(await contentsOf(await throughExport(source, '--tree', 't'), 't')).toEqual(await contentsOf(source, 't'));
});

test('keeps ordinary rows plain and others readable, in key order', async () => {
  const store = await storeWith((db) => {
    db.putSync('b', { at: new Date(0) });
    db.putSync('a', { n: 1, $date: 'x' });
  });
  expect((await untorn('export', store)).stdout.split('\n')).toEqual([
    '{"key":"a","value":{"n":1,"$date":"x"}}',
    '{"key":"b","value":{"at":{"$date":"1970-01-01T00:00:00.000Z"}},"tagged":true}',
    '',
  ]);
});

test('says that named trees are left out', async () => {
  const store = await storeWith((db) => db.tree('other').putSync('a', 1));
  expect(await untorn('export', store)).toEqual({
    status: 0,
    stdout: '',
    stderr: expect.stringMatching(/1 named tree/),
  });
});

test.each([
  [
    'another encoding',
    '{"key":"00","value":1,"keyEncoding":"binary"}',
    /encoding is "binary", but the tree's is "utf8"/,
  ],
  ['an unknown tag', '{"key":"b","value":{"$what":1},"tagged":true}', /"\$what" is unknown/],
  ['broken base64', '{"key":"b","value":{"$buffer":"a!"},"tagged":true}', /in place of base64/],
  ['stored bytes that do not decode', '{"key":"b","stored":"kw=="}', /not valid msgpack/],
  ['a field of its own', '{"key":"b","value":1,"extra":2}', /drop --exported/],
])('refuses a line with %s', async (_, line, message) => {
  const { status, stderr } = await untorn(
    'import',
    newPath(),
    fileWith(`{"key":"a","value":1}\n${line}`),
    '--exported',
  );
  expect(status).toBe(1);
  expect(stderr).toMatch(message);
  expect(stderr).toMatch(/line 2: .* 1 row is already stored/);
});

test('deadlines go through an export and an import, and what has expired is left out', async () => {
  const expiresAt = Date.UTC(3000, 0, 1);
  const source = await storeWith((store) => {
    store.putSync('later', 1, { expiresAt });
    store.putSync('no tag', /a/, { expiresAt });
    store.putSync('past', 2, { expiresAt: 1 });
    store.putSync('stays', 3);
  });
  const { stdout } = await untorn('export', source);
  const lines = stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(lines.map((line) => [line.key, line.expiresAt])).toEqual([
    ['later', expiresAt],
    ['no tag', expiresAt],
    ['stays', undefined],
  ]);
  const copy = newPath();
  await untorn('import', copy, fileWith(stdout), '--exported');
  expect((await untorn('export', copy)).stdout).toBe(stdout);
  expect((await untorn('dump', copy)).stderr).toMatch(/no place for the 2 deadlines/);
  const bad = await untorn('import', copy, fileWith('{"key":"a","value":1,"expiresAt":"soon"}'), '--exported');
  expect(bad).toMatchObject({ status: 1, stderr: expect.stringMatching(/line 1.*expiresAt/i) });
});
