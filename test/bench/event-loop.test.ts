import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { measureHold } from '../../bench/event-loop/hold.js';

describe('the longest hold of the event loop', () => {
  let now = 0;
  beforeEach(() => {
    vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
    vi.spyOn(performance, 'now').mockImplementation(() => now);
  });
  afterEach(() => {
    vi.restoreAllMocks();
    vi.useRealTimers();
  });

  it.each([
    ['before the call first yields', [40, 5, 5]],
    ['between two ticks', [5, 40, 5]],
    ['after the last tick', [5, 5, 40]],
  ])('counts work %s', async (_, slices) => {
    const hold = await measureHold(async () => {
      for (const [at, slice] of slices.entries()) {
        if (at > 0) await vi.advanceTimersByTimeAsync(1);
        now += slice;
      }
    });
    expect(hold).toEqual({ longest: 40, duration: 50 });
  });
});
