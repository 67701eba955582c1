import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { contentsOf, fileWith, newPath, storeWith, untorn } from '../data-commands.js';
import { fixturePath } from '../input/reading.js';
import { scratchFolder } from '../run-command.js';

const BINARY = { keyEncoding: 'binary', valueEncoding: 'binary' };
const EVERY_BYTE = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
const HAS_LMDB = ['mdb_dump', 'mdb_load'].every((tool) => spawnSync(tool, ['-V']).status === 0);

function fill(tree, bytes = EVERY_BYTE) {
  tree.putSync(bytes, bytes);
  tree.putSync(Buffer.from('empty'), Buffer.alloc(0));
  tree.putSync(Buffer.from('larger than the default map'), Buffer.alloc(1_200_000, 'text '));
  for (let n = 0; n < 500; n++) tree.putSync(Buffer.from(`key ${n}`), bytes.subarray(n % 200));
}

async function loaded(dump: string, ...flags: string[]) {
  const store = newPath();
  expect(await untorn('load', store, fileWith(dump), ...flags)).toMatchObject({ status: 0, stderr: '' });
  return store;
}

/** In hex, because matchers take seconds over large buffers. */
async function bytesOf(store: string, name?: string) {
  return (await contentsOf(store, name)).entries.map((entry) => entry.map((bytes) => bytes.toString('hex')));
}

function withDumpOf(lines: string) {
  return fileWith(`VERSION=3\nformat=print\nHEADER=END\n${lines}DATA=END\n`);
}

describe.for(['bytevalue', 'print'])('with the real LMDB tools, in %s', (format) => {
  const flags = format === 'print' ? ['-p'] : [];
  const lmdb = (tool, args, input?) => execFileSync(tool, args, { input, encoding: 'utf8', maxBuffer: 1 << 26 });

  test.for([undefined, 'named é'])('mdb_load reads what dump writes for the tree %s', async (name, { skip }) => {
    skip(!HAS_LMDB, 'mdb_dump and mdb_load are not installed (Debian: lmdb-utils)');
    const store = await storeWith((db) => fill(name ? db.tree(name, BINARY) : db), BINARY);
    const environment = scratchFolder();
    lmdb('mdb_load', [environment], (await untorn('dump', store, '--all', ...flags)).stdout);
    const lines = lmdb('mdb_dump', [...(name ? ['-s', name] : []), environment]).match(/^ .*/gm);
    expect(lines.map((line) => line.slice(1))).toEqual((await bytesOf(store, name)).flat());
  });

  test('load reads what mdb_dump writes for the main database and named ones', async ({ skip }) => {
    skip(!HAS_LMDB, 'mdb_dump and mdb_load are not installed (Debian: lmdb-utils)');
    // mdb_dump 0.9.24 does not escape a backslash in `print`, so that nothing can read it back.
    const bytes = format === 'print' ? Buffer.from(EVERY_BYTE.filter((byte) => byte !== 0x5c)) : EVERY_BYTE;
    const store = await storeWith((db) => {
      for (const tree of [db, db.tree('one', BINARY), db.tree('two', BINARY)]) fill(tree, bytes);
      db.putSync(Buffer.from('as long as the record of a database'), Buffer.alloc(48));
    }, BINARY);
    const environment = scratchFolder();
    lmdb('mdb_load', [environment], (await untorn('dump', store, '--all')).stdout);
    const [main, named] = [[], ['-a']].map((which) => lmdb('mdb_dump', [...which, ...flags, environment]));
    const copy = await loaded(main + named);
    for (const name of [undefined, 'one', 'two']) expect(await bytesOf(copy, name)).toEqual(await bytesOf(store, name));
    expect((await untorn('load', newPath(), fileWith(named))).stderr).toMatch(/lacks LMDB's main database/);
  });
});

test('loads each database into a binary tree of its name', async () => {
  const store = newPath();
  expect((await untorn('load', store, fixturePath('places.dump'))).stdout).toMatch(/^Loaded 4 rows; 0 replaced/);
  expect(await contentsOf(store, 'bytes')).toEqual({
    ...BINARY,
    entries: [[Buffer.of(0, 255), Buffer.of(0xc1, 0xc1)]],
  });
  expect((await contentsOf(store, 'places')).entries).toHaveLength(3);
});

test('gives back every tree of a store, empty ones too, when told the encodings', async () => {
  const store = await storeWith((db) => {
    db.putSync('a', new Date(5));
    db.tree('empty');
    db.tree('named').putSync('b', { n: 1 });
  });
  const { stdout } = await untorn('dump', store, '--all');
  const copy = await loaded(stdout, '--key-encoding', 'utf8', '--value-encoding', 'msgpack');
  for (const name of [undefined, 'empty', 'named']) {
    expect(await contentsOf(copy, name)).toEqual(await contentsOf(store, name));
  }
});

test('loads one database under another name with --tree, and refuses a second', async () => {
  const store = newPath();
  const { status, stderr } = await untorn('load', store, fixturePath('places.dump'), '--tree', 'mine');
  expect(status).toBe(1);
  expect(stderr).toMatch(/A second database.*3 rows are already stored/);
  expect((await contentsOf(store, 'mine')).entries).toHaveLength(3);
});

test.each([
  ['key', 'utf8', ' \\ff\n v\n'],
  ['key', 'ordered', ' \\01\\02\n v\n'],
  ['value', 'utf8', ' k\n \\c3\n'],
  ['value', 'json', ' k\n {"a":\n'],
  ['value', 'msgpack', ' k\n plain text\n'],
  ['value', 'msgpack', ' k\n \n'],
])('refuses a %s that is not %s, and makes no store', async (part, encoding, lines) => {
  const store = newPath();
  const { status, stderr } = await untorn('load', store, withDumpOf(lines), `--${part}-encoding`, encoding);
  expect(status).toBe(1);
  expect(stderr).toContain(`line 4: The ${part} is not valid ${encoding}`);
  expect(existsSync(store)).toBe(false);
});

test('warns of keys that LMDB will not take', async () => {
  const store = await storeWith((db) => ['', 'k'.repeat(511), 'k'.repeat(512)].map((key) => db.putSync(key, 1)));
  expect((await untorn('dump', store)).stderr).toMatch(/^2 keys are empty or longer than 511 bytes/);
});
