import { describe, expect, it } from 'vitest';
import type { OpenOptions, Store } from '../../src/index.js';
import { consumerDisk, nvme, SimulatedDevice } from '../../src/simulator.js';
import { checkHistory, commitSync, lastCommit, operationsOf } from './history.js';
import {
  closeNow,
  failure,
  faultAtEach,
  openOn,
  runInto,
  SAFE_PROTECTIONS,
  SMALLEST_CACHE,
  stateOf,
  storeWithHistory,
} from './simulated-store.js';

const START = 3;
const original = storeWithHistory(START, new SimulatedDevice(nvme));

/** One life of a store: open, commit in both ways, checkpoint, commit, close. */
class Session {
  db: Store | undefined;
  acknowledged = START;

  async run(device: SimulatedDevice, options: OpenOptions) {
    this.db = openOn(device, options);
    this.acknowledged = commitSync(this.db);
    await this.db.batch(operationsOf(this.acknowledged + 1));
    this.acknowledged++;
    await this.db.checkpoint();
    this.acknowledged = commitSync(this.db);
    await this.db.close();
  }
}

it('a power cut at any step of creation leaves an empty, working store', async () => {
  const disk = new SimulatedDevice(consumerDisk);
  for (const { device } of faultAtEach(disk, 'power-cut')) {
    await runInto('IO', device, () => closeNow(openOn(device)));
    const db = openOn(device);
    checkHistory(db, 0);
    commitSync(db);
    device.powerCut();
    checkHistory(openOn(device), 1);
  }
});

it.for([
  ...SAFE_PROTECTIONS.map((protection) => ['sync', 'EIO', protection] as const),
  ['syncFolder', 'EIO', 'full-page-writes'],
  ['write', 'ENOSPC', 'full-page-writes'],
] as const)(
  'a %s that fails with %s under %s, a reopen and a power cut lose nothing',
  async ([failing, fault, protection]) => {
    const code = fault === 'EIO' ? 'IO' : 'DISK_FULL';
    for (const { device } of faultAtEach(original, fault, ({ kind }) => kind === failing)) {
      const session = new Session();
      await runInto(code, device, () => session.run(device, { protection }));
      await session.db?.close();
      // The system's cache is intact, and may show bytes that the disk never got.
      const db = openOn(device, { protection });
      checkHistory(db, session.acknowledged, session.acknowledged + 1);
      const acknowledged = commitSync(db);
      device.powerCut();
      checkHistory(openOn(device), acknowledged);
    }
  },
);

describe.for(SAFE_PROTECTIONS)('under %s', (protection) => {
  it('a full disk gives UNTORN_DISK_FULL, and with space freed every acknowledged commit is there', async () => {
    for (const room of [0, 100, 350, 2200, 2600].map((kibibytes) => kibibytes * 1024)) {
      const device = original.clone();
      device.capacity = device.usedBytes + room;
      let db: Store | undefined;
      let acknowledged = START;
      const fill = () => {
        db = openOn(device, { protection, cacheSize: SMALLEST_CACHE });
        while (acknowledged < 1000) acknowledged = commitSync(db);
      };
      expect(fill).toThrow(failure('DISK_FULL'));
      await db?.close();
      // Trying again before there is space must do no harm either.
      await runInto('DISK_FULL', device, () => closeNow(openOn(device, { protection })));
      device.capacity = Number.POSITIVE_INFINITY;
      checkHistory(openOn(device, { protection }), acknowledged, acknowledged + 1);
    }
  });

  it('a power cut at any step of shrinking the file loses nothing', async () => {
    const sparse = new SimulatedDevice(nvme);
    const setup = openOn(sparse);
    setup.tree('ballast').putSync('value', 'b'.repeat(100_000));
    commitSync(setup, START);
    setup.dropTreeSync('ballast');
    closeNow(setup);
    let truncations = 0;
    for (const trial of faultAtEach(sparse, 'power-cut')) {
      const { device } = trial;
      let acknowledged = START;
      await runInto('IO', device, async () => {
        const db = openOn(device, { protection });
        // A checkpoint is under way as the file shrinks, and then the file grows again.
        acknowledged = commitSync(db);
        await Promise.all([db.compact(), db.checkpoint()]);
        while (acknowledged < START + 3) acknowledged = commitSync(db);
        await db.close();
      });
      if (trial.hit?.kind === 'truncate') truncations++;
      checkHistory(openOn(device), acknowledged, acknowledged + 1);
    }
    expect(truncations).toBeGreaterThan(0);
  });
});

describe('after an I/O error', () => {
  function failedStore() {
    const device = original.clone();
    const db = openOn(device);
    commitSync(db);
    const cursor = db.keys();
    cursor.next();
    const snapshot = db.snapshot();
    device.onOperation = ({ kind }) => (kind === 'sync' ? 'EIO' : undefined);
    expect(() => commitSync(db)).toThrow(failure('IO', '/db/wal/'));
    device.onOperation = undefined;
    return { device, db, cursor, snapshot };
  }

  it('the store refuses every call, though the disk works again', async () => {
    const { db, cursor, snapshot } = failedStore();
    const stopped = failure('IO', 'open it again');
    const calls = [() => db.get('last'), () => db.putSync('a', 1), () => db.count(), () => db.verify()];
    for (const call of [...calls, () => cursor.next(), () => snapshot.get('last')]) expect(call).toThrow(stopped);
    for (const call of [() => db.put('a', 1), () => db.flush(), () => db.checkpoint(), () => db.backup('/copy')]) {
      await expect(call()).rejects.toEqual(stopped);
    }
  });

  it('close unlocks, writes nothing, and does not mark the store clean', async () => {
    const { device, db } = failedStore();
    const before = device.counters();
    await db.close();
    expect(device.counters()).toEqual(before);
    expect(() => openOn(device, { readOnly: true })).toThrow(failure('NEEDS_RECOVERY'));
    checkHistory(openOn(device), START + 1, START + 2);
  });

  it('a failed read is reported, and the store goes on', () => {
    const device = original.clone();
    const db = openOn(device);
    device.failAfter(0, 'EIO');
    expect(() => db.get('last')).toThrow(failure('IO', '/db/data'));
    checkHistory(db, commitSync(db));
  });
});

describe('a short write', () => {
  it('is completed, in the log and everywhere else', async () => {
    for (let seed = 0; seed < 5; seed++) {
      const device = new SimulatedDevice({ seed, shortTransfers: 0.6 });
      const db = openOn(device, { cacheSize: SMALLEST_CACHE });
      commitSync(db, 15);
      await db.checkpoint();
      commitSync(db, 15);
      device.powerCut();
      checkHistory(openOn(device), 30);
    }
  });

  it('to the log that cannot be completed fails its commit, and no later commit hides behind the gap', async () => {
    const short = storeWithHistory(START, new SimulatedDevice({ shortTransfers: 0.6 }));
    for (let part = 0; part < 12; part++) {
      const device = short.clone({ seed: part });
      const db = openOn(device);
      let writes = 0;
      device.onOperation = ({ kind }) => (kind === 'write' && writes++ === part ? 'EIO' : undefined);
      let acknowledged = START;
      const commitMany = () => {
        while (acknowledged < 50) acknowledged = commitSync(db);
      };
      expect(commitMany).toThrow(failure('IO'));
      await expect(db.batch(operationsOf(acknowledged + 2))).rejects.toEqual(failure('IO'));
      device.powerCut();
      checkHistory(openOn(device), acknowledged, acknowledged + 1);
    }
  });
});

it.for([1, 16])('a commit that arrives at any step of freeing the log survives, with %i stripes', async (stripes) => {
  const timed = storeWithHistory(START, new SimulatedDevice({ bandwidth: 50e6, syncLatency: 1 }));
  const cutAndCheck = (device: SimulatedDevice, last: number) => {
    const copy = device.clone();
    copy.powerCut();
    checkHistory(openOn(copy), last);
  };
  let overlaps = 0;
  for (let delay = 0; delay < 10; delay += 0.5) {
    const device = timed.clone({ seed: delay * 2 });
    const db = openOn(device, { checkpoint: { stripes } });
    const before = commitSync(db, 10);
    const firstSegment = () => stateOf(device).start.segment;
    const oldest = firstSegment();
    let running = true;
    const checkpoint = db.checkpoint().then(() => {
      running = false;
    });
    await device.sleep(delay);
    if (running) overlaps++;
    const pending = db.batch(operationsOf(before + 1));
    if (Number.isInteger(delay)) commitSync(db);
    await pending;
    cutAndCheck(device, lastCommit(db));
    await checkpoint;
    expect(firstSegment()).toBeGreaterThan(oldest);
    cutAndCheck(device, lastCommit(db));
  }
  // The delays span the whole checkpoint.
  expect(overlaps).toBeGreaterThan(4);
  expect(overlaps).toBeLessThan(20);
});
