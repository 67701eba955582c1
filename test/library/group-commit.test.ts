import { afterEach, describe, expect, it, vi } from 'vitest';
import { FailureLatch } from '../../base/failure-latch.js';
import { SimulatedQueue } from '../../device/simulated/queue.js';
import { Rhythm } from '../../wal/rhythm.js';
import { failure, fresh, padded } from './fixture.js';

const overflow = () => {
  throw new RangeError('Maximum call stack size exceeded');
};

/** Writes in one turn of the event loop, with so many milliseconds of work after each. */
function burst({ db, device }, count, work, write = (i) => db.put(padded(i), i)) {
  return Array.from({ length: count }, (_, i) => {
    const written = write(i);
    device.advance(work);
    return written;
  });
}

/** A store whose turns have been long enough for the next to start a sync midway. */
async function busyStore() {
  const store = fresh({}, { syncLatency: 1 });
  for (let turn = 0; turn < 3; turn++) await Promise.all(burst(store, 10, 1));
  return store;
}

afterEach(() => vi.restoreAllMocks());

describe('a long turn of writes', () => {
  it.each([0, 1])('takes two syncs at most, where one takes %d ms', async (syncLatency) => {
    const store = fresh({}, { syncLatency });
    const syncs = [];
    for (let turn = 0; turn < 6; turn++) {
      const before = store.db.stats().wal.syncs;
      await Promise.all(burst(store, 100, 0.5));
      syncs.push(store.db.stats().wal.syncs - before);
    }
    expect(Math.max(...syncs)).toBe(2);
  });

  it('rejects every write after a sync that failed midway', async () => {
    const store = await busyStore();
    const { db, device } = store;
    device.onOperation = ({ kind }) => (kind === 'sync' ? 'EIO' : undefined);
    const outcomes = await Promise.allSettled(burst(store, 12, 1, (i) => db.transaction(() => void db.put('a', i))));
    expect(outcomes.map(({ reason }) => reason)).toEqual(Array(12).fill(failure('IO')));
  });
});

// Where a real overflow strikes depends on the compiler.
describe('a stack overflow', () => {
  it('at the start of a turn holds no later write up', async () => {
    const { db } = fresh();
    vi.spyOn(Rhythm.prototype, 'noteCommit').mockImplementationOnce(overflow);
    await expect(db.put('a', 1)).rejects.toThrow(RangeError);
    await db.put('b', 2);
    expect(db.stats().wal.syncs).toBe(1);
  });

  it('in a blocking sync stops the store, even if it strikes again while that is noted', () => {
    const { db, afterCut } = fresh();
    db.putSync('before', 1);
    vi.spyOn(SimulatedQueue.prototype, 'run').mockImplementationOnce(overflow);
    vi.spyOn(FailureLatch.prototype, 'trip').mockImplementationOnce(overflow);
    expect(() => db.putSync('never written', 1)).toThrow(RangeError);
    expect(() => db.putSync('after', 1)).toThrow(failure('IO', /call stack/));
    expect([...afterCut().keys()]).toEqual(['before']);
  });

  it('in a sync that starts midway has no write of that turn acknowledged', async () => {
    const store = await busyStore();
    vi.spyOn(SimulatedQueue.prototype, 'submit').mockImplementationOnce(overflow);
    vi.spyOn(FailureLatch.prototype, 'trip').mockImplementationOnce(overflow);
    const outcomes = await Promise.allSettled(burst(store, 10, 1));
    expect(outcomes.map(({ status }) => status)).toEqual(Array(10).fill('rejected'));
  });
});
