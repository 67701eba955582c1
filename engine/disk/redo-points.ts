import type { Lsn } from '../../wal/frame.js';
import type { PageNumber } from '../page/page.js';

/** Neighbouring pages share a stripe, so that a checkpoint can write them in one piece. */
const PAGES_PER_RUN = 16;

/**
 * For each stripe, the place in the log from which its pages are redone. Runs of pages are dealt to the stripes
 * in turn. Page 0 is written by every checkpoint, so its redo point is the newest of all.
 */
export class RedoPoints {
  private readonly points: Float64Array;
  private newest: Lsn;

  constructor(points: readonly Lsn[]) {
    this.points = Float64Array.from(points);
    this.newest = Math.max(...points);
  }

  static allAt(lsn: Lsn, stripes: number): RedoPoints {
    return new RedoPoints(new Array<Lsn>(stripes).fill(lsn));
  }

  get stripes(): number {
    return this.points.length;
  }

  stripeOf(page: PageNumber): number {
    return Math.floor(page / PAGES_PER_RUN) % this.points.length;
  }

  of(page: PageNumber): Lsn {
    return page === 0 ? this.newest : this.points[this.stripeOf(page)];
  }

  set(stripe: number, lsn: Lsn): void {
    this.points[stripe] = lsn;
    this.newest = lsn;
  }
}
