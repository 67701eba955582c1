/**
 * The notice board: a file that every sharer maps. It is never synced, and means nothing once all sharers are gone.
 *
 *         0  words    32 bits each, read and written atomically at any time
 *       256  numbers  f64: the terms, which the first sharer fixes, and the ledger, which only a turn touches
 *      1024  seats    32 bytes for each sharer; see seats.ts
 *     16384  ring     the numbers of the pages that turns have written, evictions included
 *    147456  news     what watchers are told; see news.ts
 */
import { KIB } from '../../base/bytes.js';
import type { Mapping } from '../../device/commons.js';
import type { PageNumber } from '../../engine/page/page.js';
import type { Lsn } from '../../wal/frame.js';

// The words, in groups of one processor cache line, so that waiting writers do not slow readers down.

/** Raised whenever this drawing or the rules change, so that two releases never misread each other. */
export const LAYOUT = 0;
/** Counts publications. Its lowest bit says which of the two copies is the latest, so neither is ever read half made. */
export const PUBLISHED = 16;
const COPIES = 18;
const COPY_WORDS = 4;
/** Counts recoveries. */
export const EPOCH = 26;
/** Counts the pages that were saved for snapshots. */
export const KEPT = 27;
export const SHARERS = 28;
export const RING_HEAD = 32;
/** Set before a turn's first write, and cleared when the files are in order again. */
export const UNDER_WAY = 33;
/** The number of the checkpoint whose sync is not yet known to have succeeded, or 0. */
export const SYNCING = 34;
export const NEWS_HEAD = 35;
export const TICKETS = 48;
/** Changes whenever the turn lock changes hands. */
export const MOVES = 49;
export const SEATS_USED = 50;

// The terms.
export const STORE_ID = 32;
export const PAGE_SIZE = 33;
export const PROTECTION = 34;
export const STRIPES = 35;
export const INTERVAL = 36;
export const LOG_LIMIT = 37;
export const SNAPSHOT_BUDGET = 38;

// The ledger.
export const GENERATION = 40;
export const FEATURES = 41;
export const SEGMENT = 42;
export const SEGMENT_SIZE = 43;
export const OFFSET = 44;
/** Bytes logged in this generation, frame headers included, and bytes that the segment files take. */
export const LOG_BYTES = 45;
export const LOG_SIZE = 46;
/** The segments before this one may be recycled. */
export const FREE_BEFORE = 47;
export const DOUBLEWRITE_AT = 48;
/** The end of the last commit other than a stamp, and of the last that took pages off the end of the store. */
export const LAST_COMMIT = 49;
export const TRIMMED_AT = 50;
export const CHECKPOINTS_BEGUN = 51;
export const BEGUN_AT_BYTES = 52;
export const STRIPES_DONE = 53;
/** For each stripe, its redo point from the moment that it is set. */
export const REDO_POINTS = 56;
/** For each stripe, the redo point in the control file: LSN, segment, offset, and `LOG_BYTES` at that moment. */
export const RECORDED = 64;

export const SEATS_AT = KIB;
const RING_AT = (16 * KIB) / 4;
const RING_SIZE = 32 * KIB;
/** A sharer further behind than this trusts none of the ring, as its next entries are written before its head moves. */
const RING_REACH = RING_SIZE - KIB;
export const NEWS_AT = 4 * (RING_AT + RING_SIZE);
export const NEWS_SIZE = 256 * KIB;
export const BOARD_SIZE = NEWS_AT + NEWS_SIZE;

/** A committed state that is whole in the data file. */
export interface Publication {
  count: number;
  end: Lsn;
  ring: number;
  news: number;
}

export class Board {
  constructor(readonly memory: Mapping) {}

  load(word: number): number {
    return Atomics.load(this.memory.words, word);
  }

  /** A load that no earlier read of this thread, of memory or of a file, can be put off past. */
  loadAfterReads(word: number): number {
    return Atomics.add(this.memory.words, word, 0);
  }

  /** No later read or write of this thread, of memory or of a file, can overtake it. */
  store(word: number, value: number): void {
    Atomics.exchange(this.memory.words, word, value);
  }

  /** Returns the new value, which wraps round. */
  add(word: number, amount: number): number {
    return (Atomics.add(this.memory.words, word, amount) + amount) | 0;
  }

  get(number: number): number {
    return this.memory.numbers[number];
  }

  set(number: number, value: number): void {
    this.memory.numbers[number] = value;
  }

  latest(): Publication {
    for (;;) {
      const count = this.load(PUBLISHED);
      const at = COPIES + (count & 1) * COPY_WORDS;
      const end = (this.load(at) >>> 0) + this.load(at + 1) * 2 ** 32;
      const publication = { count, end, ring: this.load(at + 2), news: this.load(at + 3) };
      if (this.load(PUBLISHED) === count) return publication;
    }
  }

  publish(end: Lsn): Publication {
    const count = (this.load(PUBLISHED) + 1) | 0;
    const at = COPIES + (count & 1) * COPY_WORDS;
    const publication = { count, end, ring: this.load(RING_HEAD), news: this.load(NEWS_HEAD) };
    this.store(at, end % 2 ** 32);
    this.store(at + 1, Math.floor(end / 2 ** 32));
    this.store(at + 2, publication.ring);
    this.store(at + 3, publication.news);
    this.store(PUBLISHED, count);
    return publication;
  }

  /** Call before these pages are written (rule 6). */
  announce(pages: readonly PageNumber[]): void {
    const { words } = this.memory;
    const head = this.load(RING_HEAD);
    for (let i = 0; i < pages.length; i++) words[RING_AT + ((head + i) & (RING_SIZE - 1))] = pages[i];
    this.store(RING_HEAD, head + pages.length);
  }

  /** Call before the data file changes in any other way. */
  announceAll(): void {
    this.add(RING_HEAD, RING_SIZE);
  }

  /** Visits the pages between two places in the ring. Returns false if they cannot be known, whatever it has visited. */
  forEachAnnounced(from: number, to: number, visit: (page: PageNumber) => void): boolean {
    const { words } = this.memory;
    if ((to - from) >>> 0 > RING_REACH) return false;
    for (let at = from; at !== to; at = (at + 1) | 0) visit(words[RING_AT + (at & (RING_SIZE - 1))] >>> 0);
    return (this.loadAfterReads(RING_HEAD) - from) >>> 0 <= RING_REACH;
  }
}
