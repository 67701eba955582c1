import { MIB, Scratch } from '../../base/bytes.js';
import { UntornError } from '../../base/error.js';
import type { FailureLatch } from '../../base/failure-latch.js';
import type { Log } from '../../wal/log.js';
import type { Cache } from '../cache/cache.js';
import type { CacheFrame } from '../cache/frame.js';
import type { Protection } from '../disk/protection.js';
import { PageError } from '../page/error.js';
import { MAX_TRANSACTION_SIZE } from '../page/limits.js';
import { closesHole, fitsInGap } from '../page/node.js';
import { appendEntry, pack, packFor } from '../page/node-packing.js';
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
import { EarlierVersions } from './earlier-versions.js';
import type { Snapshots } from './snapshots.js';

const FIRST_RECORD_CAPACITY = 1024;
/** Room for the records of a thousand scattered writes is kept from one commit to the next. */
const KEPT_RECORD_CAPACITY = 10 * MIB;

/** What a change may overwrite: only the header, the slots and the gap, or cells too. */
type Reach = 'slots' | 'cells';

/**
 * The one writer. Every change to a page follows the same procedure:
 *
 *   1. keep the page's earlier version, for rollback and for snapshots;
 *   2. log an image of it, if the protection asks for one;
 *   3. append the record;
 *   4. apply that record to the page.
 *
 * The one exception is a leaf that fills with keys in order, which engine/tree/fill.ts explains.
 *
 * Records stay here, and changed pages stay pinned, until the commit (invariant 3).
 */
export class Transaction {
  readonly records = new Scratch(FIRST_RECORD_CAPACITY);
  /** Images logged since open, and their bytes. */
  images = 0;
  imageBytes = 0;
  /** No page below this one is free. */
  searchFreeFrom: PageNumber = 0;
  /** The last leaf of some tree, if the innermost savepoint has given it entries that have no record yet. */
  filling: CacheFrame | undefined = undefined;
  /** How many savepoints are open. The transaction itself is the first. */
  private depth = 0;
  // A stack overflow can strike at any call, and the caller may catch it. These two show what it left half done.
  /** A change to a page is under way. A rollback puts that right. */
  private changing = false;
  /** A savepoint was neither ended nor rolled back. Only a recovery puts that right. */
  private interrupted = false;
  private readonly earlier: EarlierVersions;
  private readonly word = new Scratch(4);

  constructor(
    readonly cache: Cache,
    private readonly log: Pick<Log, 'end' | 'append'>,
    private readonly protection: Pick<Protection, 'needsImage'>,
    private readonly snapshots: Snapshots,
    private readonly latch: FailureLatch,
    private readonly compressImages: boolean,
  ) {
    this.earlier = new EarlierVersions(cache);
  }

  /** Whether a savepoint is open. */
  get isOpen(): boolean {
    return this.depth > 0;
  }

  get changedPages(): number {
    return this.earlier.count;
  }

  /**
   * Runs `change` in a savepoint, which a throw rolls back. All nesting goes through here: the caller's transactions,
   * and any change of several steps, since each step may meet a damaged page.
   */
  atomically<T>(change: () => T): T {
    this.checkWhole();
    this.endFilling();
    const { depth, images, imageBytes } = this;
    const records = this.records.length;
    const versions = this.earlier.count;
    let settled = false;
    this.depth++;
    try {
      let result: T;
      try {
        result = change();
        this.checkWhole();
        this.endFilling();
      } catch (error) {
        this.filling = undefined;
        this.records.length = records;
        this.images = images;
        this.imageBytes = imageBytes;
        this.searchFreeFrom = 0;
        this.cache.catalogVersion++;
        this.earlier.restore(versions);
        this.changing = false;
        settled = true;
        if (depth === 0) this.latch.guardQuietly(() => this.giveBackMemory());
        throw error;
      }
      this.earlier.handOver(versions, depth);
      settled = true;
      return result;
    } finally {
      // These lines make no call, so they cannot overflow the stack.
      this.depth = depth;
      if (!settled) this.interrupted = true;
    }
  }

  /** Call between writes. Records outside a savepoint are then those of a write that never got to commit. */
  checkWhole(): void {
    if (this.changing || this.interrupted || (this.depth === 0 && this.records.length > 0)) throw this.stop();
  }

  /** Hands the records to the log, once no savepoint is open, and tells whether there were any. */
  commit(callerWaits = false): boolean {
    if (this.changing || this.interrupted || this.depth > 0) throw this.stop();
    const changed = this.records.length > 0;
    if (changed) this.log.append(this.records, callerWaits);
    this.giveBackMemory();
    return changed;
  }

  /** Lets go of the buffers that are kept for the next transaction, as none is expected soon. */
  rest(): void {
    this.records.clear(FIRST_RECORD_CAPACITY);
    this.earlier.dropSpareCopies();
  }

  /** Throws if the transaction is past its limit, or would be with these bytes, which count as records and as pages. */
  checkSize(adding = 0): void {
    const size = this.records.length + this.earlier.count * this.cache.pageSize + 2 * adding;
    if (size <= MAX_TRANSACTION_SIZE) return;
    throw new UntornError(
      'UNTORN_TRANSACTION_TOO_LARGE',
      `A transaction may hold ${MAX_TRANSACTION_SIZE} bytes of records and changed pages, and this write would ` +
        `make it ${size}. Split it into several transactions.`,
    );
  }

  /** Keeps a page that is going to change in the cache, however many others are fetched first. Needs a savepoint. */
  pin(frame: CacheFrame): void {
    this.endFilling();
    this.cache.assertHeld(frame);
    this.earlier.keep(frame, this.depth);
  }

  insert(frame: CacheFrame, slot: number, key: Scratch, value: Scratch, field: number): void {
    const at = this.prepare(frame, fitsInGap(frame, key.view, 0, key.length, field) ? 'slots' : 'cells');
    appendInsert(this.records, frame.holds, slot, key, value, field);
    this.apply(frame, at);
  }

  /** Adds an entry, with no record yet, at the end of a leaf that has room for it. Needs a savepoint. */
  fill(leaf: CacheFrame, key: Scratch, value: Scratch): void {
    if (this.filling !== leaf) {
      this.endFilling();
      this.keepEarlierVersion(leaf, 'cells');
    }
    this.changing = true;
    this.filling = leaf;
    leaf.dirty = true;
    this.cache.markChanged();
    if (!fitsInGap(leaf, key.view, 0, key.length, value.length)) packFor(leaf, key);
    appendEntry(leaf, key, value);
    this.changing = false;
  }

  /** Like `fill`, into the empty leaf that `makeLeaf` adds to the tree. Only a root may stay empty. */
  fillNew(makeLeaf: () => PageNumber, key: Scratch, value: Scratch): void {
    const leaf = this.atomically(makeLeaf);
    this.changing = true;
    this.fill(this.cache.page(leaf), key, value);
  }

  overwrite(frame: CacheFrame, slot: number, value: Scratch): void {
    const at = this.prepare(frame, 'cells');
    appendBytes(this.records, OVERWRITE, frame.holds, slot, value);
    this.apply(frame, at);
  }

  /** Gives an entry a value of another size, for which its leaf has room. */
  replace(leaf: CacheFrame, slot: number, key: Scratch, value: Scratch): void {
    this.remove(leaf, slot, slot + 1);
    this.changing = true;
    this.insert(leaf, slot, key, value, value.length);
  }

  remove(frame: CacheFrame, from: number, to: number): void {
    const at = this.prepare(frame, closesHole(frame, from, to) ? 'cells' : 'slots');
    appendRemove(this.records, frame.holds, from, to);
    this.apply(frame, at);
  }

  /** Removes the entries from `from` on. An image would repeat those, so a page that needs one is built anew instead. */
  cut(frame: CacheFrame, from: number): void {
    if (!this.protection.needsImage(frame.holds, frame.lsn)) this.remove(frame, from, frame.count);
    else this.build(frame.holds, pack([{ page: frame, from: 0, to: from }]));
  }

  setLink(frame: CacheFrame, link: PageNumber): void {
    const at = this.prepare(frame, 'cells');
    appendLink(this.records, frame.holds, link);
    this.apply(frame, at);
  }

  /** Sets a 32-bit word of the meta page or of a free map. */
  patch(page: PageNumber, offset: number, value: number): void {
    const frame = this.cache.page(page);
    this.word.view.setUint32(0, value, true);
    this.word.length = 4;
    const at = this.prepare(frame, 'cells');
    appendBytes(this.records, PATCH, page, offset, this.word);
    this.apply(frame, at);
  }

  /** Gives a page new content. The record is the whole page, so it needs no image. Needs a savepoint. */
  build(page: PageNumber, content: Page): void {
    const { cache, earlier, snapshots, depth } = this;
    this.endFilling();
    const at = this.records.length;
    this.changing = true;
    // First, as `content` may be a cached page that the fetches below evict.
    appendWholePage(this.records, BUILD, page, content, false);
    const reader = snapshots.lastReaderOf(page);
    const isNew = reader === undefined && cache.peek(page) === undefined;
    const frame = isNew ? cache.claim(page) : cache.page(page);
    if (isNew) earlier.keepAbsence(frame, depth);
    else earlier.keep(frame, depth);
    if (reader !== undefined) snapshots.preserve(frame, reader);
    this.apply(frame, at);
  }

  /** A page may be half changed, and only a recovery can put it right. */
  private stop(): UntornError {
    return this.latch.trip(new Error(`A write to ${this.cache.path} was interrupted halfway, as by a stack overflow.`));
  }

  private giveBackMemory(): void {
    this.records.clear(KEPT_RECORD_CAPACITY);
    this.cache.shrinkToCapacity();
  }

  /** The leaf has served as its own draft: one record now builds it as it stands. */
  private endFilling(): void {
    const { filling, records } = this;
    if (filling === undefined) return;
    const at = records.length;
    this.changing = true;
    this.filling = undefined;
    appendWholePage(records, BUILD, filling.holds, filling, false);
    this.apply(filling, at);
  }

  /** Step 1. */
  private keepEarlierVersion(frame: CacheFrame, reach: Reach): void {
    this.cache.assertHeld(frame);
    if (reach === 'slots') this.earlier.keepSlots(frame, this.depth);
    else this.earlier.keep(frame, this.depth);
    if (this.snapshots.views.length > 0) this.snapshots.preserve(frame);
  }

  /** Steps 1 and 2. Returns where the record will start. */
  private prepare(frame: CacheFrame, reach: Reach): number {
    this.endFilling();
    this.keepEarlierVersion(frame, reach);
    this.changing = true;
    if (this.protection.needsImage(frame.holds, frame.lsn)) {
      const start = this.records.length;
      appendWholePage(this.records, IMAGE, frame.holds, frame, this.compressImages);
      this.images++;
      this.imageBytes += this.records.length - start;
    }
    return this.records.length;
  }

  /** Step 4. */
  private apply(frame: CacheFrame, at: number): void {
    frame.dirty = true;
    this.cache.markChanged();
    if (!applyRecord(frame, this.records, at, this.log.end + this.records.length)) {
      throw new PageError(this.cache.path, frame.holds, 'is not what the pages that lead to it say');
    }
    this.changing = false;
  }
}
