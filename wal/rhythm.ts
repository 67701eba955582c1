/**
 * When a background sync should start.
 *
 * Commits come in bursts, one for each turn of the event loop, and a burst usually shares one sync. But then the disk
 * idles during the burst, and the program during the sync:
 *
 *   one group    program  AAAABBBB......AAAABBBB......      two groups    program  AAAABBBBAAAABBBBAAAA
 *                disk     ........ababab........ababab                    disk     ....aaaabbbbaaaabbbb
 *
 * Two groups pay for one more sync, so they win only where a burst takes about as long as a sync, or longer.
 */
import type { Clock } from '../device/device.js';

/** A commit within this many milliseconds of the last answer most likely comes from a writer that awaited it. */
const AT_ONCE = 0.15;
/** So many such commits in a row are no accident: the syncs set the program's pace. */
const LOCKSTEP = 8;
/** A group is worth a sync of its own if its burst takes this share of a quick one. */
const WORTH_A_SYNC = 0.4;
/** A sync that is noticed late seems slow, so the quickest counts. It is forgotten by this factor a sync. */
const DRIFT = 1.05;
const QUICKEST_SYNC = 0.02;

export class Rhythm {
  private answeredAt = Number.NEGATIVE_INFINITY;
  /** Rises with each burst that follows an answer at once, and falls faster with each other. */
  private streak = 0;
  private burstBegan: number | undefined = undefined;
  private isSplit = false;
  private lastBurst = 0;
  private burstBefore = 0;
  private syncBegan = 0;
  private quickSync = Number.POSITIVE_INFINITY;

  constructor(private readonly clock: Clock) {}

  /** Whether the program is waiting for its syncs, so that early news of one is worth processor time. */
  get inLockstep(): boolean {
    return this.streak >= LOCKSTEP;
  }

  /** Whether the commits of this burst so far should go ahead of the rest. */
  get shouldSplit(): boolean {
    if (this.burstBegan === undefined || this.isSplit) return false;
    const half = this.lastBurst / 2;
    return half > this.quickSync * WORTH_A_SYNC && this.clock.now() - this.burstBegan > half;
  }

  /** Whether commits that wait should go ahead of those whose writers have just been answered. */
  get shouldStayApart(): boolean {
    return Math.min(this.lastBurst, this.burstBefore) > this.quickSync * WORTH_A_SYNC;
  }

  noteCommit(): void {
    if (this.burstBegan !== undefined) return;
    this.isSplit = false;
    this.burstBegan = this.clock.now();
    const atOnce = this.burstBegan - this.answeredAt < AT_ONCE;
    this.streak = atOnce ? Math.min(2 * LOCKSTEP, this.streak + 1) : Math.max(0, this.streak - 2);
  }

  endBurst(): void {
    if (this.burstBegan === undefined) return;
    this.burstBefore = this.lastBurst;
    this.lastBurst = this.clock.now() - this.burstBegan;
    this.burstBegan = undefined;
  }

  beginSync(): void {
    this.syncBegan = this.clock.now();
    this.isSplit = true;
  }

  endSync(): void {
    this.quickSync = Math.max(QUICKEST_SYNC, Math.min(this.quickSync * DRIFT, this.clock.now() - this.syncBegan));
  }

  answer(): void {
    this.answeredAt = this.clock.now();
  }
}
