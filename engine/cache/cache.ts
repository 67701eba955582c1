import type { DataFile } from '../disk/data-file.js';
import type { PageNumber, PageSource } from '../page/page.js';
import { Eviction, RECENT_FETCHES } from './eviction.js';
import { type CacheFrame, NO_PAGE } from './frame.js';
import { PageTable } from './page-table.js';
import type { PageWriter } from './page-writer.js';
import { Slabs } from './slabs.js';

/** The pages in memory: at most `capacity` of them, plus those that a large open transaction has pinned. */
export class Cache implements PageSource {
  readonly pageSize: number;
  readonly path: string;
  version = 0;
  catalogVersion = 0;
  hits = 0;
  misses = 0;
  evictions = 0;

  /** Absent while nothing can be dirty. */
  private writer: PageWriter | undefined = undefined;
  private readonly capacity: number;
  private readonly eviction: Eviction;
  private readonly slabs: Slabs;
  private table = new PageTable(1);
  private frames: CacheFrame[] = [];
  private unused: CacheFrame[] = [];
  private pinned = 0;

  constructor(
    readonly data: DataFile,
    readonly size: number,
  ) {
    this.pageSize = data.pageSize;
    this.path = data.file.path;
    this.capacity = Math.floor(size / data.pageSize);
    this.slabs = new Slabs(data.pageSize, this.capacity);
    this.eviction = new Eviction(this.capacity, (frames) => this.writer?.write(frames));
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

  /** A frame for a page that is not in the cache and is about to be overwritten whole. Nothing is read. */
  claim(number: PageNumber): CacheFrame {
    const frame = this.takeFrame();
    this.enter(frame, number);
    return frame;
  }

  /** Forgets a page without writing it. */
  discard(frame: CacheFrame): void {
    this.leave(frame);
    this.unused.push(frame);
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
    this.markChanged();
  }

  private load(number: PageNumber): CacheFrame {
    const frame = this.takeFrame();
    try {
      this.data.read(number, frame);
    } catch (error) {
      this.unused.push(frame);
      throw error;
    }
    this.misses++;
    this.enter(frame, number);
    return frame;
  }

  private takeFrame(): CacheFrame {
    if (this.unused.length === 0) {
      const roomToEvict = this.frames.length - this.pinned >= Math.max(2 * RECENT_FETCHES, this.capacity >> 2);
      if (this.frames.length >= this.capacity && roomToEvict) return this.evict();
      this.addFrames();
    }
    return this.unused.pop() as CacheFrame;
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
    const made = this.slabs.makeFrames(frames.length);
    frames.push(...made);
    this.unused = made.reverse();
    if (frames.length > this.table.size) this.rebuildTable();
  }

  private rebuildTable(): void {
    this.table = new PageTable(Math.max(1, this.frames.length));
    for (const frame of this.frames) if (frame.holds !== NO_PAGE) this.table.add(frame);
  }

  private enter(frame: CacheFrame, number: PageNumber): void {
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
