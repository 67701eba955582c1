import { describe, expect, it } from 'vitest';
import { open } from '../../src/index.js';
import { fill, fresh, padded } from './fixture.js';

const SLOW_DISK = { syncLatency: 20, bandwidth: 50e6 };

/** How often the work blocked until the disk had done something. */
async function timesBlocked(device, work) {
  const { scheduler } = device.connect().connection.machine;
  const { runUntil } = scheduler;
  let blocked = 0;
  scheduler.runUntil = (isDone) => {
    if (!isDone()) blocked++;
    runUntil.call(scheduler, isDone);
  };
  await work();
  scheduler.runUntil = runUntil;
  return blocked;
}

/** The most pages that a compaction fetched between two turns of the event loop. */
async function mostFetchesAtOnce(db) {
  const fetches = () => db.stats().cache.hits + db.stats().cache.misses;
  let last = fetches();
  let most = 0;
  const onProgress = () => {
    most = Math.max(most, fetches() - last);
    last = fetches();
  };
  await db.compact({ onProgress });
  return most;
}

describe('the event loop', () => {
  it.each(['checkpoint', 'compact', 'close'])('does not wait for the disk in %s()', async (call) => {
    const { db, device } = fresh({ checkpoint: { maxWalSize: 2 ** 23 } }, SLOW_DISK);
    fill(db, 40_000, undefined, (i) => (i * 7919) % 40_000);
    await db.checkpoint();
    db.deleteRangeSync({ lt: padded(10_000) });
    expect(await timesBlocked(device, () => db.putSync('measured', 1))).toBeGreaterThan(0);
    db.put('pending', 1);
    expect(await timesBlocked(device, () => db[call]())).toBe(0);
  });

  it('turns while compact moves a large value', async () => {
    const { db } = fresh({ valueEncoding: 'binary' });
    const value = Buffer.alloc(2 ** 24, 'value');
    for (const key of 'ab') db.putSync(key, value);
    db.deleteSync('a');
    expect(await mostFetchesAtOnce(db)).toBeLessThan(5000);
    expect([db.get('b').equals(value), db.stats().freePages, db.verify().ok]).toEqual([true, 0, true]);
  });

  it('turns while compact goes through many small trees', async () => {
    const { db } = fresh();
    db.transactionSync(() => {
      for (let i = 0; i < 5000; i++) db.tree(padded(i));
    });
    expect(await mostFetchesAtOnce(db)).toBeLessThan(5000);
  });
});

it.each(['replaced', 'deleted', 'compacted'])('a large value may be %s while compact is moving it', async (how) => {
  for (let at = 1; at < 8; at++) {
    const { db } = fresh({ valueEncoding: 'binary', cacheSize: 256 * 1024 });
    let value = Buffer.alloc(2 ** 20, 'old');
    for (const key of 'ab') db.putSync(key, value);
    db.deleteSync('a');
    let reports = 0;
    let other = Promise.resolve();
    const onProgress = () => {
      if (++reports !== at) return;
      if (how === 'compacted') other = db.compact();
      else if (how === 'deleted') db.deleteSync('b');
      else {
        value = Buffer.alloc(2 ** 21, 'new');
        db.putSync('b', value);
      }
    };
    await db.compact({ onProgress });
    await other;
    const deleted = how === 'deleted' && reports >= at;
    expect([db.get('b')?.equals(value), db.verify().problems]).toEqual([deleted ? undefined : true, []]);
  }
});

it('a close that blocks finishes one that awaits, wherever that has got to', async () => {
  for (let turns = 0; turns < 25; turns++) {
    const { db, device } = fresh({}, { ...SLOW_DISK, seed: turns });
    fill(db, 3000);
    const closing = db.close();
    for (let i = 0; i < turns; i++) await new Promise(setImmediate);
    db[Symbol.dispose]();
    await closing;
    device.powerCut();
    expect(open('/db', { device, readOnly: true }).count()).toBe(3000);
  }
});
