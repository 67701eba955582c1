import type { Clock, Timer } from '../../device.js';
import { immediates, type Pending, timeouts, uptime } from './timers.js';

/** Node fires a longer timeout at once. */
const LONGEST_TIMEOUT = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => uptime() * 1000,
  setTimer: (delay, keepAlive, callback) =>
    delay > 0 ? afterDelay(delay, keepAlive, callback) : nextTurn(keepAlive, callback),
};

function afterDelay(delay: number, keepAlive: boolean, callback: () => void): Timer {
  let timeout: Pending;
  const arm = (left: number): void => {
    timeout =
      left > LONGEST_TIMEOUT
        ? timeouts.set(() => arm(left - LONGEST_TIMEOUT), LONGEST_TIMEOUT)
        : timeouts.set(callback, Math.ceil(left));
    if (!keepAlive) timeout.unref();
  };
  arm(delay);
  return { cancel: () => timeouts.clear(timeout) };
}

function nextTurn(keepAlive: boolean, callback: () => void): Timer {
  const immediate = immediates.set(callback);
  if (!keepAlive) {
    immediate.unref();
    // An idle event loop sleeps through an unreferenced immediate, but wakes for an unreferenced timeout.
    timeouts.set(() => {}, 1).unref();
  }
  return { cancel: () => immediates.clear(immediate) };
}
