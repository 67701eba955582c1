// Under load the next job follows a sync within microseconds, and waking a sleeping thread takes a good part of
// what the sync did. So the log's thread stays awake for a moment, as long as that keeps paying.

import { SENT } from './protocol.js';

const LINGER_SECONDS = 400e-6;
const LONGEST_PAUSE = 256;

export class Linger {
  /** How many more jobs to go without, and how many it will be after the next wait in vain. */
  #pause = 0;
  #nextPause = 1;

  /**
   * Returns when the thread has been sent more than the `received` messages, or it is time to sleep.
   *
   * @param {Int32Array} state
   * @param {number} received
   * @returns {void}
   */
  afterJob(state, received) {
    if (this.#pause > 0) {
      this.#pause--;
      return;
    }
    const until = process.uptime() + LINGER_SECONDS;
    while (Atomics.load(state, SENT) === received) {
      if (process.uptime() < until) continue;
      this.#pause = this.#nextPause;
      this.#nextPause = Math.min(LONGEST_PAUSE, 2 * this.#nextPause);
      return;
    }
    this.#nextPause = Math.max(1, this.#nextPause >> 1);
  }
}
