import { MIB, viewOf } from '../../base/bytes.js';
import { LargeMemory } from '../../device/large-memory.js';
import { CacheFrame } from './frame.js';

const FIRST_FRAMES = 8;
const MOST_FRAMES_AT_ONCE = 256;
/** Slabs double up to this much memory in all. */
const SMALL_CACHE = 8 * MIB;
const LARGEST_SLAB = 256 * MIB;
const SETS_OFF_COLLECTION = 64 * MIB;
const LARGEST_EXTRA_SLAB = 32 * MIB;

/**
 * The few large buffers that cache frames are cut from. The system provides a slab's memory only as it is used, and
 * V8 collects all garbage each time that such buffers have grown by some tens of MiB, so few and large is best.
 */
export class Slabs {
  private newest: { memory: LargeMemory; view: DataView; used: number } | undefined = undefined;
  private count = 0;
  /** The first large slab, until it is needed. */
  private reserved: LargeMemory | undefined = undefined;

  constructor(
    private readonly pageSize: number,
    capacity: number,
  ) {
    // The collection that a large slab sets off is better had at open than in the middle of the work.
    const firstLarge = Math.min(LARGEST_SLAB, capacity * pageSize - SMALL_CACHE);
    try {
      if (firstLarge >= SETS_OFF_COLLECTION) this.reserved = new LargeMemory(firstLarge);
    } catch {
      // The store may never grow to need it.
    }
  }

  /** Some more frames, for a cache that has `existing` of them. */
  makeFrames(existing: number, capacity: number): CacheFrame[] {
    if (this.newest === undefined || this.newest.used === this.newest.view.byteLength) {
      const memory = this.take(this.framesOfNextSlab(existing, capacity) * this.pageSize).begin();
      this.newest = { memory, view: viewOf(memory.bytes), used: 0 };
      this.count++;
    }
    const slab = this.newest;
    const frames: CacheFrame[] = [];
    for (; slab.used < slab.view.byteLength && frames.length < MOST_FRAMES_AT_ONCE; slab.used += this.pageSize) {
      frames.push(new CacheFrame(slab.memory.bytes, slab.view, slab.used, this.pageSize, this.count - 1));
    }
    slab.memory.reach(slab.used);
    return frames;
  }

  /** Forgets the slabs after the one that this frame ends. */
  keepUpTo(last: CacheFrame | undefined): void {
    this.newest = this.reserved = undefined;
    this.count = last === undefined ? 0 : last.slabNumber + 1;
  }

  private take(size: number): LargeMemory {
    const { reserved } = this;
    if (reserved?.bytes.length !== size) return new LargeMemory(size);
    this.reserved = undefined;
    return reserved;
  }

  /** No slab straddles the capacity, so those beyond it can be given back. */
  private framesOfNextSlab(existing: number, capacity: number): number {
    const { pageSize } = this;
    if (existing >= capacity) return Math.min(Math.max(1, existing - capacity), LARGEST_EXTRA_SLAB / pageSize);
    const wanted = existing * pageSize < SMALL_CACHE ? Math.max(FIRST_FRAMES, existing) : LARGEST_SLAB / pageSize;
    return Math.min(wanted, capacity - existing);
  }
}
