import { Deferred } from '../../base/deferred.js';
import { systemClock } from '../../device/real/system/clock.js';

/** Milliseconds that a retry may take, beyond twice the longest first run, before the next one starts beside it. */
const GRACE = 50;
/** After so many losses a retry has the right of way, or a rival that starts afresh each time could win for ever. */
const LOSSES_BEFORE_FAVOUR = 3;

interface Line {
  /** Resolves when the last in line has had its turn. */
  last: Promise<void>;
  longestRun: number;
}

export interface Place {
  readonly turn: Promise<void>;
  readonly isFavoured: boolean;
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
  /** The ends of the turns that have the right of way now. */
  private readonly favoured = new Map<string, Promise<void>>();

  /** `firstRun` is how many milliseconds the callback took the first time. */
  join(subject: string, firstRun: number, losses: number): Place {
    const isFavoured = losses >= LOSSES_BEFORE_FAVOUR;
    const line = this.lines.get(subject) ?? { last: Promise.resolve(), longestRun: 0 };
    const turn = line.last;
    const left = new Deferred();
    const last = turn.then(async () => {
      const lapse = systemClock.setTimer(GRACE + 2 * line.longestRun, true, left.resolve);
      if (isFavoured) this.favoured.set(subject, left.promise);
      await left.promise;
      this.favoured.delete(subject);
      lapse.cancel();
      if (line.last === last) this.lines.delete(subject);
    });
    line.last = last;
    line.longestRun = Math.max(line.longestRun, firstRun);
    this.lines.set(subject, line);
    return { turn, isFavoured, leave: left.resolve };
  }

  /** What a transaction should wait for before it commits, if anything. */
  rightOfWay(reader: { subjects(): Iterable<string> }): Promise<void> | undefined {
    if (this.favoured.size === 0) return undefined;
    for (const subject of reader.subjects()) if (this.favoured.has(subject)) return this.favoured.get(subject);
    return undefined;
  }
}
