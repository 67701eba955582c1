import { EPOCH, LOG_FAILED, UNDER_WAY } from '../board/board.js';
import { type Seats, SYNCING_LOG } from '../board/seats.js';
import type { Site } from '../board/terms.js';
import type { KeptPages } from '../reading/kept-pages.js';
import type { View } from '../reading/view.js';
import { TurnFiles } from './turn-files.js';

export type Total = keyof ReturnType<TurnFiles['totals']>;

/** Opens a sharer's files for its turns, anew after each recovery, and says when they are fit for one. */
export class OpenFiles {
  current: TurnFiles | undefined = undefined;
  /** Of the files that have been closed. */
  private readonly totals = { logBytes: 0, syncs: 0, dataBytes: 0, doublewriteBytes: 0 };

  constructor(
    private readonly parts: { site: Site; view: View; seats: Seats; kept: KeptPages },
    /** Blocks until no background job uses them. */
    private readonly waitForJobs: () => void,
  ) {}

  /** Whether a recovery has begun since they were opened, or they never were. */
  get areOutdated(): boolean {
    return this.current?.epoch !== this.parts.site.board.load(EPOCH);
  }

  /** Needs the lock. Returns false while another's sync has to end first (rule 16). */
  prepareTurn(): boolean {
    const { site, seats } = this.parts;
    const { board } = site;
    if (board.load(LOG_FAILED) !== 0) {
      board.store(UNDER_WAY, 1);
      board.store(LOG_FAILED, 0);
    }
    if (board.load(UNDER_WAY) !== 0 || this.open()) return true;
    seats.reap();
    if (seats.least(SYNCING_LOG) === 1) return false;
    // Its sync may have ended just now. If not, nobody is left to tell how it went.
    if (!this.open()) board.store(UNDER_WAY, 1);
    return true;
  }

  /** Tells whether a sync of the log through them would count. */
  open(): boolean {
    const { site, view, seats, kept } = this.parts;
    if (this.areOutdated) this.retire();
    this.current ??= new TurnFiles(site, view, seats, kept);
    return this.current.openSegment();
  }

  /** Closes them in good order. The next turn opens them again. */
  retire(): void {
    const { current } = this;
    const { latch } = this.parts.site;
    if (current === undefined) return;
    if (latch.failure === undefined) latch.guard(this.waitForJobs);
    for (const [name, total] of Object.entries(current.totals())) this.totals[name as Total] += total;
    this.close();
  }

  /** Since the sharer joined. */
  total(name: Total): number {
    return this.totals[name] + (this.current?.totals()[name] ?? 0);
  }

  close(): void {
    const { current } = this;
    this.current = undefined;
    current?.close();
  }
}
