import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { open } from '../../../src/index.js';
import { contentsOf, newPath, storeWith, untorn } from '../data-commands.js';

test.each([
  [['{"a":[1,null]}'], { a: [1, null] }, '{"a":[1,null]}'],
  [['-5'], -5, '-5'],
  [['12345678901234567890'], 12345678901234567890n, '12345678901234567890'],
  [['hello'], 'hello', '"hello"'],
  [['007'], '007', '"007"'],
  [['42', '--text'], '42', '"42"'],
  [['{"a"', '--value-encoding', 'utf8'], '{"a"', '{"a"'],
  [['00FF', '--value-encoding', 'binary'], Buffer.of(0, 255), '00ff'],
])('puts %j and gets it back', async (args, stored, shown) => {
  const store = newPath();
  expect(await untorn('put', store, 'k', ...args)).toEqual({ status: 0, stdout: '', stderr: '' });
  expect((await contentsOf(store)).entries).toEqual([['k', stored]]);
  expect(await untorn('get', store, 'k')).toEqual({ status: 0, stdout: `${shown}\n`, stderr: '' });
});

test.each([
  ['binary', '00ff', Buffer.of(0, 255)],
  ['ordered', '10', 10],
  ['ordered', '"10"', '10'],
  ['ordered', 'true', 'true'],
  ['ordered', '["a",1]', ['a', 1]],
])('follows the recorded %s encoding for the key %s', async (keyEncoding, typed, key) => {
  const store = await storeWith((db) => db.tree('t', { keyEncoding }));
  await untorn('put', store, typed, '1', '--tree', 't');
  expect((await contentsOf(store, 't')).entries).toEqual([[key, 1]]);
  expect((await untorn('get', store, typed, '--tree', 't')).stdout).toBe('1\n');
  expect((await untorn('delete', store, typed, '--tree', 't')).status).toBe(0);
  expect((await contentsOf(store, 't')).entries).toEqual([]);
});

test.each([
  ['a slip in JSON', ['k', '{"a":1'], 2, /--text/],
  ['a key that is not hex', ['xyz', '1', '--key-encoding', 'binary'], 2, /two hex digits/],
  ['a missing value', ['k'], 2, /missing required argument/],
  ['a key over the limit', ['k'.repeat(2001), '1'], 1, /UNTORN_KEY_TOO_LARGE/],
])('refuses to put with %s, and makes no store', async (_, args, status, message) => {
  const store = newPath();
  expect(await untorn('put', store, ...args)).toEqual({ status, stdout: '', stderr: expect.stringMatching(message) });
  expect(existsSync(store)).toBe(false);
});

test.each(['get', 'delete'])('%s fails on a missing key, and shows it escaped', async (command) => {
  const result = await untorn(command, await storeWith(() => {}), '\u001b[2J\u009b');
  expect(result).toEqual({ status: 1, stdout: '', stderr: 'error: There is no key "\\u001b[2J\\u009b".\n' });
});

test('gets a value for people, as JSON or as stored', async () => {
  const store = await storeWith((db) => {
    db.putSync('map', new Map([[1, 2n]]));
    db.tree('text', { valueEncoding: 'utf8' }).putSync('k', 'a\nb');
  });
  expect((await untorn('get', store, 'map')).stdout).toBe('Map(1) { 1 => 2n }\n');
  expect(JSON.parse((await untorn('get', store, 'map', '--json')).stdout).value).toEqual({
    $map: [[1, { $bigint: '2' }]],
  });
  expect((await untorn('get', store, 'k', '--tree', 'text')).stdout).toBe('a\\nb\n');
  expect((await untorn('get', store, 'k', '--tree', 'text', '--raw')).stdout).toBe('a\nb');
});

test('shares the store with another reader, and reports a writer without a stack trace', async () => {
  const store = await storeWith((db) => db.putSync('a', 1));
  await using _reader = open(store, { readOnly: true });
  expect((await untorn('get', store, 'a')).stdout).toBe('1\n');
  expect(await untorn('put', store, 'a', '2')).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^error: .*\(UNTORN_LOCKED\)\n$/),
  });
});
