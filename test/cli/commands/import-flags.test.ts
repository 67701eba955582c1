import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { contentsOf, fileWith, newPath, storeWith, untorn } from '../data-commands.js';

async function keysAfter(text: string, ...flags: string[]) {
  const store = newPath();
  const { stderr } = await untorn('import', store, fileWith(text), ...flags);
  return { stderr, keys: existsSync(store) ? (await contentsOf(store)).entries.map(([key]) => key) : undefined };
}

test.each([
  ['{"a":{"b":1}}', 'a.b', '1'],
  ['{"a.b":2,"a":{"b":1}}', 'a.b', '2'],
  ['{"a.b":{"Post Code":3},"list":["x"]}', 'a.b.post_code,list.0', '3/x'],
])('keys %s by %s', async (row, fields, key) => {
  expect((await keysAfter(row, '--key', fields)).keys).toEqual([key]);
});

test.each([
  ['{"a":[1]}', 'a.length', /no field "a.length"/],
  ['{"a":{}}', 'a.constructor', /no field "a.constructor"/],
  ['code,name\nFR,France\nID,Indonesia\nNO,Norway', 'id', /no field "id" for --key. It has "code", "name"/],
  ['{"features":[{"id":1}]}', 'id', /no field "id".*--rows features/],
])('finds no key in %j by %s, and makes nothing', async (text, fields, message) => {
  expect(await keysAfter(text, '--key', fields)).toEqual({ keys: undefined, stderr: expect.stringMatching(message) });
});

test('takes rows with --rows, and columns with --columns', async () => {
  expect((await keysAfter('{"f":[{"id":1},\n{"id":2}]}', '--rows', 'f', '--key', 'id')).keys).toEqual(['1', '2']);
  expect((await keysAfter('1,Oslo\n2,Bergen', '--columns', 'id,name', '--key', 'id')).keys).toEqual(['1', '2']);
});

test.each([
  ['id,v\n,a\n,b\n', 'id', ['']],
  ['id,v\n1,\n2,\n', 'id,v', ['1/', '2/']],
])('says once that a key field of %j is empty', async (text, fields, keys) => {
  const result = await keysAfter(text, '--key', fields);
  expect(result.keys).toEqual(keys);
  expect(result.stderr.match(/Line \d.*empty key field/g)).toEqual([expect.stringMatching(/^Line 2/)]);
});

test.each([
  ['', []],
  ['\ufeff\n \n', []],
  ['', ['--exported']],
  ['', ['--format', 'csv', '--tree', 't']],
])('makes nothing of %j with %j', async (text, flags) => {
  expect(await keysAfter(text, ...flags)).toEqual({ keys: undefined, stderr: expect.stringMatching(/is empty/) });
});

test.each(['[]', 'a,b\n'])('makes an empty tree of %j', async (text) => {
  expect((await keysAfter(text)).keys).toEqual([]);
});

test('gives the columns and the delimiter in its JSON', async () => {
  const { stdout } = await untorn('import', newPath(), fileWith('a;b\n1;2'), '--json');
  expect(JSON.parse(stdout)).toEqual({ rows: 1, replaced: 0, delimiter: ';', columns: ['a', 'b'] });
});

test('shows the first rows in a dry run, and makes nothing', async () => {
  const store = newPath();
  const { stdout } = await untorn('import', store, fileWith('a,b\nw,1\nx,2\ny,3\nz,4'), '--dry-run', '--key', 'a');
  expect(stdout).toMatch(/^w\t{"a":"w","b":"1"}\nx\t.*\ny\t.*\nChecked 4 rows, and stored nothing.\n$/);
  expect(existsSync(store)).toBe(false);
});

test("checks a dry run against the tree's encodings, and leaves the tree as it was", async () => {
  const store = await storeWith((db) => db.putSync('a', 1), { valueEncoding: 'json' });
  const { status, stderr } = await untorn(
    'import',
    store,
    fileWith('{"n":1}\n{"n":12345678901234567890}'),
    '--dry-run',
  );
  expect({ status, stderr }).toEqual({ status: 1, stderr: expect.stringMatching(/line 2: .*round.*No rows were/) });
  expect((await contentsOf(store)).entries).toEqual([['a', 1]]);
});
