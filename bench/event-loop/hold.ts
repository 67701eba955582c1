/** In milliseconds. */
export interface Hold {
  /** The longest that a 1 ms timer went without a tick, so it overstates by up to that millisecond. */
  longest: number;
  duration: number;
}

/** Watches the event loop from just before the call until its promise has settled. */
export async function measureHold(call: () => Promise<unknown>): Promise<Hold> {
  const start = performance.now();
  let last = start;
  let longest = 0;
  const tick = (): void => {
    const now = performance.now();
    longest = Math.max(longest, now - last);
    last = now;
  };
  const timer = setInterval(tick, 1);
  try {
    await call();
  } finally {
    clearInterval(timer);
  }
  tick();
  return { longest, duration: last - start };
}
