// Under load the next job follows a sync within microseconds, and waking a sleeping thread takes a good part of
// what the sync did. So the log's thread stays awake for a moment, as long as that keeps paying.

import { Backoff } from './backoff.js';
import { SENT } from './protocol.js';

const LINGER_SECONDS = 400e-6;

export class Linger {
  #backoff = new Backoff();

  /**
   * Returns when the thread has been sent more than the `received` messages, or it is time to sleep.
   *
   * @param {Int32Array} state
   * @param {number} received
   * @returns {void}
   */
  afterJob(state, received) {
    if (!this.#backoff.allows()) return;
    const until = process.uptime() + LINGER_SECONDS;
    while (Atomics.load(state, SENT) === received) {
      if (process.uptime() < until) continue;
      this.#backoff.wasted();
      return;
    }
    this.#backoff.paid();
  }
}
