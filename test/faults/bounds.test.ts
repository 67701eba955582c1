import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { open, type Store } from '../../src/index.js';
import { nvme, SimulatedDevice } from '../../src/simulator.js';
import { scratchFolder } from '../support/real-device.js';
import { checkHistory, commitSync, key } from './history.js';
import { framesOf, openOn, PAGE, SAFE_PROTECTIONS, stateOf, storeWithHistory } from './simulated-store.js';

const MIB = 2 ** 20;

/** A segment may be removed between the listing and the look at it. */
function sizeOnDisk(folder: string) {
  const files = readdirSync(folder, { recursive: true, encoding: 'utf8' });
  const sizes = files.map((name) => statSync(join(folder, name), { throwIfNoEntry: false }));
  return sizes.reduce((sum, stats) => sum + (stats?.isFile() ? stats.size : 0), 0);
}

describe.for([
  ['real files', 1],
  ['real files', 16],
  ['a slow simulated disk', 1],
  ['a slow simulated disk', 16],
] as const)('on %s with %i stripes, wal/ stays under twice maxWalSize', ([disk, stripes]) => {
  it.for([
    ['putSync', 'commit'],
    ['put', 'commit'],
    ['putSync', 'relaxed'],
  ] as const)('while %s (%s) never yields', async ([call, durability]) => {
    const device = disk === 'real files' ? undefined : new SimulatedDevice({ bandwidth: 20e6, syncLatency: 2 });
    const folder = device ? '/db' : scratchFolder();
    const wal = join(folder, 'wal');
    const walSize = () => device?.listFiles(wal).reduce((sum, { size }) => sum + size, 0) ?? sizeOnDisk(wal);
    const db = open(folder, { device, durability, checkpoint: { maxWalSize: MIB, stripes } });
    let [largest, commits] = [0, 0];
    for (; db.stats().wal.bytes < 3 * MIB; commits++) {
      void db[call](key((commits * 7919) % 1000), String(commits).padEnd(1000));
      if (commits % 8 === 0) largest = Math.max(largest, walSize());
    }
    expect(largest).toBeGreaterThan(MIB / 4);
    expect(largest).toBeLessThan(2 * MIB);
    await db.flush();
    expect(db.verify()).toMatchObject({ ok: true, entries: Math.min(commits, 1000) });
    await db.close();
  });
});

describe.for([1, 16])('with %i stripes', (stripes) => {
  const interval = 10_000;
  const options = { checkpoint: { interval, stripes } };

  it('an idle store does nothing, both when just opened and once its writes are checkpointed', async () => {
    const device = storeWithHistory(5);
    const db = openOn(device, options);
    for (const commits of [0, 30]) {
      commitSync(db, commits);
      if (commits > 0) await device.sleep(2 * interval);
      checkHistory(db, 5 + commits);
      const before = device.operations;
      await device.sleep(20 * interval);
      expect(device.operations).toBe(before);
    }
  });

  it('a commit needs no replay one interval later, whether writes go on or stop', async () => {
    const device = new SimulatedDevice();
    const db = openOn(device, options);
    const STEPS = 20;
    const diskAfterCut = () => {
      const copy = device.clone();
      copy.powerCut();
      return copy;
    };
    const logEnds: number[] = [];
    for (let step = 0; step < 3 * STEPS; step++) {
      commitSync(db);
      const [last] = framesOf(device.clone()).slice(-1);
      logEnds.push(last.lsn + last.payload.length);
      await device.sleep(interval / STEPS);
      if (step >= STEPS) expect(stateOf(diskAfterCut()).start.lsn).toBeGreaterThanOrEqual(logEnds[step - STEPS]);
    }
    await device.sleep(interval);
    const reopened = openOn(diskAfterCut());
    expect(reopened.stats().recovery.records).toBe(0);
    checkHistory(reopened, 3 * STEPS);
  });
});

it.for(SAFE_PROTECTIONS)('a lone synchronous commit is one write and one sync under %s', (protection) => {
  const device = new SimulatedDevice(nvme);
  const db = openOn(device, { protection });
  for (let i = 0; i < 10; i++) {
    const operations: string[] = [];
    db.get(key(i));
    device.onOperation = ({ kind, path }) => void operations.push(`${kind} ${path}`);
    db.putSync(key(i), i);
    expect(operations).toEqual(['write /db/wal/0000000001.wal', 'sync /db/wal/0000000001.wal']);
  }
});

it.for([
  ['full-page-writes', 8192],
  ['doublewrite', 16384],
] as const)('a closed store with ten keys takes at most 256 KiB: %s, pages of %i', async ([protection, pageSize]) => {
  const folder = scratchFolder();
  for (let session = 0; session < 2; session++) {
    const db = open(folder, { protection, pageSize });
    for (let i = 0; i < 10; i++) db.putSync(key(i), { session });
    await db.close();
    expect(sizeOnDisk(folder)).toBeLessThanOrEqual(256 * 1024);
  }
});

describe('a hot set stays in the cache', async () => {
  const KEYS = 12_000;
  const original = new SimulatedDevice();
  const setup = openOn(original, { valueEncoding: 'utf8' });
  setup.batchSync(Array.from({ length: KEYS }, (_, i) => ({ type: 'put', key: key(i), value: 'v'.repeat(700) })));
  await setup.close();

  it.for<[string, (db: Store) => unknown]>([
    ['a scan', (db) => [...db.values()]],
    ['a reverse scan', (db) => [...db.keys({ reverse: true })]],
    ['a count', (db) => db.count()],
    ['a backup', (db) => db.backup('/copy')],
    ['verify', (db) => db.verify()],
  ])('through %s of a store eight times its size', async ([, sweep]) => {
    const db = openOn(original.clone(), { cacheSize: MIB });
    expect(db.stats().pages * PAGE).toBeGreaterThan(8 * MIB);
    const missesOfHotSet = () => {
      const before = db.stats().cache.misses;
      for (let i = 0; i < KEYS; i += KEYS / 50) db.get(key(i));
      return db.stats().cache.misses - before;
    };
    expect(missesOfHotSet()).toBeGreaterThanOrEqual(50);
    for (let round = 0; round < 3; round++) missesOfHotSet();
    await sweep(db);
    expect(missesOfHotSet()).toBe(0);
  });
});
