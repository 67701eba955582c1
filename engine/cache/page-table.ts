import { prefetch } from '../../base/bytes.js';
import type { PageNumber } from '../page/page.js';
import type { CacheFrame } from './frame.js';

/** The header and about 75 slots. */
const LONGEST_PREFETCH = 640;
const PLACE_WORDS = 3;

/** Finds a page's cache frame. Page numbers are dense, so their low bits spread them evenly over the buckets. */
export class PageTable {
  private readonly mask: number;
  private readonly buckets: (CacheFrame | undefined)[];
  /** For each bucket, its newest frame's slab and base, and where its slots ended: a way to them that skips the frame. */
  private readonly places: Int32Array;
  private readonly slabs: DataView[] = [];

  /** Makes at least as many buckets as there will be frames. */
  constructor(frames: number) {
    this.mask = 2 ** Math.ceil(Math.log2(frames)) - 1;
    this.buckets = new Array(this.mask + 1).fill(undefined);
    this.places = new Int32Array(PLACE_WORDS * (this.mask + 1));
  }

  get size(): number {
    return this.mask + 1;
  }

  find(number: PageNumber): CacheFrame | undefined {
    let frame = this.buckets[number & this.mask];
    while (frame !== undefined && frame.holds !== number) frame = frame.chain;
    return frame;
  }

  /** A leaf and its frame are each a miss in the processor's cache. This lets the two overlap. */
  prefetchSlots(number: PageNumber): void {
    const at = PLACE_WORDS * (number & this.mask);
    const slab = this.slabs[this.places[at]];
    if (slab !== undefined) prefetch(slab, this.places[at + 1], this.places[at + 2]);
  }

  add(frame: CacheFrame): void {
    const bucket = frame.holds & this.mask;
    frame.chain = this.buckets[bucket];
    this.buckets[bucket] = frame;
    this.slabs[frame.slabNumber] = frame.slabView;
    const at = PLACE_WORDS * bucket;
    this.places[at] = frame.slabNumber;
    this.places[at + 1] = frame.base;
    // A page that is yet to be built has the slots of the one before it, or none. That will do for a hint.
    this.places[at + 2] = Math.min(LONGEST_PREFETCH, frame.gapStart || LONGEST_PREFETCH);
  }

  remove(frame: CacheFrame): void {
    const bucket = frame.holds & this.mask;
    let before = this.buckets[bucket];
    if (before === frame) this.buckets[bucket] = frame.chain;
    else {
      while (before !== undefined && before.chain !== frame) before = before.chain;
      if (before !== undefined) before.chain = frame.chain;
    }
    frame.chain = undefined;
  }
}
