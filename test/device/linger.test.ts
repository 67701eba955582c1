import { afterEach, expect, it, vi } from 'vitest';
import { Linger } from '../../device/real/threads/linger.js';
import { createState, SENT } from '../../device/real/threads/protocol.js';

afterEach(() => vi.restoreAllMocks());

/** Which of the jobs the thread stays awake after, by a clock that moves 100 µs each time that it is read. */
function staysAwake(jobs, nextComes) {
  const state = createState();
  const linger = new Linger();
  let readings = 0;
  vi.spyOn(process, 'uptime').mockImplementation(() => ++readings * 100e-6);
  return Array.from({ length: jobs }, (_, job) => {
    const before = readings;
    state[SENT] = nextComes(job) ? job + 1 : job;
    linger.afterJob(state, job);
    return readings > before;
  });
}

it('stays awake after every job while the next one follows', () => {
  expect(staysAwake(100, () => true)).not.toContain(false);
});

it('seldom stays awake while none follows, and starts again when they do', () => {
  const awake = staysAwake(3000, (job) => job >= 2000);
  expect(awake.slice(0, 2000).filter(Boolean).length).toBeLessThan(20);
  expect(awake.slice(2300)).not.toContain(false);
});
