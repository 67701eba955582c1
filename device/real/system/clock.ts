import { clearImmediate, clearTimeout, setImmediate, setTimeout } from 'node:timers';
import type { Clock, Timer } from '../../device.js';

/** Node fires a longer timeout at once. */
const LONGEST_TIMEOUT = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => process.uptime() * 1000,
  setTimer: (delay, keepAlive, callback) =>
    delay > 0 ? afterDelay(delay, keepAlive, callback) : nextTurn(keepAlive, callback),
};

function afterDelay(delay: number, keepAlive: boolean, callback: () => void): Timer {
  let timeout: NodeJS.Timeout;
  const arm = (left: number): void => {
    timeout =
      left > LONGEST_TIMEOUT
        ? setTimeout(arm, LONGEST_TIMEOUT, left - LONGEST_TIMEOUT)
        : setTimeout(callback, Math.ceil(left));
    if (!keepAlive) timeout.unref();
  };
  arm(delay);
  return { cancel: () => clearTimeout(timeout) };
}

function nextTurn(keepAlive: boolean, callback: () => void): Timer {
  const immediate = setImmediate(callback);
  if (!keepAlive) {
    immediate.unref();
    // An idle event loop sleeps through an unreferenced immediate, but wakes for an unreferenced timeout.
    setTimeout(() => {}, 1).unref();
  }
  return { cancel: () => clearImmediate(immediate) };
}
