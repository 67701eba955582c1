import { KIB, Scratch } from '../../base/bytes.js';
import type { Cache } from '../../engine/cache/cache.js';
import type { Page, PageNumber } from '../../engine/page/page.js';
import { applyRecord, BUILD, IMAGE, recordEnd, recordPage, recordType } from '../../engine/page/record.js';
import type { Lsn } from '../../wal/frame.js';

const FIRST_CAPACITY = 1024;
/** Applying more bytes of records than this to cached pages would hold a call up, and cost more than the misses. */
const LONGEST_REPLAY = 256 * KIB;
/** The LSN of a page while a record is being applied, in case a stack overflow leaves it so. */
const HALF_CHANGED = Number.POSITIVE_INFINITY;
const NO_RECORDS: readonly number[] = [];

/** A sharer's copy of the records that the data file lacks. It only grows, so a snapshot can keep it. */
export class Tail {
  /** Whether a snapshot has it, so that its memory must not be reused. */
  isKept = false;
  /** For each page, where its records start, among those before `indexed`. */
  private readonly places = new Map<PageNumber, number[]>();
  private indexed = 0;

  /** `base` is the LSN at which the records start. */
  constructor(
    private readonly base: Lsn,
    readonly records = new Scratch(FIRST_CAPACITY),
  ) {
    records.length = 0;
  }

  /** The pages that it changes. */
  get pages(): Iterable<PageNumber> {
    return this.index().keys();
  }

  /** Counts in the records copied up to that length. Cached pages get those from `from` on, or else are dropped. */
  passOver(cache: Cache, from: number, length: number): void {
    const { records } = this;
    records.length = length;
    const applies = this.prefetchIfShort(cache, from);
    for (let at = from; at < length; at = recordEnd(records, at)) {
      const frame = recordType(records, at) === IMAGE ? undefined : cache.peek(recordPage(records, at));
      if (frame !== undefined && (!applies || frame.lsn === HALF_CHANGED || !this.apply(frame, at)))
        cache.discard(frame);
    }
  }

  /**
   * Makes the page as it was at `end`, and returns what is wrong with it, if anything. Unless the tail builds the page
   * from nothing, `readOlder` must first give it a version from `base` up to `end`.
   */
  read(number: PageNumber, page: Page, end: Lsn, readOlder: () => string | undefined): string | undefined {
    const { records, base } = this;
    const places = this.index().get(number) ?? NO_RECORDS;
    const built = places.findLastIndex((at) => base + at < end && recordType(records, at) === BUILD);
    if (built >= 0) page.lsn = base;
    const problem = built >= 0 ? undefined : readOlder();
    if (problem !== undefined) return problem;
    for (let i = Math.max(0, built); i < places.length && base + places[i] < end; i++) {
      if (!this.apply(page, places[i])) return 'is not the page that the latest commits have changed';
    }
    return undefined;
  }

  /** Whether the records from there on are worth applying. In a loop of its own, many pages are fetched at a time. */
  private prefetchIfShort(cache: Cache, from: number): boolean {
    const { records } = this;
    let bytes = 0;
    for (let at = from; at < records.length && bytes <= LONGEST_REPLAY; at = recordEnd(records, at)) {
      if (recordType(records, at) === IMAGE) continue;
      bytes += recordEnd(records, at) - at;
      cache.expectLeaf(recordPage(records, at));
    }
    return bytes <= LONGEST_REPLAY;
  }

  private apply(page: Page, at: number): boolean {
    const lsn = this.base + recordEnd(this.records, at);
    if (page.lsn >= lsn) return true;
    page.lsn = HALF_CHANGED;
    return applyRecord(page, this.records, at, lsn);
  }

  /** An image only repeats what the page holds, so it is left out. */
  private index(): Map<PageNumber, number[]> {
    const { records, places } = this;
    for (; this.indexed < records.length; this.indexed = recordEnd(records, this.indexed)) {
      if (recordType(records, this.indexed) === IMAGE) continue;
      const page = recordPage(records, this.indexed);
      const known = places.get(page);
      if (known === undefined) places.set(page, [this.indexed]);
      else known.push(this.indexed);
    }
    return places;
  }
}
