import { immediates, uptime } from '../system/timers.js';
import { Backoff } from './backoff.js';

const LONGEST_SECONDS = 1e-3;

/**
 * Keeps the event loop turning until a short job ends, because waking it takes a good part of what a fast sync does.
 * The loop serves everything else meanwhile. On a slow disk the wait is in vain, and is soon given up.
 */
export class Vigil {
  readonly #backoff = new Backoff();
  #until: number | undefined;
  #turning = false;

  begin(): void {
    if (this.#until !== undefined || !this.#backoff.allows()) return;
    this.#until = uptime() + LONGEST_SECONDS;
    if (!this.#turning) this.#turn();
  }

  end(): void {
    if (this.#until !== undefined) this.#backoff.paid();
    this.#until = undefined;
  }

  readonly #turn = (): void => {
    if (this.#until !== undefined && uptime() >= this.#until) {
      this.#backoff.wasted();
      this.#until = undefined;
    }
    this.#turning = this.#until !== undefined;
    if (this.#turning) immediates.set(this.#turn);
  };
}
