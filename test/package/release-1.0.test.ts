import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { ROOT } from '../../scripts/layout.js';
import { scratchFolder } from '../support/real-device.js';
import { installedPackage } from './installed.js';

const RELEASE = 'bf22b07';
const inHistory = spawnSync('git', ['cat-file', '-e', `${RELEASE}^{commit}`], { cwd: ROOT }).status === 0;

const { run, runTypeScript } = installedPackage();
const checkout = mkdtempSync(join(tmpdir(), 'untorn-release-'));
afterAll(() => rmSync(checkout, { recursive: true, force: true }));
const VERSIONS = { '1.0.0': pathToFileURL(join(checkout, 'dist/src/index.js')).href, today: 'untorn' };

/** Every encoding, values of every type and size, and keys that are deleted again. */
const ROWS = `
  import assert from 'node:assert/strict';
  const values = [null, true, -1, 2 ** 40, 0.1, 2n ** 62n, 'é😀', 'x'.repeat(50000), new Date(1e12), Buffer.from('b'),
    [1, [2]], { a: { b: 'c' } }, new Map([[1, 2]]), new Set(['s'])];
  const trees = (db) => [
    [db, (i) => 'key ' + i, (i) => values[i % values.length]],
    [db.tree('o', { keyEncoding: 'ordered', valueEncoding: 'json' }), (i) => ['é', i - 99.5], (i) => ({ i })],
    [db.tree('b', { keyEncoding: 'binary', valueEncoding: 'binary' }), (i) => Buffer.from([i >> 8, i]), (i) => Buffer.alloc(i, i)],
    [db.tree('u', { valueEncoding: 'utf8' }), (i) => 'ü' + i, (i) => 'ж'.repeat(i)],
  ];
  const write = (db, from, to) => db.transactionSync(() => {
    for (const [tree, key, value] of trees(db)) {
      for (let i = from; i < to; i++) tree.putSync(key(i), value(i));
      for (let i = from; i < to; i += 5) tree.deleteSync(key(i));
    }
  });
  const check = (db, to) => {
    assert.deepEqual(db.verify().problems, []);
    for (const [tree, key, value] of trees(db)) {
      assert.equal(tree.count(), 0.8 * to);
      for (let i = 0; i < to; i++) assert.deepEqual(tree.get(key(i)), i % 5 ? value(i) : undefined);
    }
  };`;

describe(`beside release 1.0.0, built from commit ${RELEASE}`, () => {
  const skipIfShallow = (context) => context.skip(!inHistory, 'this clone does not reach back to that commit');

  beforeAll(() => {
    if (!inHistory) return;
    const succeed = (cwd, command, ...args) => expect(spawnSync(command, args, { cwd })).toMatchObject({ status: 0 });
    succeed(ROOT, 'git', 'archive', '--output', join(checkout, 'source.tar'), RELEASE, '--', '.', ':!fixtures');
    succeed(checkout, 'tar', '-xf', 'source.tar');
    symlinkSync(join(ROOT, 'node_modules'), join(checkout, 'node_modules'), 'junction');
    succeed(checkout, process.execPath, '--import', 'tsx', 'scripts/build/main.ts', '--js');
  });

  test.for([
    ['closed', 'await db.close()'],
    ['left open', 'process.exit()'],
  ])('a store that is %s each time goes back and forth between the two', ([, ending], context) => {
    skipIfShallow(context);
    const folder = JSON.stringify(scratchFolder());
    for (const [turn, version] of ['1.0.0', 'today', '1.0.0', 'today'].entries()) {
      const result = run(`${ROWS}
        import { open } from '${VERSIONS[version]}';
        const db = open(${folder});
        check(db, ${200 * turn});
        write(db, ${200 * turn}, ${200 * (turn + 1)});
        ${ending};`);
      expect(result).toEqual({ status: 0, stdout: '', stderr: '' });
    }
  });

  test.for(['await db.close()', 'process.exit()'])(
    'refuses a store from its first deadline on, after %s',
    (ending, context) => {
      skipIfShallow(context);
      const folder = JSON.stringify(scratchFolder());
      const onStore = (version, code) =>
        run(`import { open } from '${VERSIONS[version]}'; const db = open(${folder}); ${code}`);
      const read = () => onStore('1.0.0', "console.log(db.get('a')); await db.close();");
      onStore('today', `db.watch(); await db.transactionAsync((tx) => tx.put('a', 'plain', {})); ${ending};`);
      expect(read().stdout).toBe('plain');
      onStore('today', `await db.put('b', 1, { ttl: 1e9 }); ${ending};`);
      expect(read().stderr).toContain('UNTORN_UNSUPPORTED_FORMAT');
      expect(onStore('today', "console.log(db.get('a'), db.expiresAt('b') > Date.now());").stdout).toBe('plain true');
    },
  );

  test.for(['job-queue', 'secondary-index'])("the release's example %s prints what it did", (name, context) => {
    skipIfShallow(context);
    const code = readFileSync(join(checkout, `examples/${name}.ts`), 'utf8');
    const then = runTypeScript(code.replaceAll("'untorn'", `'${VERSIONS['1.0.0']}'`));
    expect(then).toMatchObject({ status: 0, stdout: expect.stringMatching(/./) });
    expect(runTypeScript(code)).toEqual(then);
  });

  test('is kept out by sharers, and has the store again once they have all closed', (context) => {
    skipIfShallow(context);
    const result = run(`${ROWS}
      import * as old from '${VERSIONS['1.0.0']}';
      import { open } from 'untorn';
      const sharers = [open('store', { shared: true }), open('store', { shared: true })];
      for (const [turn, db] of sharers.entries()) {
        write(db, 200 * turn, 200 * (turn + 1));
        assert.throws(() => old.open('store'), { code: 'UNTORN_LOCKED' });
        assert.throws(() => old.open('store', { readOnly: true }), { code: 'UNTORN_NEEDS_RECOVERY' });
        await db.close();
      }
      for (const readOnly of [true, false]) {
        const db = old.open('store', { readOnly });
        check(db, 400);
        assert.throws(() => open('store', { shared: true }), { code: 'UNTORN_LOCKED' });
        await db.close();
      }`);
    expect(result).toEqual({ status: 0, stdout: '', stderr: '' });
  });

  test('each keeps the other out, whether the lock is taken through an addon or not', (context) => {
    skipIfShallow(context);
    context.skip(process.platform === 'win32', 'there the release reports a lock without an addon as UNTORN_IO');
    const result = run(`
      import { isMainThread, Worker } from 'node:worker_threads';
      import * as old from '${VERSIONS['1.0.0']}';
      import * as now from 'untorn';
      for (const [holder, rival] of [[old, now], [now, old]]) {
        const db = holder.open('store');
        try { rival.open('store'); } catch (error) { process.stdout.write(error.code + ' '); }
        await db.close();
      }
      // A worker thread takes the lock without an addon.
      if (isMainThread) new Worker(new URL(import.meta.url));`);
    expect(result).toEqual({ status: 0, stdout: Array(4).fill('UNTORN_LOCKED').join(' '), stderr: '' });
  });
});
