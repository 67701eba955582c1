import { messageOf, UntornError } from './error.js';

/**
 * Remembers the first failed write or sync. After one, nobody knows what the disk holds: the system may have
 * dropped the dirty data, and a second sync would then succeed without writing it. So nothing is retried, and
 * the store refuses every call until a reopen recovers it from the log (invariant 10).
 */
export class FailureLatch {
  failure: UntornError | undefined = undefined;
  /** What work threw. Set it before calling `trip`, which a stack that has overflowed may have no room for. */
  thrown: unknown = undefined;
  private readonly listeners: ((failure: UntornError) => void)[] = [];

  /** Throws if there has been a failure. */
  check(): void {
    if (this.thrown === undefined) return;
    const failure = this.trip(this.thrown);
    const message = `The store has stopped after a failure; close it and open it again. ${failure.message}`;
    throw new UntornError(failure.code, message, failure);
  }

  /** Records the failure unless there was one before, and returns the first for the caller to throw. */
  trip(error: unknown): UntornError {
    if (this.failure !== undefined) return this.failure;
    this.failure = error instanceof UntornError ? error : new UntornError('UNTORN_IO', messageOf(error), error);
    this.thrown = this.failure;
    for (const listener of this.listeners) listener(this.failure);
    return this.failure;
  }

  /** Runs work that writes or syncs. */
  guard<T>(work: () => T): T {
    this.check();
    try {
      return work();
    } catch (error) {
      this.thrown ??= error;
      throw this.trip(error);
    }
  }

  /** Runs such work from the event loop, where no caller is there to catch: the listeners report it. */
  guardQuietly(work: () => void): void {
    try {
      if (this.thrown === undefined) work();
      else this.trip(this.thrown);
    } catch (error) {
      this.thrown ??= error;
      this.trip(error);
    }
  }

  onTrip(listener: (failure: UntornError) => void): void {
    this.listeners.push(listener);
  }
}
