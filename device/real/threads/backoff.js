const LONGEST_PAUSE = 256;

/** Staying awake for something that comes too late wastes a processor. This tries less often, the more that happens. */
export class Backoff {
  /** How many more chances to let pass, and how many it will be after the next wait in vain. */
  #pause = 0;
  #nextPause = 1;

  /** @returns {boolean} Whether to take this chance. */
  allows() {
    if (this.#pause === 0) return true;
    this.#pause--;
    return false;
  }

  /** @returns {void} */
  paid() {
    this.#nextPause = Math.max(1, this.#nextPause >> 1);
  }

  /** @returns {void} */
  wasted() {
    this.#pause = this.#nextPause;
    this.#nextPause = Math.min(LONGEST_PAUSE, 2 * this.#nextPause);
  }
}
