import { spawnSync } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { join, relative } from 'node:path';
import { describe, expect, it } from 'vitest';
import { open } from '../../src/index.js';
import { printed, scratchFolder } from '../support/real-device.js';
import { childProcesses, start } from './child-process.js';
import { checkHistory, commitSync } from './history.js';
import { closeNow, failure } from './simulated-store.js';

const { run, commandFor } = childProcesses();
const TRY_TO_OPEN = 'say([false, true].map((readOnly) => codeOf(() => open(folder, { readOnly }))).join());';
const BOTH_REFUSED = printed('UNTORN_LOCKED,UNTORN_LOCKED');

function expectHistory(folder: string, least: number, most = least) {
  const db = open(folder);
  checkHistory(db, least, most);
  closeNow(db);
}

it('a store opens for a process with the same PID as its killed owner', async (context) => {
  // In a PID namespace of its own, as in a container, every process gets the same number.
  const container = ['unshare', '--pid', '--fork', '--kill-child'];
  const works = spawnSync(container[0], [...container.slice(1), 'true']).status === 0;
  context.skip(!works, 'a PID namespace cannot be made here');
  const folder = scratchFolder();
  const inContainer = [...container, 'sh', '-c', '"$@"; true', 'sh'];
  const commit = `say(process.pid + ' ' + commitSync(open(folder)));`;
  const owner = run(`${commit} process.kill(process.pid, 'SIGKILL'); say('survived');`, folder, inContainer);
  expect(owner.stdout).toBe('2 1');
  expect(run(commit, folder, inContainer)).toEqual(printed('2 2'));
});

describe('a second open', () => {
  it('from the same thread by another path, or from another process, is refused, and the first keeps its lock', () => {
    const folder = scratchFolder();
    const alias = join(scratchFolder(), 'alias');
    symlinkSync(folder, alias, 'junction');
    const db = open(folder);
    for (const path of [folder, alias, relative('.', folder), `${folder}/wal/..`]) {
      for (const readOnly of [false, true]) expect(() => open(path, { readOnly })).toThrow(failure('LOCKED'));
    }
    // With some kinds of lock, each refused open would have ended the first one's as it closed the file.
    expect(run(TRY_TO_OPEN, folder)).toEqual(BOTH_REFUSED);
    commitSync(db);
    closeNow(db);
    expectHistory(alias, 1);
  });

  it('from a worker is refused, and the first keeps its lock when the worker ends', async () => {
    const folder = scratchFolder();
    const [, workerScript] = commandFor(TRY_TO_OPEN, folder);
    const owner = start(
      commandFor(
        `import { once } from 'node:events';
        import { Worker } from 'node:worker_threads';
        const db = open(folder);
        await once(new Worker(${JSON.stringify(workerScript)}, { argv: [folder] }), 'exit');
        say(commitSync(db));
        process.stdin.resume();`,
        folder,
      ),
    );
    await expect
      .poll(() => owner.output, { timeout: 60_000 })
      .toEqual({ stdout: `${BOTH_REFUSED.stdout}\n1\n`, stderr: '' });
    expect(() => open(folder)).toThrow(failure('LOCKED'));
    owner.child.stdin.end();
    await owner.ended;
    expectHistory(folder, 1);
  });
});

it.for([
  ['with the store open', 'commitSync(open(folder), 3);', 3],
  ['with writes pending', 'const db = open(folder); for (const n of [1, 2, 3]) db.batch(operationsOf(n));', 3],
  ['with relaxed writes unsynced', `commitSync(open(folder, { durability: 'relaxed' }), 3);`, 3],
  [
    'by process.exit amid writes and a checkpoint',
    `const db = open(folder);
    for (let n = 1; n < 3; n++) await db.batch(operationsOf(n));
    db.batch(operationsOf(3));
    db.checkpoint();
    setImmediate(() => process.exit(0));`,
    2,
  ],
] as const)('a process that ends %s exits cleanly and loses nothing', ([, script, least]) => {
  const folder = scratchFolder();
  expect(run(script, folder)).toEqual(printed(''));
  expectHistory(folder, least, 3);
});

it('without the native module that needs a compiler, the store works and is still locked', () => {
  const folder = scratchFolder();
  const withoutFsExt = `
    import Module from 'node:module';
    const { require } = Module.prototype;
    let asked = false;
    Module.prototype.require = function (name) {
      if (name !== 'fs-ext') return require.call(this, name);
      asked = true;
      throw new Error('Cannot find module ./build/Release/fs_ext.node');
    };`;
  const script = `${withoutFsExt} const db = open(folder); commitSync(db, 2); say(asked); ${TRY_TO_OPEN}`;
  expect(run(script, folder)).toEqual(printed(`true\n${BOTH_REFUSED.stdout}`));
  const db = open(folder);
  expect(run(withoutFsExt + TRY_TO_OPEN, folder)).toEqual(BOTH_REFUSED);
  checkHistory(db, 2);
  closeNow(db);
});

it('thousands of opens and closes leave no descriptors, timers or memory behind', (context) => {
  context.skip(process.platform === 'win32', 'descriptors cannot be listed');
  const script = `
    import { createHook } from 'node:async_hooks';
    import { readdirSync } from 'node:fs';
    import { setFlagsFromString } from 'node:v8';
    import { runInNewContext } from 'node:vm';
    setFlagsFromString('--expose-gc');
    const collect = runInNewContext('gc');
    const timers = new Set();
    createHook({ init: (id, type) => type === 'Timeout' && timers.add(id), destroy: (id) => timers.delete(id) }).enable();

    async function cycle(count) {
      for (let i = 0; i < count; i++) {
        const readOnly = i % 20 > 0;
        const db = open(folder, { readOnly, protection: i % 200 ? 'auto' : 'doublewrite' });
        // The large ones need the I/O threads.
        if (!readOnly) await db.put('a', i % 400 ? i : new Uint8Array(2 << 20));
        db.get('a');
        if (i % 30 === 0) codeOf(() => open(folder));
        await db.close();
      }
      for (let round = 0; round < 3; round++) await new Promise((go) => setImmediate(go, collect()));
      const { heapUsed, arrayBuffers } = process.memoryUsage();
      return { descriptors: readdirSync('/dev/fd').length, timers: timers.size, bytes: heapUsed + arrayBuffers };
    }
    say(JSON.stringify([await cycle(400), await cycle(2000)]));`;
  const { stdout, stderr } = run(script, scratchFolder());
  expect(stderr).toBe('');
  const [warm, after] = JSON.parse(stdout);
  // The one timer ends the I/O threads once they have been idle for a while.
  expect(after).toMatchObject({ descriptors: warm.descriptors, timers: 1 });
  // One page for each open would be 16 MiB; the compiler's own growth is under 1 MiB.
  expect(after.bytes - warm.bytes).toBeLessThan(2 * 2 ** 20);
});
