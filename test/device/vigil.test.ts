import { afterEach, describe, expect, it, vi } from 'vitest';
import { Vigil } from '../../device/real/vigil.js';
import { SimulatedQueue } from '../../device/simulated/queue.js';
import { fresh, padded } from '../library/fixture.js';

afterEach(() => vi.restoreAllMocks());

const nextTurn = () => new Promise((resolve) => setImmediate(resolve));

/** For each job, in how many of its turns the vigil was at work. A turn takes 0.3 ms, and one more follows the job. */
async function turnsKept(jobs, turnsOf) {
  const vigil = new Vigil();
  let now = 0;
  const clock = vi.spyOn(process, 'uptime').mockImplementation(() => now);
  const kept = [];
  for (let job = 0; job < jobs; job++) {
    vigil.begin();
    kept.push(0);
    for (let turn = 0; turn <= turnsOf(job); turn++) {
      if (turn === turnsOf(job)) vigil.end();
      now += 300e-6;
      clock.mockClear();
      await nextTurn();
      if (clock.mock.calls.length > 0) kept[job]++;
    }
  }
  return kept;
}

describe('a vigil', () => {
  it('lasts as long as each short job', async () => {
    expect(await turnsKept(50, () => 2)).toEqual(Array(50).fill(2));
  });

  it('is given up after a millisecond', async () => {
    expect(await turnsKept(1, () => 100)).toEqual([4]);
  });

  it('is seldom kept while jobs are slow, and again when they are short', async () => {
    const kept = await turnsKept(1500, (job) => (job < 1000 ? 5 : 2));
    expect(kept.slice(0, 1000).filter(Boolean).length).toBeLessThan(15);
    expect(kept.slice(1300)).not.toContain(0);
  });
});

describe('a sync is urgent', () => {
  /** How many urgent jobs there are when each writer makes 20 commits, with its own way to wait in between. */
  async function urgentJobs(writers, wait) {
    const { db, device } = fresh({}, { syncLatency: 5 });
    const submit = vi.spyOn(SimulatedQueue.prototype, 'submit');
    const write = async (_, writer) => {
      for (let round = 0; round < 20; round++) await wait(db.put(padded(writer), round), device);
    };
    await Promise.all(Array.from({ length: writers }, write));
    await db.close();
    return submit.mock.calls.filter(([, urgent]) => urgent).length;
  }

  it.each([1, 8])('if %i writers come straight back for more', async (writers) => {
    expect(await urgentJobs(writers, (written) => written)).toBe(19);
  });

  it('not if the writer does something else in between', async () => {
    expect(await urgentJobs(1, (written, device) => written.then(() => device.sleep(1)))).toBe(0);
  });

  it('not if commits arrive while syncs run', async () => {
    expect(await urgentJobs(1, (_, device) => device.sleep(2.5))).toBe(0);
  });
});
