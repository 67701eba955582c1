import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { contentsOf, fileWith, newPath, storeWith, untorn } from '../data-commands.js';
import { fixture, fixturePath } from '../input/reading.js';

const PLACES = JSON.parse(fixture('places.json'));
const PLACES_CSV = fixturePath('places.csv');

test.each(['csv', 'tsv', 'json', 'jsonl'])('stores whole %s rows under their row numbers', async (format) => {
  const store = newPath();
  expect(await untorn('import', store, fixturePath(`places.${format}`))).toEqual({
    status: 0,
    stdout: 'Imported 5 rows; 0 replaced an earlier row with the same key.\n',
    stderr: expect.stringMatching(
      format.endsWith('sv') ? /^Reading 6 columns, split at (","|tabs): "place_id", .*"note"\.\n$/ : /^$/,
    ),
  });
  expect((await contentsOf(store)).entries).toEqual(PLACES.map((row, index) => [`000000000${index + 1}`, row]));
});

test.each([
  ['utf8', '007/Ålesund'],
  ['binary', Buffer.from('007/Ålesund')],
  ['ordered', ['007', 'Ålesund']],
])('makes %s keys from fields typed in another case or with spaces', async (encoding, key) => {
  const store = newPath();
  await untorn('import', store, PLACES_CSV, '--key', 'Place ID, NAME', '--key-encoding', encoding, '--tree', 'places');
  expect((await contentsOf(store, 'places')).entries[0]).toEqual([key, PLACES[0]]);
  expect(await contentsOf(store)).toMatchObject({ keyEncoding: 'utf8', entries: [] });
});

test('counts the rows that replaced another, and keeps the last', async () => {
  const store = await storeWith((db) => db.putSync('2', 'old'));
  const file = fileWith('{"id":1,"v":"a"}\n{"id":2,"v":"b"}\n{"id":1,"v":"c"}\n');
  const { stdout } = await untorn('import', store, file, '--key', 'id', '--json');
  expect(JSON.parse(stdout)).toEqual({ rows: 3, replaced: 2 });
  expect((await contentsOf(store)).entries.map(([, row]) => row.v)).toEqual(['c', 'b']);
});

test('keeps integers of any size, and exports the same digits', async () => {
  const store = newPath();
  const row = `{"id":9007199254740993,"huge":-${'1234567890'.repeat(5)}}`;
  await untorn('import', store, fileWith(row), '--key', 'id');
  expect((await untorn('export', store)).stdout).toBe(`{"key":"9007199254740993","value":${row}}\n`);
});

test.each([
  ['a __proto__ column', 'id,__proto__\n1,x\n', 'msgpack', /line 2: .*"__proto__".*--value-encoding json/, 'json'],
  ['a large integer', '{"n":12345678901234567890}', 'json', /line 1: .*round.*--value-encoding msgpack/, 'msgpack'],
])('names the encoding that keeps %s, and leaves the way free for it', async (_, text, bad, message, good) => {
  const [store, file] = [newPath(), fileWith(text)];
  const refused = await untorn('import', store, file, '--value-encoding', bad);
  expect(refused).toMatchObject({ status: 1, stderr: expect.stringMatching(message) });
  expect((await untorn('import', store, file, '--value-encoding', good)).status).toBe(0);
  expect((await untorn('get', store, '0000000001')).stdout).toMatch(/"__proto__":"x"|"n":12345678901234567890/);
});

test('stores a row as JSON text where values are text', async () => {
  const store = newPath();
  await untorn('import', store, fileWith('{"__proto__": 12345678901234567890}'), '--value-encoding', 'utf8');
  expect((await contentsOf(store)).entries).toEqual([['0000000001', '{"__proto__":12345678901234567890}']]);
});

test.each([
  ['broken JSON', '{"id":', /not valid JSON/],
  ['a missing key field', '{"other":1}', /no field "id" for --key. It has "other"/],
  ['a null key', '{"id":null}', /"id" is null/],
  ['a key over the limit', `{"id":"${'k'.repeat(2001)}"}`, /UNTORN_KEY_TOO_LARGE/],
  ['a lone surrogate', '{"id":"x","v":"\\ud800"}', /surrogate/],
  ['deep nesting', `{"id":${'['.repeat(5000)}`, /nested deeper than the limit of 100/],
])('stops at %s, having stored exactly the rows before it', async (_, bad, cause) => {
  const good = Array.from({ length: 4500 }, (_, id) => `{"id":${id}}\n`).join('');
  const store = newPath();
  const file = fileWith(`${good}${bad}\n{"id":"after"}\n`, 'rows.jsonl');
  const { status, stdout, stderr } = await untorn('import', store, file, '--key', 'id');
  expect({ status, stdout }).toEqual({ status: 1, stdout: '' });
  expect(stderr).toMatch(/^error: .*rows\.jsonl, line 4501: .* 4,500 rows are already stored\.\n$/);
  expect(stderr).toMatch(cause);
  expect((await contentsOf(store)).entries).toHaveLength(4500);
});

test.each([
  ['a missing file', ['no-such-file.csv'], 1, /no such file/],
  ['a folder for the file', [fixturePath('')], 1, /it is a folder/],
  ['a wrong key column', [PLACES_CSV, '--key', 'town'], 1, /no field "town".*No rows were stored/],
  ['a file that is no export', [fixturePath('places.jsonl'), '--exported'], 1, /drop --exported/],
  ['an unknown encoding', [PLACES_CSV, '--encoding', 'klingon'], 2, /--encoding/],
  ['a wrong page size', [PLACES_CSV, '--page-size', '4096'], 2, /8192, 16384/],
  ['--key with --exported', [PLACES_CSV, '--key', 'a', '--exported'], 2, /cannot be used with/],
])('leaves no store behind after %s', async (_, args, status, message) => {
  const store = newPath();
  expect(await untorn('import', store, ...args)).toEqual({
    status,
    stdout: '',
    stderr: expect.stringMatching(message),
  });
  expect(existsSync(store)).toBe(false);
});

test('leaves no tree behind when the first row is refused', async () => {
  const store = await storeWith(() => {});
  await untorn('import', store, PLACES_CSV, '--key', 'town', '--tree', 'places');
  expect((await untorn('scan', store, '--tree', 'places')).stderr).toMatch(/no tree named "places"/);
});

test.each([
  ['--value-encoding', 'json'],
  ['--page-size', '16384'],
])('refuses %s %s where the store has another', async (...flags) => {
  const store = await storeWith(() => {});
  expect((await untorn('import', store, PLACES_CSV, ...flags)).status).toBe(2);
  expect((await contentsOf(store)).entries).toEqual([]);
});
