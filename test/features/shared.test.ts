import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { open } from '../../src/index.js';
import { SimulatedDevice } from '../../src/simulator.js';
import { childProcesses, start } from '../faults/child-process.js';
import { fill, padded } from '../library/fixture.js';
import { scratchFolder } from '../support/real-device.js';

const nextKeys = async (watcher) => (await watcher.next()).value.keys;
const PATIENTLY = { timeout: 60_000 };

function sharers(...options) {
  const device = new SimulatedDevice({ seed: 1 });
  const processes = options.map(() => device.spawn());
  const stores = options.map((more, i) => open('/db', { device: processes[i], shared: true, ...more }));
  return { device, processes, stores };
}

describe('among sharers', () => {
  test('the first deadline holds at once for all, and one that never asked sweeps what another left', async () => {
    const { device, stores } = sharers({}, {}, { readOnly: true });
    const [setter, idle, reader] = stores;
    for (const key of 'abc') setter.putSync(key, 1);
    const keys = reader.keys();
    keys.next();
    await setter.put('b', 2, { ttl: 500 });
    expect(reader.expiresAt('b')).toBe(setter.expiresAt('b'));
    await setter.close();
    device.date += 500;
    expect([[...keys], reader.count(), reader.verify().entries]).toEqual([['c'], 2, 3]);
    await device.sleep(1100);
    expect(idle.verify()).toMatchObject({ ok: true, entries: 2 });
  });

  test('two sweep at once, and spare what either renews', async () => {
    const { device, stores } = sharers({}, {});
    stores[0].batchSync(
      Array.from({ length: 20_000 }, (_, i) => ({ type: 'put', key: padded((i * 7919) % 20_000), value: i, ttl: 900 })),
    );
    const before = stores.map((db) => db.stats().wal.bytes);
    // Both have begun by then, and neither is done.
    await device.sleep(901);
    for (let i = 0; i < 100; i++) await stores[i % 2].put(padded(i * 200), 'renewed').then(() => device.sleep(1));
    await device.sleep(2000);
    expect(stores[1].verify()).toMatchObject({ ok: true, entries: 100 });
    for (const [i, db] of stores.entries()) expect(db.stats().wal.bytes - before[i]).toBeGreaterThan(200_000);
  });

  test("a watcher hears of everybody's commits and sweeps, and of nothing else", async () => {
    const { stores } = sharers({}, { readOnly: true });
    const [writer, reader] = stores;
    writer.putSync('job/0', 1);
    const watchers = [writer, reader].map((db) => db.watch({ prefix: 'job/' }));
    const allHear = async (keys) => expect(await Promise.all(watchers.map(nextKeys))).toEqual([keys, keys]);
    fill(writer, 9000);
    await writer.compact();
    expect(() => writer.transactionSync(() => [writer.putSync('job/no', 1), expect.unreachable()])).toThrow();
    await Promise.all([writer.put('job/é', 1, { ttl: 5000 }), writer.transactionAsync((tx) => tx.put('job/1', 1))]);
    await allHear(['job/1', 'job/é']);
    await allHear(['job/é']);
    writer.deleteRangeSync({ prefix: 'job/' });
    await allHear(undefined);
    await Promise.all(stores.map((db) => db.close()));
  });

  test.each([
    [
      'joins in the middle of a turn',
      ({ stores: [writer] }, join) => writer.transactionSync(() => [writer.putSync('a', 1), join()]),
    ],
    [
      'falls behind the board',
      ({ stores: [writer] }, join) => {
        join();
        for (let i = 0; i < 200; i++) writer.putSync(padded(i).repeat(200), 1);
      },
    ],
    [
      'outlives a writer that died before it published',
      ({ device, processes, stores }, join) => {
        join();
        device.onOperation = ({ kind, path }) => void (kind === 'write' && path === '/db/data' && processes[0].kill());
        // Too large for the tail, so its pages are written in its turn.
        const large = 'v'.repeat(2 ** 21);
        expect(() => stores[0].putSync('a', large)).toThrow();
        device.onOperation = undefined;
        expect(stores[1].transactionSync(() => stores[1].get('a') === large)).toBe(true);
      },
    ],
  ])('a watcher that %s is told to reread', async (_what, act) => {
    const rig = sharers({}, {});
    let watcher: AsyncIterator<unknown>;
    act(rig, () => {
      watcher = rig.stores[1].watch();
    });
    expect(await nextKeys(watcher)).toBeUndefined();
    await rig.stores[1].close();
  });

  test('a kill or a power cut at any step of a sweep or an awaiting transaction leaves each whole', async () => {
    let struck = 0;
    for (let step = 0, isDone = false; !isDone; step++) {
      const { device, processes, stores } = sharers({}, { readOnly: true });
      stores[0].batchSync(
        Array.from({ length: 300 }, (_, i) => ({ type: 'put', key: padded(i), value: 'v'.repeat(200), ttl: 500 + i })),
      );
      const fatal = device.operations + (step >> 1);
      device.onOperation = ({ index }) =>
        index !== fatal ? undefined : step % 2 ? 'power-cut' : void processes[0].kill();
      const renew = (tx) => [0, 299].map((i) => tx.put(padded(i), 'renewed', { ttl: 5000 }));
      const acknowledged = await stores[0].transactionAsync(renew).catch(() => false);
      await device.sleep(1000);
      device.onOperation = undefined;
      isDone = device.operations <= fatal;
      struck += +!isDone;
      using heir = open('/db', { device, shared: true });
      await device.sleep(1500);
      expect(acknowledged ? [2] : [0, 2]).toContain(heir.verify().entries);
      await device.sleep(5000);
      expect(heir.verify()).toMatchObject({ ok: true, entries: 0 });
    }
    expect(struck).toBeGreaterThan(25);
  });

  test('awaiting transactions that end together share a sync', async () => {
    const [db] = sharers({}).stores;
    const { syncs } = db.stats().wal;
    await Promise.all(
      Array.from({ length: 64 }, (_, i) => db.transactionAsync(async (tx) => tx.put(`${i}`, tx.get(`${i}`) ?? i))),
    );
    expect([db.count(), db.stats().wal.syncs - syncs]).toEqual([64, 1]);
  });
});

describe('in real processes', () => {
  const { commandFor, cli, run } = childProcesses();

  test('three that increment one key 200 times at once lose none', async () => {
    const folder = scratchFolder();
    await using db = open(folder, { shared: true });
    const script = `const db = open(folder, { shared: true });
      db.putSync('ready/' + process.pid, 1);
      while (db.count({ prefix: 'ready/' }) < 3) await new Promise((go) => setTimeout(go, 1));
      await Promise.all(Array.from({ length: 200 }, () => db.transactionAsync(async (tx) => {
        const count = tx.get('n') ?? 0;
        await new Promise(setImmediate);
        tx.put('n', count + 1);
      })));`;
    const children = [1, 2, 3].map(() => start(commandFor(script, folder)));
    await Promise.all(children.map(({ ended }) => ended));
    expect([children.map(({ output }) => output.stderr), db.get('n')]).toEqual([['', '', ''], 600]);
  });

  test.each([false, true])('a sweep that has much left to do lets the process end, with shared: %s', async (shared) => {
    const folder = scratchFolder();
    const { stdout, stderr } = run(
      `const db = open(folder, { shared: ${shared} });
      db.batchSync(Array.from({ length: 100000 }, (_, i) => ({ type: 'put', key: key(i * 7919 % 100000), value: i, ttl: 1e9 })));
      const { now } = Date;
      Date.now = () => now() + 2e9;
      const { bytes } = db.stats().wal;
      while (db.stats().wal.bytes < bytes + 1000) await new Promise((go) => setTimeout(go, 1));
      process.on('exit', () => say(db.verify().entries));`,
      folder,
    );
    expect(stderr).toBe('');
    expect(Number(stdout)).toBeGreaterThan(50_000);
    expect(Number(stdout)).toBeLessThan(100_000);
  });

  test('a watcher keeps its process alive only while it waits', async () => {
    const folder = scratchFolder();
    await using db = open(folder, { shared: true });
    const script = `const changes = open(folder, { shared: true }).watch();
      say('watching');
      say((await changes.next()).value.keys);`;
    const { spoke, ended, output } = start(commandFor(script, folder));
    await spoke;
    await sleep(200);
    await db.put('a', 1);
    await ended;
    expect(output).toEqual({ stdout: 'watching\na\n', stderr: '' });
  });

  test.each([
    [[], ['put\tjob/\\u001b\t{"n":1}', 'delete\tjob/\\u001b', 'unknown\tAny key of the range may have changed.']],
    [['--json'], ['{"key":"job/\\u001b","value":{"n":1}}', '{"key":"job/\\u001b","deleted":true}', '{"unknown":true}']],
  ])('`untorn watch` with %j prints changes until it is interrupted', async (flags, lines) => {
    const folder = scratchFolder();
    await open(folder).close();
    const { child, output, ended } = start([...cli, 'watch', folder, '--prefix', 'job/', ...flags]);
    await expect.poll(() => output.stderr, PATIENTLY).toMatch(/^Watching/);
    await using db = open(folder, { shared: true });
    await db.put('log', 1);
    const changes = [() => db.put('job/\x1b', { n: 1 }), () => db.delete('job/\x1b'), () => db.deleteRange({})];
    for (const [i, change] of changes.entries()) {
      await change();
      await expect.poll(() => output.stdout, PATIENTLY).toBe(`${lines.slice(0, i + 1).join('\n')}\n`);
    }
    child.kill('SIGINT');
    expect([await ended, child.exitCode]).toEqual([null, 0]);
  });
});
