import { GIB, MIB } from '../../base/bytes.js';
import type { Clock } from '../../device/device.js';
import type { Log } from '../../wal/log.js';

export interface CheckpointSettings {
  interval: number;
  /** Absent: it follows the size of the data file. */
  maxWalSize: number | undefined;
  stripes: number;
}

/** Turns aim a little under the log's allowance, so that a slow one does not yet hold the writer up. */
const HEADROOM = 0.9;

/**
 * A wave of images is as large as the data. It has to fit in the half of the log that calls for no turn, or the turns
 * that it brings on would start the next wave.
 */
export function logSizeLimit({ maxWalSize }: CheckpointSettings, dataSize: number): number {
  return maxWalSize ?? Math.max(64 * MIB, Math.min(GIB, 3 * dataSize));
}

/** Measures out the stripes' turns, by the clock or by the log's growth, whichever runs ahead. */
export class CheckpointPace {
  private startTime = 0;
  private startBytes = 0;
  private turnBytes = Number.POSITIVE_INFINITY;
  private readonly turnTime: number;

  constructor(
    private readonly clock: Clock,
    private readonly log: Log,
    settings: CheckpointSettings,
  ) {
    this.turnTime = settings.interval / settings.stripes;
  }

  /**
   * Call between turns, with the log's byte count at each stripe's redo point, oldest first. While half of the log's
   * room is free its growth calls for no turn, which spares a burst of writes or a load most of the checkpoint's work.
   * Turns then follow closely enough, up to twice as fast as usual, for the last stripe to be done in time.
   */
  plan(marks: readonly number[]): void {
    const room = HEADROOM * this.log.segments.allowance();
    // The log reaches back one round of all stripes, plus the turn that is under way.
    const usual = room / (marks.length + 1);
    this.startBytes = Math.max(this.startBytes, marks[0] + room / 2 - usual);
    const inTime = marks.map((mark, turnsBefore) => (mark + room - this.startBytes) / (turnsBefore + 2));
    this.turnBytes = Math.max(usual / 2, Math.min(usual, ...inTime));
  }

  /** How many turns' worth has passed since the last turn began. */
  elapsed(): number {
    const byTime = (this.clock.now() - this.startTime) / this.turnTime;
    return Math.max(byTime, (this.log.bytes - this.startBytes) / this.turnBytes);
  }

  /** The clock's reading at which `elapsed` reaches that value. */
  timeAt(turns: number): number {
    return this.startTime + turns * this.turnTime;
  }

  bytesAt(turns: number): number {
    return this.startBytes + turns * this.turnBytes;
  }

  /** Counts that many turns as begun. Lateness carries over, up to one turn, so that turns stay evenly spaced. */
  begin(turns: number): void {
    const now = this.clock.now();
    this.startTime = Math.min(now, Math.max(this.timeAt(turns), now - this.turnTime));
    this.startBytes = Math.min(this.log.bytes, Math.max(this.bytesAt(turns), this.log.bytes - this.turnBytes));
  }

  /** Starts counting afresh, after a time with nothing to do. */
  wake(logBytes: number): void {
    this.startTime = this.clock.now();
    this.startBytes = logBytes;
  }
}
