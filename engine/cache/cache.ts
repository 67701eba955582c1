import { MIB } from '../../base/bytes.js';
import type { DataFile } from '../disk/data-file.js';
import type { PageNumber, PageSource } from '../page/page.js';
import type { Budget, GrowingCache } from './budget.js';
import { Eviction, RECENT_FETCHES } from './eviction.js';
import { type CacheFrame, NO_PAGE } from './frame.js';
import { PageTable } from './page-table.js';
import type { PageWriter } from './page-writer.js';
import { Slabs } from './slabs.js';

/** A cache that grows starts with this much, and doubles in steps of at most `LARGEST_STEP`. */
const FIRST_SIZE = MIB;
const LARGEST_STEP = 128 * MIB;
/** Work that passes over the store once gains nothing from more. */
const ENOUGH_FOR_ONE_PASS = 32 * MIB;
/** A cache that was refused asks again after this many evictions. */
const EVICTIONS_BETWEEN_REQUESTS = 256;
/** The first hint to the system loads a native module, which takes as long as this many slow reads. */
const MISSES_BEFORE_HINTS = 256;

/** The pages in memory: at most `capacity` of them, plus those that a large open transaction has pinned. */
export class Cache implements PageSource, GrowingCache {
  readonly pageSize: number;
  readonly path: string;
  version = 0;
  catalogVersion = 0;
  hits = 0;
  misses = 0;
  evictions = 0;

  /** Absent while nothing can be dirty. */
  private writer: PageWriter | undefined = undefined;
  private capacity: number;
  /** The frames that each step of growth added. */
  private readonly steps: number[] = [];
  private growthLimit = Number.POSITIVE_INFINITY;
  /** Pages that are being read in the background. One that enters the cache meanwhile is struck off. */
  private readonly arriving = new Map<PageNumber, Promise<void>>();
  private readonly eviction: Eviction;
  private readonly slabs: Slabs;
  private table = new PageTable(1);
  private frames: CacheFrame[] = [];
  private unused: CacheFrame[] = [];
  private pinned = 0;

  constructor(
    readonly data: DataFile,
    /** An exact number of bytes, or a budget to grow in. */
    private readonly allowance: number | Budget,
  ) {
    this.pageSize = data.pageSize;
    this.path = data.file.path;
    this.capacity = Math.floor((typeof allowance === 'number' ? allowance : FIRST_SIZE) / data.pageSize);
    this.slabs = new Slabs(data.pageSize, this.capacity);
    this.eviction = new Eviction((frames) => this.writer?.write(frames));
    this.eviction.resize(this.capacity);
  }

  /** The most bytes that it may come to hold. */
  get size(): number {
    return typeof this.allowance === 'number' ? this.allowance : this.allowance.size;
  }

  get granted(): number {
    return this.capacity * this.pageSize;
  }

  get returnable(): number {
    return this.pinned > 0 ? 0 : (this.steps.at(-1) ?? 0) * this.pageSize;
  }

  get usedBytes(): number {
    return (this.frames.length - this.unused.length) * this.pageSize;
  }

  /** Dirty pages go to this writer from now on. All jobs of the one before must have ended. */
  writeThrough(writer: PageWriter): void {
    this.writer = writer;
    for (const frame of this.frames) frame.ticket = 0;
  }

  page(number: PageNumber): CacheFrame {
    const frame = this.peek(number);
    if (frame === undefined) return this.load(number);
    this.hits++;
    this.eviction.use(frame);
    return frame;
  }

  /** The page's frame if it has one. This does not count as a use. */
  peek(number: PageNumber): CacheFrame | undefined {
    return this.table.find(number);
  }

  expectLeaf(number: PageNumber): void {
    this.table.prefetchSlots(number);
  }

  readAhead(numbers: PageNumber[]): void {
    if (this.misses >= MISSES_BEFORE_HINTS) this.data.readAhead(numbers.filter((number) => !this.peek(number)));
  }

  /**
   * Brings a page in while the event loop goes on. It may fail to, and then says nothing: a caller that needs the
   * page asks for it as usual, and hears what is wrong.
   */
  fetchLater(number: PageNumber): Promise<void> {
    const pending = this.arriving.get(number);
    if (pending !== undefined || this.peek(number) !== undefined) return pending ?? Promise.resolve();
    const arrival: Promise<void> = this.data.readLater(number, (page) => {
      // Had it entered meanwhile, it might have been changed, written and evicted again, and these bytes be old.
      if (this.arriving.get(number) !== arrival) return;
      this.arriving.delete(number);
      if (page === undefined) return;
      this.claim(number).bytes.set(page.bytes);
      this.misses++;
    });
    this.arriving.set(number, arrival);
    return arrival;
  }

  /** Tree code holds a few pages without pins. This fails, with a cache of any size, if it holds one too long. */
  assertHeld(frame: CacheFrame): void {
    if (frame.savepoint > 0 || this.eviction.isRecent(frame)) return;
    throw new Error(
      `Page ${frame.holds} of ${this.path} was held past ${RECENT_FETCHES} fetches. This is a bug in untorn.`,
    );
  }

  /** For work that passes over the whole store. */
  withoutGrowing<T>(work: () => T): T {
    const { growthLimit } = this;
    this.growthLimit = Math.min(growthLimit, ENOUGH_FOR_ONE_PASS);
    try {
      return work();
    } finally {
      this.growthLimit = growthLimit;
    }
  }

  giveBack(): void {
    this.resize(-(this.steps.pop() ?? 0));
    try {
      this.shrinkToCapacity();
    } catch {
      // A write failed. That has stopped this cache's store, and is no concern of the one that asked.
    }
  }

  /** A frame for a page that is not in the cache and is about to be overwritten whole. Nothing is read. */
  claim(number: PageNumber): CacheFrame {
    const frame = this.takeFrame(number);
    this.enter(frame, number);
    return frame;
  }

  /** Forgets a page without writing it. */
  discard(frame: CacheFrame): void {
    this.leave(frame);
    this.putBack(frame);
  }

  /** Forgets every page without writing it, and keeps the memory. */
  discardAll(): void {
    for (const frame of this.frames) if (frame.holds !== NO_PAGE) this.discard(frame);
  }

  waitForWrite(frame: CacheFrame): void {
    this.writer?.wait(frame.ticket);
  }

  markChanged(): void {
    this.version++;
  }

  /** Sets the savepoint that holds the frame's earlier version; 0 unpins it. */
  pin(frame: CacheFrame, savepoint: number): void {
    if (frame.savepoint === 0) this.pinned++;
    frame.savepoint = savepoint;
    if (savepoint > 0) return;
    this.pinned--;
    this.eviction.readmit(frame);
  }

  dirtyFrames(): CacheFrame[] {
    return this.frames.filter((frame) => frame.dirty);
  }

  /** Gives back the frames that a transaction took beyond the capacity, once it has ended. */
  shrinkToCapacity(): void {
    if (this.frames.length <= this.capacity) return;
    const extra = new Set(this.frames.slice(this.capacity));
    this.writer?.write([...extra].filter((frame) => frame.dirty));
    for (const frame of extra) {
      if (frame.holds === NO_PAGE) continue;
      this.waitForWrite(frame);
      this.leave(frame);
    }
    this.frames.length = this.capacity;
    this.slabs.keepUpTo(this.frames.at(-1));
    this.unused = this.unused.filter((frame) => !extra.has(frame));
    // The table still knows the extra slabs.
    this.rebuildTable();
  }

  /** Lets go of the memory, as a closed store may stay reachable for long. */
  clear(): void {
    this.frames = [];
    this.slabs.keepUpTo(undefined);
    this.rebuildTable();
    this.unused = [];
    this.eviction.clear();
    this.arriving.clear();
    if (typeof this.allowance !== 'number') this.allowance.leave(this);
    this.markChanged();
  }

  private load(number: PageNumber): CacheFrame {
    const frame = this.takeFrame(number);
    try {
      this.data.read(number, frame);
    } catch (error) {
      this.putBack(frame);
      throw error;
    }
    this.misses++;
    this.enter(frame, number);
    return frame;
  }

  /** The very first frame is page 0's, so that no shrinking takes that page away. */
  private takeFrame(number: PageNumber): CacheFrame {
    if (this.frames.length === 0) {
      this.addFrames();
      this.unused.pop();
    }
    if (number === 0) return this.frames[0];
    if (this.unused.length === 0) {
      const roomToEvict = this.frames.length - this.pinned >= Math.max(2 * RECENT_FETCHES, this.capacity >> 2);
      if (!roomToEvict || this.evictions % EVICTIONS_BETWEEN_REQUESTS === 0) this.grow();
      if (this.frames.length >= this.capacity && roomToEvict) return this.evict();
      this.addFrames();
    }
    return this.unused.pop() as CacheFrame;
  }

  private putBack(frame: CacheFrame): void {
    if (frame !== this.frames[0]) this.unused.push(frame);
  }

  private grow(): void {
    const { allowance, granted } = this;
    if (typeof allowance === 'number' || this.frames.length !== this.capacity || granted >= this.growthLimit) return;
    const step = allowance.grant(this, Math.min(granted, LARGEST_STEP)) / this.pageSize;
    if (step === 0) return;
    this.steps.push(step);
    this.resize(step);
  }

  private resize(change: number): void {
    this.capacity += change;
    this.eviction.resize(this.capacity);
  }

  private evict(): CacheFrame {
    const frame = this.eviction.choose();
    this.waitForWrite(frame);
    this.leave(frame);
    this.evictions++;
    return frame;
  }

  private addFrames(): void {
    const { frames } = this;
    const made = this.slabs.makeFrames(frames.length, this.capacity);
    frames.push(...made);
    this.unused = made.reverse();
    if (frames.length > this.table.size) this.rebuildTable();
  }

  private rebuildTable(): void {
    this.table = new PageTable(Math.max(1, this.frames.length));
    for (const frame of this.frames) if (frame.holds !== NO_PAGE) this.table.add(frame);
  }

  private enter(frame: CacheFrame, number: PageNumber): void {
    if (this.arriving.size > 0) this.arriving.delete(number);
    frame.holds = number;
    this.table.add(frame);
    this.eviction.admit(frame);
  }

  private leave(frame: CacheFrame): void {
    this.table.remove(frame);
    frame.list?.remove(frame);
    frame.holds = NO_PAGE;
    frame.dirty = false;
    frame.ticket = 0;
    this.markChanged();
  }
}
