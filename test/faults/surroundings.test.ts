import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { printed, scratchFolder } from '../support/real-device.js';
import { childProcesses } from './child-process.js';

const { run } = childProcesses();
const store = () => join(scratchFolder(), 'store');

const WORK = `
  const db = open(folder);
  for (let i = 0; i < 300; i++) await db.put(key(i), 'v'.repeat(20000));
  await db.checkpoint();
  await db.close();
  const relaxed = open(folder, { durability: 'relaxed' });
  await relaxed.put('last', 1);
  process.on('exit', () => say(relaxed.count() + ' ' + relaxed.stats().wal.syncs));`;

describe('with fake timers, promises settle and a relaxed commit is synced', () => {
  const FAKE = `
    const timers = process.getBuiltinModule('node:timers');
    for (const name of ['setTimeout', 'clearTimeout', 'setImmediate', 'clearImmediate']) {
      timers[name] = globalThis[name] = () => ({ unref() {} });
    }
    process.nextTick = globalThis.queueMicrotask = () => {};
    process.uptime = performance.now = Date.now = () => 0;
    process.hrtime = Object.assign(() => [0, 0], { bigint: () => 0n });
    process.getBuiltinModule('node:module').syncBuiltinESMExports();`;

  it('put in place after the import', () => {
    expect(run(FAKE + WORK, store())).toEqual(printed('301 1'));
  });

  it.skipIf(process.platform === 'win32')('put in place before the import', () => {
    const preload = `NODE_OPTIONS=--import=data:text/javascript,${encodeURIComponent(FAKE)}`;
    expect(run(WORK, store(), ['env', preload])).toEqual(printed('301 1'));
  });
});

const GARBAGE = 'const kept = []; for (let i = 0; i < 3e6; i++) kept[i % 1e5] = { i };';

it.skipIf(process.platform !== 'linux').for(['-v 2097152', '-v 1500000', '-d 200000'])(
  'a store works under ulimit %s',
  (limit, context) => {
    const limited = ['sh', '-c', `ulimit ${limit} && exec "$@"`, 'sh'];
    context.skip(run(GARBAGE, store(), limited).status !== 0, 'this Node runs no program under that limit');
    expect(run(WORK, store(), limited)).toEqual(printed('301 1'));
  },
);

it.skipIf(process.platform !== 'linux')("under a wide ulimit -v, WebAssembly's 10 GiB are left to the program", () => {
  const script = `${WORK}
    const status = process.getBuiltinModule('node:fs').readFileSync('/proc/self/status', 'latin1');
    say(/VmPeak:\\s+(\\d+)/.exec(status)[1] < 4 * 2 ** 20);`;
  expect(run(script, store(), ['sh', '-c', 'ulimit -v 16777216 && exec "$@"', 'sh'])).toEqual(printed('true\n301 1'));
});

it.skipIf(process.platform !== 'linux')('with no room for threads, a long turn of writes takes one sync', () => {
  const script = `
    const db = open(folder);
    for (let turn = 0; turn < 10; turn++) await Promise.all(Array.from({ length: 1000 }, (_, i) => db.put(key(i), 1)));
    const { io, wal } = db.stats();
    // The end of a segment takes one more.
    say(io + ' ' + (wal.syncs < 15));`;
  const wrapper = ['sh', '-c', 'ulimit -d 1000000 && exec "$@"', 'sh'];
  expect(run(script, store(), wrapper)).toEqual(printed('calling thread true'));
});

it.for([
  ['a put and a close need no I/O thread', 'const db = open(folder); await db.put("a", 1); await db.close();', '0'],
  ['a backup leaves its syncs to one', 'await open(folder).backup(folder + "-copy");', '1'],
  ["a sharer's checkpoint does too", 'await open(folder, { shared: true }).checkpoint();', '1'],
])('%s', ([, work, threads]) => {
  const script = `
    let threads = 0;
    process.on('worker', () => threads++);
    ${work}
    setImmediate(() => say(threads));`;
  expect(run(script, store())).toEqual(printed(threads));
});

describe('stats say which lock and which I/O are in force, and why', () => {
  const REPORT = `
    const db = open(folder);
    const before = db.stats().ioReason;
    for (let i = 0; i < 500 && (/needed|starting/.test(db.stats().ioReason)); i++) {
      await db.put('a', i);
      await new Promise((go) => setTimeout(go, 10));
    }
    say(JSON.stringify({ before, ...db.stats() }));`;
  const statsUnder = (wrapper: string[]) => JSON.parse(run(REPORT, store(), wrapper).stdout);

  it('with everything at hand', () => {
    expect(statsUnder([])).toMatchObject({
      before: 'no I/O thread has been needed yet',
      lock: expect.stringMatching(/fs-ext|koffi/),
      io: 'threads',
    });
  });

  it.skipIf(process.platform !== 'linux')('with no addons and no room for threads', () => {
    const wrapper = ['sh', '-c', 'ulimit -d 1000000 && NODE_OPTIONS=--no-addons exec "$@"', 'sh'];
    expect(statsUnder(wrapper)).toMatchObject({
      lock: 'flock command',
      lockReason: expect.stringMatching(/^fs-ext: .+; koffi: .+/),
      io: 'calling thread',
      ioReason: expect.stringMatching(/ulimit/),
    });
  });
});
