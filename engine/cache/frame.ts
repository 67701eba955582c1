import type { Ticket } from '../../device/device.js';
import { Page, type PageNumber } from '../page/page.js';

export const NO_PAGE = -1;

/** A place in the cache for one page. Frames are made once and reused, so a lookup allocates nothing. */
export class CacheFrame extends Page {
  /** The page that it holds. */
  holds: PageNumber = NO_PAGE;
  /** The next frame in the same bucket of the page table. */
  chain: CacheFrame | undefined = undefined;
  /** The number of the fetch that last asked for it. */
  lastFetch = 0;
  /** Uses since eviction last passed by, up to a small cap. */
  hits = 0;
  /** Whether it has changed since it was last handed to the page writer. */
  dirty = false;
  /** The job that last wrote it. It stays in the cache until then, so no read can overtake the write. */
  ticket: Ticket = 0;
  /** The innermost savepoint that has its earlier version. Above 0 it is pinned (invariant 3). */
  savepoint = 0;
  /** Its earlier version, while that lacks the cells because they have not changed. */
  copyWithoutCells: Page | undefined = undefined;
  list: FrameList | undefined = undefined;
  older: CacheFrame | undefined = undefined;
  newer: CacheFrame | undefined = undefined;

  constructor(
    slab: Buffer,
    slabView: DataView,
    base: number,
    size: number,
    readonly slabNumber: number,
  ) {
    super(slab, slabView, base, size);
  }
}

/** Frames in order of arrival, linked through themselves. */
export class FrameList {
  size = 0;
  private oldest: CacheFrame | undefined = undefined;
  private newest: CacheFrame | undefined = undefined;

  push(frame: CacheFrame): void {
    frame.list = this;
    frame.older = this.newest;
    if (this.newest === undefined) this.oldest = frame;
    else this.newest.newer = frame;
    this.newest = frame;
    this.size++;
  }

  shift(): CacheFrame | undefined {
    const frame = this.oldest;
    if (frame !== undefined) this.remove(frame);
    return frame;
  }

  remove(frame: CacheFrame): void {
    if (frame.older === undefined) this.oldest = frame.newer;
    else frame.older.newer = frame.newer;
    if (frame.newer === undefined) this.newest = frame.older;
    else frame.newer.older = frame.older;
    frame.list = frame.older = frame.newer = undefined;
    this.size--;
  }
}
