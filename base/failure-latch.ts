import { messageOf, UntornError } from './error.js';

/**
 * Remembers the first failed write or sync. After one, nobody knows what the disk holds: the system may have
 * dropped the dirty data, and a second sync would then succeed without writing it. So nothing is retried, and
 * the store refuses every call until a reopen recovers it from the log (invariant 10).
 */
export class FailureLatch {
  failure: UntornError | undefined = undefined;
  private readonly listeners: ((failure: UntornError) => void)[] = [];

  /** Throws if there has been a failure. */
  check(): void {
    if (this.failure === undefined) return;
    const message = `The store has stopped after a failure; close it and open it again. ${this.failure.message}`;
    throw new UntornError(this.failure.code, message, this.failure);
  }

  /** Records the failure unless there was one before, and returns the first for the caller to throw. */
  trip(error: unknown): UntornError {
    if (this.failure !== undefined) return this.failure;
    this.failure = error instanceof UntornError ? error : new UntornError('UNTORN_IO', messageOf(error), error);
    for (const listener of this.listeners) listener(this.failure);
    return this.failure;
  }

  /** Runs work that writes or syncs. */
  guard<T>(work: () => T): T {
    this.check();
    try {
      return work();
    } catch (error) {
      throw this.trip(error);
    }
  }

  /** Runs such work from the event loop, where no caller is there to catch: the listeners report it. */
  guardQuietly(work: () => void): void {
    if (this.failure !== undefined) return;
    try {
      work();
    } catch (error) {
      this.trip(error);
    }
  }

  onTrip(listener: (failure: UntornError) => void): void {
    this.listeners.push(listener);
  }
}
