import { type CacheFrame, FrameList } from './frame.js';

/** The pages of this many latest fetches are never evicted, so tree code may hold a few pages without pins. */
export const RECENT_FETCHES = 6;
const MAX_HITS = 3;
const MAX_BATCH = 32;

/**
 * Chooses which page leaves the cache, in the manner of S3-FIFO.
 *
 *   new pages -> probation --used again--> main (goes round while it is used)
 *                    \--------> leaving <-----/
 *
 * A scan passes through probation and leaves main alone. Pages enter `leaving` in batches and the dirty ones are
 * written then, so by the time a page reaches the front its write has usually ended.
 *
 * Page 0 is in no list and never leaves: commits and checkpoints look at it where a failed read would stop the store.
 */
export class Eviction {
  private fetches = 0;
  private readonly probation = new FrameList();
  private readonly main = new FrameList();
  private readonly leaving = new FrameList();
  /** Pages lately evicted, by hash. One that comes back soon has earned a place in main. */
  private ghosts = new Uint32Array(0);
  private capacity = 0;
  private batch = 0;

  constructor(private readonly write: (frames: CacheFrame[]) => void) {}

  resize(capacity: number): void {
    this.capacity = capacity;
    this.batch = Math.min(MAX_BATCH, capacity >> 3);
    this.ghosts = new Uint32Array(0);
  }

  /** Fetches in quick succession belong to one operation, or to one walk along a page, and count once. */
  use(frame: CacheFrame): void {
    if (++this.fetches - frame.lastFetch > RECENT_FETCHES && frame.hits < MAX_HITS) frame.hits++;
    frame.lastFetch = this.fetches;
  }

  admit(frame: CacheFrame): void {
    frame.hits = 0;
    frame.lastFetch = ++this.fetches;
    if (frame.holds === 0) return;
    const isBack = this.ghosts.length > 0 && this.ghosts[frame.holds % this.capacity] === frame.holds;
    (isBack ? this.main : this.probation).push(frame);
  }

  /** Pinned frames drop out of the lists as eviction meets them. */
  readmit(frame: CacheFrame): void {
    if (frame.list === undefined && frame.holds !== 0) this.main.push(frame);
  }

  /** A clean, unpinned frame. The cache sees to it that enough are unpinned for this to end. */
  choose(): CacheFrame {
    for (;;) {
      if (this.leaving.size <= this.batch) this.sendBatchOff();
      const frame = this.leaving.shift();
      if (frame === undefined || frame.savepoint > 0) continue;
      if (frame.dirty || this.isWanted(frame)) {
        this.main.push(frame);
        continue;
      }
      if (this.ghosts.length === 0) this.ghosts = new Uint32Array(this.capacity);
      this.ghosts[frame.holds % this.capacity] = frame.holds;
      return frame;
    }
  }

  isRecent(frame: CacheFrame): boolean {
    return this.fetches - frame.lastFetch < RECENT_FETCHES;
  }

  clear(): void {
    for (const list of [this.probation, this.main, this.leaving]) while (list.size > 0) list.shift();
  }

  private isWanted(frame: CacheFrame): boolean {
    return frame.hits > 0 || this.isRecent(frame);
  }

  private sendBatchOff(): void {
    const dirty: CacheFrame[] = [];
    // One lap at most: `choose` asks again if every frame was wanted.
    for (let sent = 0, left = this.probation.size + this.main.size; sent < this.batch && left > 0; left--) {
      const list = this.probation.size * 10 > this.capacity || this.main.size === 0 ? this.probation : this.main;
      const frame = list.shift();
      if (frame === undefined || frame.savepoint > 0) continue;
      if (this.isWanted(frame)) {
        frame.hits = Math.max(0, frame.hits - 1);
        this.main.push(frame);
        continue;
      }
      this.leaving.push(frame);
      if (frame.dirty) dirty.push(frame);
      sent++;
    }
    if (dirty.length > 0) this.write(dirty);
  }
}
