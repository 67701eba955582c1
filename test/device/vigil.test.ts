import { availableParallelism } from 'node:os';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { Deferred } from '../../base/deferred.js';
import * as timers from '../../device/real/system/timers.js';
import { Vigil } from '../../device/real/threads/vigil.js';
import { SimulatedQueue } from '../../device/simulated/queue.js';
import { fresh, padded } from '../library/fixture.js';
import { threadReady, volume } from '../support/real-device.js';

vi.mock('../../device/real/system/timers.js', async (original) => {
  const real = await original();
  return { ...real, immediates: { ...real.immediates, set: vi.fn(real.immediates.set) } };
});

afterEach(() => vi.restoreAllMocks());

/** Counts the turns of the event loop that a vigil asks for, by a clock that moves 0.3 ms in each. */
function watch() {
  let now = 0;
  vi.spyOn(timers, 'uptime').mockImplementation(() => now);
  const turns = async (count, inEach = () => {}) => {
    timers.immediates.set.mockClear();
    for (let turn = 0; turn < count; turn++) {
      inEach();
      now += 300e-6;
      await nextTurn();
    }
    return timers.immediates.set.mock.calls.length;
  };
  return { vigil: new Vigil(), turns };
}

/** For each job, whether the vigil was kept. */
async function keptFor(jobs, turnsOf) {
  const { vigil, turns } = watch();
  const kept = [];
  for (let job = 0; job < jobs; job++) {
    vigil.begin();
    kept.push((await turns(turnsOf(job))) > 0);
    vigil.end();
  }
  await nextTurn();
  return kept;
}

describe('a vigil', () => {
  it('turns the event loop until the job ends, and no longer', async () => {
    const { vigil, turns } = watch();
    vigil.begin();
    vigil.end();
    vigil.begin();
    expect(await turns(2)).toBe(2);
    vigil.end();
    expect(await turns(5)).toBe(0);
  });

  it('is given up after a millisecond, however many jobs follow the first', async () => {
    const { vigil, turns } = watch();
    expect(await turns(5, () => vigil.begin())).toBe(4);
  });

  it('is seldom kept while jobs are slow, and again when they are short', async () => {
    const kept = await keptFor(1500, (job) => (job < 1000 || job === 1400 ? 5 : 2));
    expect(kept.slice(0, 1000).filter(Boolean).length).toBeLessThan(15);
    expect(kept.slice(1300).filter((was) => !was)).toHaveLength(1);
  });

  it.skipIf(availableParallelism() < 2).each([true, false])('follows a real job if urgent: %s', async (urgent) => {
    await threadReady('log');
    const { turns } = watch();
    const { promise, resolve } = new Deferred();
    const queue = volume.createQueue('log', resolve);
    onTestFinished(() => queue.close());
    timers.immediates.set.mockClear();
    queue.submit([], urgent);
    expect(timers.immediates.set).toHaveBeenCalledTimes(urgent ? 1 : 0);
    await promise;
    expect(await turns(2)).toBe(0);
  });
});

describe('a sync is urgent', () => {
  /** How many urgent jobs there are when each writer makes 20 commits, with its own way to wait in between. */
  async function urgentJobs(writers, wait) {
    const { db, device } = fresh({}, { syncLatency: 5 });
    const submit = vi.spyOn(SimulatedQueue.prototype, 'submit');
    const write = async (_, writer) => {
      for (let round = 0; round < 20; round++) await wait(db.put(padded(writer), round), device, db);
    };
    await Promise.all(Array.from({ length: writers }, write));
    await db.close();
    return submit.mock.calls.filter(([, urgent]) => urgent).length;
  }

  it.each([1, 8])('if %i writers keep coming straight back for more', async (writers) => {
    expect(await urgentJobs(writers, (written) => written)).toBe(12);
  });

  it('not if the writer does something else in between', async () => {
    expect(await urgentJobs(1, (written, device) => written.then(() => device.sleep(1)))).toBe(0);
  });

  it('not if other commits arrive while each sync runs', async () => {
    const withAnother = async (written, device, db) => {
      await device.sleep(2);
      await Promise.race([written, db.put('other', 0)]);
    };
    expect(await urgentJobs(1, withAnother)).toBe(0);
  });
});
