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

/**
 * The earlier version of each page that the open transaction has touched, once for each savepoint. A savepoint goes
 * by its depth: 1 is the transaction itself, and at 0 a change cannot fail, so nothing is kept.
 */
export class EarlierVersions {
  private readonly versions: EarlierVersion[] = [];
  private readonly pool: Page[] = [];

  constructor(private readonly cache: Cache) {}

  get count(): number {
    return this.versions.length;
  }

  /** Call before each change. */
  keep(frame: CacheFrame, savepoint: number): void {
    this.completeCopy(frame);
    if (frame.savepoint === savepoint) return;
    this.startCopy(frame, savepoint);
    this.completeCopy(frame);
  }

  /**
   * Like `keep`, for a change that leaves the page's cells as they are. Those are nine tenths of a leaf and are
   * seldom in the processor's cache, so copying them waits until they are at risk.
   */
  keepSlots(frame: CacheFrame, savepoint: number): void {
    if (frame.savepoint === savepoint) return;
    if (savepoint > 1) this.keep(frame, savepoint);
    else this.startCopy(frame, savepoint);
  }

  /** Call for a frame that was just claimed. */
  keepAbsence(frame: CacheFrame, savepoint: number): void {
    this.add(frame, undefined, savepoint);
  }

  /** Hands the versions from `first` on to the savepoint around theirs, unless that has earlier ones. */
  handOver(first: number, outer: number): void {
    const { versions } = this;
    let kept = first;
    for (let i = first; i < versions.length; i++) {
      const version = versions[i];
      this.cache.pin(version.frame, outer);
      version.frame.copyWithoutCells = undefined;
      if (version.outer < outer) versions[kept++] = version;
      else this.recycle(version.copy);
    }
    versions.length = kept;
  }

  /** Restores bytes, LSN and dirty flag from each of the versions from `first` on (invariant 4). */
  restore(first: number): void {
    for (const { frame, copy, dirty, outer } of this.versions.splice(first)) {
      this.cache.pin(frame, outer);
      frame.dirty = dirty;
      this.completeCopy(frame);
      if (copy === undefined) this.cache.discard(frame);
      else frame.bytes.set(copy.bytes);
      this.recycle(copy);
    }
    this.cache.markChanged();
  }

  dropSpareCopies(): void {
    this.pool.length = 0;
  }

  private startCopy(frame: CacheFrame, savepoint: number): void {
    const copy = this.pool.pop() ?? new Page(Buffer.allocUnsafeSlow(frame.size));
    copyBytes(frame.slabView, frame.base, copy.slabView, 0, frame.gapStart);
    frame.copyWithoutCells = copy;
    this.add(frame, copy, savepoint);
  }

  /** The gap is left out, as its bytes mean nothing. */
  private completeCopy(frame: CacheFrame): void {
    const copy = frame.copyWithoutCells;
    if (copy === undefined) return;
    const { gapEnd, size } = copy;
    copyBytes(frame.slabView, frame.base + gapEnd, copy.slabView, gapEnd, size - gapEnd);
    frame.copyWithoutCells = undefined;
  }

  private add(frame: CacheFrame, copy: Page | undefined, savepoint: number): void {
    this.versions.push({ frame, copy, dirty: frame.dirty, outer: frame.savepoint });
    this.cache.pin(frame, savepoint);
  }

  private recycle(copy: Page | undefined): void {
    if (copy !== undefined && this.pool.length * copy.size < POOL_SIZE) this.pool.push(copy);
  }
}
