import { copyBytes, MIB } from '../../base/bytes.js';
import type { Cache } from '../cache/cache.js';
import type { CacheFrame } from '../cache/frame.js';
import { Page } from '../page/page.js';

/** Copies are reused up to this much memory, which covers a transaction of a thousand scattered writes. */
const POOL_SIZE = 16 * MIB;

interface EarlierVersion {
  frame: CacheFrame;
  /** Absent if the page was not in the cache, so that going back means forgetting it. */
  copy: Page | undefined;
  dirty: boolean;
  /** The savepoint that had the frame before this one. */
  outer: number;
}

/** The earlier version of each page that the open transaction has touched, once for each savepoint. */
export class Savepoints {
  /** How many savepoints are open. The transaction itself is the first. */
  depth = 0;
  private readonly versions: EarlierVersion[] = [];
  /** For each open savepoint, where its versions start. */
  private readonly starts: number[] = [];
  private readonly pool: Page[] = [];

  constructor(private readonly cache: Cache) {}

  get changedPages(): number {
    return this.versions.length;
  }

  begin(): void {
    this.starts.push(this.versions.length);
    this.depth++;
  }

  /** Call before each change. Outside a savepoint a change cannot fail, so nothing is kept. */
  keep(frame: CacheFrame): void {
    this.completeCopy(frame);
    if (frame.savepoint !== this.depth) this.add(frame, this.copyOf(frame, frame.size));
  }

  /**
   * Like `keep`, for a change that leaves the page's cells as they are. Those are nine tenths of a leaf and are
   * seldom in the processor's cache, so copying them waits until they are at risk.
   */
  keepSlots(frame: CacheFrame): void {
    if (frame.savepoint === this.depth) return;
    if (this.depth > 1) {
      this.keep(frame);
      return;
    }
    frame.copyWithoutCells = this.copyOf(frame, frame.gapStart);
    this.add(frame, frame.copyWithoutCells);
  }

  /** Call for a frame that was just claimed. */
  keepAbsence(frame: CacheFrame): void {
    this.add(frame, undefined);
  }

  /** Ends the innermost savepoint. Its changes now belong to the one around it. */
  release(): void {
    const { versions } = this;
    const outer = --this.depth;
    let kept = this.starts.pop() as number;
    for (let i = kept; i < versions.length; i++) {
      const version = versions[i];
      this.cache.pin(version.frame, outer);
      version.frame.copyWithoutCells = undefined;
      if (version.outer < outer) versions[kept++] = version;
      else this.recycle(version.copy);
    }
    versions.length = kept;
  }

  /** Ends the innermost savepoint and restores bytes, LSN and dirty flag of each of its pages (invariant 4). */
  rollBack(): void {
    this.depth--;
    for (const { frame, copy, dirty, outer } of this.versions.splice(this.starts.pop() as number)) {
      this.cache.pin(frame, outer);
      frame.dirty = dirty;
      this.completeCopy(frame);
      if (copy === undefined) this.cache.discard(frame);
      else frame.bytes.set(copy.bytes);
      this.recycle(copy);
    }
    this.cache.markChanged();
  }

  clear(): void {
    this.pool.length = 0;
  }

  private copyOf(frame: CacheFrame, length: number): Page {
    const copy = this.pool.pop() ?? new Page(Buffer.allocUnsafeSlow(frame.size));
    if (length === frame.size) copy.bytes.set(frame.bytes);
    else copyBytes(frame.slabView, frame.base, copy.slabView, 0, length);
    return copy;
  }

  private completeCopy(frame: CacheFrame): void {
    const copy = frame.copyWithoutCells;
    if (copy === undefined) return;
    frame.bytes.copy(copy.bytes, copy.gapEnd, copy.gapEnd);
    frame.copyWithoutCells = undefined;
  }

  private add(frame: CacheFrame, copy: Page | undefined): void {
    this.versions.push({ frame, copy, dirty: frame.dirty, outer: frame.savepoint });
    this.cache.pin(frame, this.depth);
  }

  private recycle(copy: Page | undefined): void {
    if (copy !== undefined && this.pool.length * copy.size < POOL_SIZE) this.pool.push(copy);
  }
}
