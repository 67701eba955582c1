import { Deferred } from '../../base/deferred.js';
import { systemClock } from '../../device/real/system/clock.js';

/** Milliseconds that a retry may take, beyond twice the longest first run, before the next one starts beside it. */
const GRACE = 50;

interface Line {
  /** Resolves when the last in line has had its turn. */
  last: Promise<void>;
  longestRun: number;
}

export interface Place {
  readonly turn: Promise<void>;
  /** Lets the next one go. It may be called at any time, and twice. */
  leave(): void;
}

/**
 * Transactions that lost over the same key run again one at a time, or all but one would lose again. A turn is no
 * lock: it lapses, since its holder may be awaiting a transaction that is behind it. It lapses by the system's clock,
 * as a simulated one jumps ahead while a callback awaits anything real.
 */
export class RetryLines {
  private readonly lines = new Map<string, Line>();

  /** `firstRun` is how many milliseconds the callback took the first time. */
  join(subject: string, firstRun: number): Place {
    const line = this.lines.get(subject) ?? { last: Promise.resolve(), longestRun: 0 };
    const turn = line.last;
    const left = new Deferred();
    const last = turn.then(async () => {
      const lapse = systemClock.setTimer(GRACE + 2 * line.longestRun, true, left.resolve);
      await left.promise;
      lapse.cancel();
      if (line.last === last) this.lines.delete(subject);
    });
    line.last = last;
    line.longestRun = Math.max(line.longestRun, firstRun);
    this.lines.set(subject, line);
    return { turn, leave: left.resolve };
  }
}
