import { cpSync, existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { open } from '../../../src/index.js';
import { contentsOf, fileWith, newPath, storeWith, untorn } from '../data-commands.js';

function fill(db, count = 2000) {
  for (let n = 0; n < count; n++) db.putSync(`key${n}`, `marker ${'v'.repeat(100)}`);
}

/** A copy of an open store is what a killed process leaves. */
async function crashedStore() {
  const [live, copy] = [newPath(), newPath()];
  await using store = open(live);
  store.putSync('a', 1);
  cpSync(live, copy, { recursive: true });
  return copy;
}

const READING = [['get', 'a'], ['scan'], ['export'], ['dump'], ['verify'], ['stats']];

test.each([...READING, ['put', 'b', '2'], ['delete', 'a'], ['compact']])(
  '%s recovers a crashed store and says so, once',
  async (command, ...args) => {
    const store = await crashedStore();
    expect(await untorn(command, store, ...args)).toMatchObject({
      status: 0,
      stderr: expect.stringMatching(/^Recovered /),
    });
    expect((await untorn('verify', store)).stderr).toBe('');
  },
);

test.each([...READING, ['delete', 'a'], ['compact'], ['recover']])('%s makes no store', async (command, ...args) => {
  const store = newPath();
  expect(await untorn(command, store, ...args)).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/NOT_FOUND/),
  });
  expect(existsSync(store)).toBe(false);
});

test.each([['get', 'a'], ['scan'], ['export'], ['dump'], ['stats'], ['delete', 'a']])(
  '%s makes no tree, even as it recovers',
  async (command, ...args) => {
    const store = await crashedStore();
    expect((await untorn(command, store, ...args, '--tree', 'typo')).stderr).toMatch(/no tree named "typo"/);
    await using db = open(store, { readOnly: true });
    expect(db.treeNames()).toEqual([]);
  },
);

test('recover reports what it did, and then that nothing is left to do', async () => {
  const store = await crashedStore();
  const { stdout } = await untorn('recover', store, '--json', '--protection', 'doublewrite');
  expect(JSON.parse(stdout).ran).toBe(true);
  expect(JSON.parse(stdout).records).toBeGreaterThan(0);
  expect((await untorn('recover', store)).stdout).toMatch(/^Nothing to recover/);
  expect((await contentsOf(store)).entries).toEqual([['a', 1]]);
});

test('verify passes a sound store, and names the page of a damaged one', async () => {
  const store = await storeWith(fill);
  expect(await untorn('verify', store)).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^ok: .*2,000 entries/),
  });

  const data = readFileSync(join(store, 'data'));
  const offset = data.lastIndexOf('marker');
  data[offset] ^= 1;
  writeFileSync(join(store, 'data'), data);
  const page = Math.floor(offset / 8192);
  const { status, stdout } = await untorn('verify', store);
  expect(status).toBe(1);
  expect(stdout).toMatch(new RegExp(`^Page ${page} is torn or damaged.*^damaged: .*salvage`, 'ms'));
  expect(JSON.parse((await untorn('verify', store, '--json')).stdout)).toMatchObject({
    ok: false,
    problems: [{ page }],
  });
  expect(await untorn('export', store)).toMatchObject({ status: 1, stderr: expect.stringMatching(/UNTORN_CORRUPT/) });
});

test('verify --json reports a store that is too damaged to open', async () => {
  const store = await storeWith(fill);
  writeFileSync(join(store, 'data'), readFileSync(join(store, 'data')).fill(0xaa, 4096));
  const { status, stdout } = await untorn('verify', store, '--json');
  expect(status).toBe(1);
  expect(JSON.parse(stdout)).toMatchObject({ ok: false, problems: [{ page: null }] });
});

test('stats shows depth, fill and free space for each tree', async () => {
  const store = await storeWith((db) => fill(db.tree('big', { valueEncoding: 'json' })), { pageSize: 16384 });
  const { stdout } = await untorn('stats', store);
  expect(stdout).toMatch(/^page size +16 KiB$/m);
  expect(stdout).toMatch(/^\(main\) +utf8 +msgpack +0 /m);
  expect(stdout).toMatch(/^big +utf8 +json +2,000 +2 +1 +\d+ +0 +\d+% +[\d.]+ KiB$/m);
  const report = JSON.parse((await untorn('stats', store, '--json', '--tree', 'big')).stdout);
  expect(report).toMatchObject({ pageSize: 16384, trees: [{ name: 'big', depth: 2, entries: 2000 }] });
});

test('backup makes a store with the same contents, and refuses an occupied folder', async () => {
  const [store, copy] = [await storeWith(fill), newPath()];
  expect(await untorn('backup', store, copy)).toMatchObject({ status: 0, stderr: '' });
  expect((await untorn('export', copy)).stdout).toBe((await untorn('export', store)).stdout);
  expect((await untorn('backup', store, join(fileWith('mine'), '..'))).status).toBe(1);
});

test('compact shrinks the data file and reports its true size', async () => {
  const store = await storeWith((db) => {
    fill(db, 10_000);
    for (let n = 0; n < 10_000; n++) if (n % 10 !== 0) db.deleteSync(`key${n}`);
  });
  const before = await contentsOf(store);
  const { bytesBefore, bytesAfter } = JSON.parse((await untorn('compact', store, '--json')).stdout);
  expect(bytesAfter).toBeLessThan(bytesBefore / 3);
  expect(statSync(join(store, 'data')).size).toBe(bytesAfter);
  expect(await contentsOf(store)).toEqual(before);
});
