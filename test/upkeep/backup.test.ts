import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate as turn } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { OpenFile } from '../../device/simulated/open-file.js';
import { SimulatedQueue } from '../../device/simulated/queue.js';
import { SimulatedVolume } from '../../device/simulated/volume.js';
import { open } from '../../src/index.js';
import { SimulatedDevice } from '../../src/simulator.js';
import { closeNow, DATA, failure, openOn, PAGE } from '../faults/simulated-store.js';

const MIB = 1 << 20;
const ROWS = 10_000;
const keyOf = (i) => String(i).padStart(6, '0');

/** Some 10 MiB, on a disk that takes its time. */
const filled = (() => {
  const device = new SimulatedDevice({ bandwidth: 1e8, syncLatency: 1 });
  const db = openOn(device);
  db.transactionSync(() => {
    for (let i = 0; i < ROWS; i++) db.putSync(keyOf(i), 'first'.padEnd(1000));
  });
  closeNow(db);
  return device;
})();

/** Lists the calls that wait for the disk on the calling thread, but for those made inside `unwatched`. */
function watchBlockingCalls() {
  const calls = [];
  let depth = 0;
  const unwatched = (work) => {
    depth++;
    try {
      return work();
    } finally {
      depth--;
    }
  };
  const watch = ({ prototype }, name, blocks = (..._values) => true) => {
    const original = prototype[name];
    const spy = vi.spyOn(prototype, name).mockImplementation(function (...values) {
      if (depth === 0 && blocks(this, ...values)) calls.push(`${name} ${this.path ?? values[0]}`);
      return original.apply(this, values);
    });
    onTestFinished(() => spy.mockRestore());
  };
  const { read } = OpenFile.prototype;
  for (const name of ['read', 'sync']) watch(OpenFile, name);
  watch(SimulatedQueue, 'wait', (queue, ticket) => queue.ended < ticket);
  watch(SimulatedQueue, 'close', (queue) => queue.busy);
  watch(SimulatedQueue, 'run');
  watch(SimulatedVolume, 'syncFolder');
  // The simulator's background read ends in its ordinary one.
  const { readLater } = OpenFile.prototype;
  const spy = vi.spyOn(OpenFile.prototype, 'readLater').mockImplementation(function (...values) {
    return readLater.apply(Object.create(this, { read: { value: read.bind(this) } }), values);
  });
  onTestFinished(() => spy.mockRestore());
  return { calls, unwatched };
}

test('a backup never waits for the disk on the event loop, while scattered writes go on', async () => {
  const device = filled.clone();
  const db = openOn(device, { cacheSize: 32 * MIB, durability: 'relaxed', checkpoint: { maxWalSize: 1024 * MIB } });
  const { calls, unwatched } = watchBlockingCalls();
  let round = 0;
  const rewrite = () => {
    round++;
    for (let i = round; i < ROWS; i += 17) db.putSync(keyOf(i), `round ${round}`.padEnd(1000));
  };
  await db.backup('/copy', { onProgress: ({ done, total }) => done < total && unwatched(rewrite) });
  expect(calls).toEqual([]);
  const copy = open('/copy', { device, readOnly: true });
  expect(round).toBeGreaterThan(5);
  expect([...copy].map(([, value]) => value.trim())).toEqual([...db].map(([, value]) => value.trim()));
  expect(copy.verify().problems).toEqual([]);
});

test('nor does one that is aborted, which leaves nothing behind', async () => {
  const device = filled.clone();
  const db = openOn(device);
  const { calls } = watchBlockingCalls();
  const controller = new AbortController();
  device.onOperation = ({ kind, path }) =>
    void (kind === 'sync' && path === '/copy/data' && controller.abort('enough'));
  await expect(db.backup('/copy', { signal: controller.signal })).rejects.toBe('enough');
  expect([calls, device.connect().list('/copy')]).toEqual([[], undefined]);
});

test('backup and verify bring no page but the free map into the cache', async () => {
  const db = openOn(filled.clone(), { cacheSize: 32 * MIB });
  const { misses } = db.stats().cache;
  expect(db.verify().entries).toBe(ROWS);
  expect(db.stats().cache.misses).toBe(misses);
  await db.backup('/copy');
  expect(db.stats().cache.misses).toBeLessThanOrEqual(misses + 1);
});

test('a backup copies a page that was torn only while it was being read', async () => {
  const device = filled.clone();
  const db = openOn(device);
  const flip = () => device.flipBit(DATA, 500 * PAGE + 100);
  let reads = 0;
  device.onOperation = ({ kind, path, position, length }) => {
    if (kind === 'read' && path === DATA && position <= 500 * PAGE && 500 * PAGE < position + length && reads++ < 2)
      flip();
  };
  await db.backup('/copy');
  expect([reads, open('/copy', { device }).verify().problems]).toEqual([2, []]);
});

test('a backup tells a page that is damaged from one that cannot be read', async () => {
  const [damaged, failing] = [filled.clone(), filled.clone()];
  damaged.flipBit(DATA, 500 * PAGE + 100);
  await expect(openOn(damaged).backup('/copy')).rejects.toEqual(failure('CORRUPT', 'age 500'));
  const db = openOn(failing);
  failing.onOperation = ({ kind, path, position }) =>
    kind === 'read' && path === DATA && position > 500 * PAGE ? 'EIO' : undefined;
  await expect(db.backup('/copy')).rejects.toEqual(failure('IO'));
  failing.onOperation = undefined;
  expect(db.get(keyOf(0))).toMatch(/^first/);
});

test('a device without background reads can be backed up', async () => {
  const { readLater } = OpenFile.prototype;
  delete OpenFile.prototype.readLater;
  onTestFinished(() => Object.assign(OpenFile.prototype, { readLater }));
  const device = filled.clone();
  const db = openOn(device);
  db.putSync('last', 'in the log');
  await db.backup('/copy');
  expect([...open('/copy', { device, readOnly: true })]).toEqual([...db]);
});

test.each(['commit', 'relaxed'])(
  'a backup may end between two commits that share a frame, with durability %s',
  async (durability) => {
    const folder = mkdtempSync(join(tmpdir(), 'untorn-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const db = open(join(folder, 'store'), { durability });
    let written = 0;
    for (let round = 0; round < 5; round++) {
      const target = join(folder, `copy ${round}`);
      const before = written;
      let isRunning = true;
      const writer = async () => {
        while (isRunning) await Promise.all([turn(), void db.put(keyOf(written), written++)]);
      };
      await Promise.all([db.backup(target).finally(() => (isRunning = false)), writer(), writer()]);
      const copy = open(target, { readOnly: true });
      const values = [...copy.values()];
      expect([values, copy.verify().problems]).toEqual([values.map((_, i) => i), []]);
      expect(values.length).toBeGreaterThan(before);
      closeNow(copy);
    }
    await db.close();
  },
);
