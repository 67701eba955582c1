import { MIB, Scratch } from '../../base/bytes.js';
import { UntornError } from '../../base/error.js';
import type { FailureLatch } from '../../base/failure-latch.js';
import type { Log } from '../../wal/log.js';
import type { Cache } from '../cache/cache.js';
import type { CacheFrame } from '../cache/frame.js';
import type { Protection } from '../disk/protection.js';
import { PageError } from '../page/error.js';
import { MAX_TRANSACTION_SIZE } from '../page/limits.js';
import { appendEntry, packFor } from '../page/node-packing.js';
import type { Page, PageNumber } from '../page/page.js';
import {
  appendBytes,
  appendInsert,
  appendLink,
  appendRemove,
  appendWholePage,
  applyRecord,
  BUILD,
  IMAGE,
  OVERWRITE,
  PATCH,
} from '../page/record.js';
import { Savepoints } from './earlier-versions.js';
import type { Snapshots } from './snapshots.js';

const KEPT_RECORD_CAPACITY = 8 * MIB;

/**
 * The one writer. Every change to a page follows the same procedure:
 *
 *   1. keep the page's earlier version, for rollback and for snapshots;
 *   2. log an image of it, if the protection asks for one;
 *   3. append the record;
 *   4. apply that record to the page.
 *
 * A leaf that fills with keys in order is logged once for them all: see `fill`.
 *
 * Records stay here, and changed pages stay pinned, until the commit (invariant 3).
 */
export class Transaction {
  readonly records = new Scratch(1024);
  readonly savepoints: Savepoints;
  /** Images logged since open, and their bytes. */
  images = 0;
  imageBytes = 0;
  /** No page below this one is free. */
  searchFreeFrom: PageNumber = 0;
  /** The last leaf of some tree, for as long as the cache has this version. */
  lastLeaf: { leaf: CacheFrame; version: number } | undefined = undefined;
  /** Set if a change was left neither finished nor rolled back. */
  interrupted = false;
  /** The last leaf of some tree, if the innermost savepoint has given it entries that have no record yet. */
  filling: CacheFrame | undefined = undefined;
  private readonly marks: { records: number; images: number; imageBytes: number }[] = [];
  private readonly word = new Scratch(4);

  constructor(
    readonly cache: Cache,
    private readonly log: Log,
    private readonly protection: Protection,
    private readonly snapshots: Snapshots,
    private readonly latch: FailureLatch,
    private readonly compressImages: boolean,
  ) {
    this.savepoints = new Savepoints(cache);
  }

  begin(): void {
    this.endFilling();
    this.marks.push({ records: this.records.length, images: this.images, imageBytes: this.imageBytes });
    this.savepoints.begin();
  }

  release(): void {
    this.endFilling();
    this.marks.pop();
    this.savepoints.release();
  }

  rollBack(): void {
    const [mark] = this.marks.splice(-1);
    this.filling = undefined;
    this.records.length = mark.records;
    this.images = mark.images;
    this.imageBytes = mark.imageBytes;
    this.searchFreeFrom = 0;
    this.cache.catalogVersion++;
    this.savepoints.rollBack();
  }

  /** Runs a change of several steps in a savepoint, since any step may meet a damaged page. */
  atomically<T>(change: () => T): T {
    let settled = false;
    try {
      this.begin();
      let result: T;
      try {
        result = change();
      } catch (error) {
        this.rollBack();
        settled = true;
        throw error;
      }
      this.release();
      settled = true;
      return result;
    } finally {
      if (!settled) this.interrupted = true;
    }
  }

  /** Runs a change that may go without a savepoint, because only a stack overflow can cut it short. */
  directly<T>(change: () => T): T {
    this.endFilling();
    const { length } = this.records;
    try {
      return change();
    } catch (error) {
      if (this.records.length !== length) this.interrupted = true;
      throw error;
    }
  }

  /** Call between writes. Records outside a savepoint are then those of a write that never got to commit. */
  checkWhole(): void {
    if (this.interrupted || (this.savepoints.depth === 0 && this.records.length > 0)) throw this.stop();
  }

  /** Hands the records to the log, once no savepoint is open, and tells whether there were any. */
  commit(callerWaits = false): boolean {
    if (this.interrupted || this.savepoints.depth > 0) throw this.stop();
    const changed = this.records.length > 0;
    if (changed) this.log.append(this.records, callerWaits);
    this.records.clear(KEPT_RECORD_CAPACITY);
    this.cache.shrinkToCapacity();
    return changed;
  }

  /** Call before a write of this many bytes, which will be held both as records and as pages. */
  admit(bytes: number): void {
    this.checkWhole();
    const size = this.records.length + this.savepoints.changedPages * this.cache.pageSize + 2 * bytes;
    if (size <= MAX_TRANSACTION_SIZE) return;
    throw new UntornError(
      'UNTORN_TRANSACTION_TOO_LARGE',
      `A transaction may hold ${MAX_TRANSACTION_SIZE} bytes of records and changed pages, and this write would ` +
        `make it ${size}. Split it into several transactions.`,
    );
  }

  /** `inGap` promises that the entry fits without packing the page. */
  insert(frame: CacheFrame, slot: number, key: Scratch, value: Scratch, field: number, inGap = false): void {
    const at = this.prepare(frame, inGap);
    appendInsert(this.records, frame.holds, slot, key, value, field);
    this.apply(frame, at);
  }

  /**
   * Adds an entry at the end of a leaf that has room for it, inside a savepoint. The leaf serves as its own draft:
   * ahead of any other change, and of the savepoint's end, one record builds it as it then stands.
   */
  fill(leaf: CacheFrame, key: Scratch, value: Scratch, inGap: boolean): void {
    if (this.filling !== leaf) {
      this.endFilling();
      this.keepEarlierVersion(leaf, false);
    }
    // It stays set if a stack overflow cuts these lines short.
    this.interrupted = true;
    this.filling = leaf;
    leaf.dirty = true;
    this.cache.markChanged();
    if (!inGap) packFor(leaf, key);
    appendEntry(leaf, key, value);
    this.interrupted = false;
  }

  overwrite(frame: CacheFrame, slot: number, value: Scratch): void {
    const at = this.prepare(frame, false);
    appendBytes(this.records, OVERWRITE, frame.holds, slot, value);
    this.apply(frame, at);
  }

  remove(frame: CacheFrame, from: number, to: number): void {
    const at = this.prepare(frame, true);
    appendRemove(this.records, frame.holds, from, to);
    this.apply(frame, at);
  }

  setLink(frame: CacheFrame, link: PageNumber): void {
    const at = this.prepare(frame, false);
    appendLink(this.records, frame.holds, link);
    this.apply(frame, at);
  }

  /** Sets a 32-bit word of the meta page or of a free map. */
  patch(page: PageNumber, offset: number, value: number): void {
    const frame = this.cache.page(page);
    this.word.view.setUint32(0, value, true);
    this.word.length = 4;
    const at = this.prepare(frame, false);
    appendBytes(this.records, PATCH, page, offset, this.word);
    this.apply(frame, at);
  }

  /** Gives a page new content, inside a savepoint. The record is the whole page, so it needs no image. */
  build(page: PageNumber, content: Page): void {
    this.endFilling();
    const at = this.records.length;
    // First, as `content` may be a cached page that the fetches below evict.
    appendWholePage(this.records, BUILD, page, content, false);
    if (this.cache.peek(page) === undefined && !this.snapshots.needs(page)) {
      const frame = this.cache.claim(page);
      this.savepoints.keepAbsence(frame);
      this.apply(frame, at);
    } else {
      const frame = this.cache.page(page);
      this.keepEarlierVersion(frame, false);
      this.apply(frame, at);
    }
  }

  /** A page may be half changed, and only a recovery can put it right. */
  private stop(): UntornError {
    return this.latch.trip(new Error(`A write to ${this.cache.path} was interrupted halfway, as by a stack overflow.`));
  }

  private endFilling(): void {
    const { filling, interrupted } = this;
    if (filling === undefined) return;
    this.interrupted = true;
    this.filling = undefined;
    this.build(filling.holds, filling);
    this.interrupted = interrupted;
  }

  private keepEarlierVersion(frame: CacheFrame, cellsStay: boolean): void {
    if (cellsStay) this.savepoints.keepSlots(frame);
    else this.savepoints.keep(frame);
    if (this.snapshots.views.length > 0) this.snapshots.preserve(frame.holds, frame);
  }

  /** Steps 1 and 2. Returns where the record will start. */
  private prepare(frame: CacheFrame, cellsStay: boolean): number {
    this.endFilling();
    this.keepEarlierVersion(frame, cellsStay);
    if (this.protection.needsImage(frame.holds, frame.lsn)) {
      const start = this.records.length;
      appendWholePage(this.records, IMAGE, frame.holds, frame, this.compressImages);
      this.images++;
      this.imageBytes += this.records.length - start;
    }
    return this.records.length;
  }

  private apply(frame: CacheFrame, at: number): void {
    frame.dirty = true;
    this.cache.markChanged();
    if (!applyRecord(frame, this.records, at, this.log.end + this.records.length)) {
      throw new PageError(this.cache.path, frame.holds, 'is not what the pages that lead to it say');
    }
  }
}
