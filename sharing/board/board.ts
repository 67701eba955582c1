/**
 * The notice board: a file that every sharer maps. It is never synced, and means nothing once all sharers are gone.
 *
 *         0  words    32 bits each, read and written atomically at any time
 *       256  numbers  f64: the terms, which the first sharer fixes, and the ledger, which only a turn touches
 *      1024  seats    40 bytes for each sharer; see seats.ts
 *     16384  ring     the numbers of the pages that turns have written, evictions included
 *    147456  news     what watchers are told; see news.ts
 *    409600  posts    for each turn that has added to the tail: its length, its page changes and the news' head, i32 each
 *    458752  tails    the records that the data file lacks; see tails.ts
 */
import { KIB, MIB } from '../../base/bytes.js';
import type { Mapping } from '../../device/commons.js';
import type { PageNumber } from '../../engine/page/page.js';
import type { Lsn } from '../../wal/frame.js';

// The words, in groups of one processor cache line, so that waiting writers do not slow readers down.

/** Raised whenever this drawing or the rules change, so that two releases never misread each other. */
export const LAYOUT = 0;
/** Words 16 and 17 as one number, which only rises: the version that readers go by. */
const DURABLE = 8;
/** Two copies of a settlement's fields, used by turns, so that neither is ever read half made. */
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
/** Set by a sharer whose sync of the log has failed outside a turn. */
export const LOG_FAILED = 36;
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
/** The newest version, durable or not. */
const NEWEST = 54;
/** For each stripe, its redo point from the moment that it is set. */
export const REDO_POINTS = 56;
/** For each stripe, the redo point in the control file: LSN, segment, offset, and `LOG_BYTES` at that moment. */
export const RECORDED = 64;

export const SEATS_AT = KIB;
const RING_AT = (16 * KIB) / 4;
const RING_SIZE = 32 * KIB;
/** A sharer further behind than this trusts none of the ring, as its next entries are written before its head moves. */
export const RING_REACH = RING_SIZE - KIB;
export const NEWS_AT = 4 * (RING_AT + RING_SIZE);
export const NEWS_SIZE = 256 * KIB;
const POSTS_AT = (NEWS_AT + NEWS_SIZE) / 4;
const POST_WORDS = 3;
/** A version is the count of settlements times this, plus the posts since the last. */
export const VERSIONS_PER_SETTLEMENT = 4096;
export const TAIL_AT = 4 * (POSTS_AT + POST_WORDS * VERSIONS_PER_SETTLEMENT);
/** A longer tail would spare page writes, but each sharer has to copy and read all of it. */
export const TAIL_SIZE = 2 * MIB;
export const BOARD_SIZE = TAIL_AT + 2 * TAIL_SIZE;

/** A committed state: the data file as it was settled at `base`, and the tail up to `end`. */
export interface Publication {
  version: number;
  settlement: number;
  base: Lsn;
  end: Lsn;
  /** The pages that the tail changes, counted once for each turn. */
  changes: number;
  ring: number;
  news: number;
}

function settlementOf(version: number): number {
  return Math.floor(version / VERSIONS_PER_SETTLEMENT);
}

/**
 * V8 boxes a number that was a float, even a whole one, and from then on every field that it reaches. A boxed page size
 * would cost each page's lookup one more miss in the processor's cache.
 */
function unboxed(number: number): number {
  return (number | 0) === number ? number | 0 : number;
}

export class Board {
  constructor(readonly memory: Mapping) {}

  /** Nothing from the ring on is read before it has been written. */
  wipe(): void {
    this.memory.words.fill(0, 0, RING_AT);
  }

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
    return unboxed(this.memory.numbers[number]);
  }

  set(number: number, value: number): void {
    this.memory.numbers[number] = value;
  }

  /** That of the latest durable state. */
  get version(): number {
    return Number(Atomics.load(this.memory.longs, DURABLE));
  }

  /** Cheaper than `version`, which makes a BigInt. The low half is read first, so the high one shows if it has wrapped. */
  isAt(version: number): boolean {
    return this.load(2 * DURABLE) === (version | 0) && this.load(2 * DURABLE + 1) === Math.floor(version / 2 ** 32);
  }

  /** Whether the data file has been settled again since then. If not, its tail and the one before are intact. */
  hasSettledSince({ settlement }: Publication): boolean {
    return settlementOf(Number(Atomics.add(this.memory.longs, DURABLE, 0n))) !== settlement;
  }

  /** The latest durable state. */
  latest(): Publication {
    for (;;) {
      const publication = this.publicationOf(this.version);
      if (settlementOf(this.version) === publication.settlement) return publication;
    }
  }

  /** With the commits that others are still syncing. Needs the turn. */
  newest(): Publication {
    return this.publicationOf(this.get(NEWEST));
  }

  /** Says that the data file has all up to `end`, and the tail is empty. Needs the turn, and a synced log. */
  settle(end: Lsn): void {
    const settlement = settlementOf(this.version) + 1;
    const at = COPIES + (settlement % 2) * COPY_WORDS;
    this.store(at, end % 2 ** 32);
    this.store(at + 1, Math.floor(end / 2 ** 32));
    this.store(at + 2, this.load(RING_HEAD));
    this.store(at + 3, this.load(NEWS_HEAD));
    this.set(NEWEST, settlement * VERSIONS_PER_SETTLEMENT);
    this.publish(settlement * VERSIONS_PER_SETTLEMENT);
  }

  /** Shows the tail, up to that length, to later turns. Readers do not see it until it is published. */
  post(length: number, changes: number): void {
    const version = this.get(NEWEST) + 1;
    const at = POSTS_AT + (version % VERSIONS_PER_SETTLEMENT) * POST_WORDS;
    this.store(at, length);
    this.store(at + 1, changes);
    this.store(at + 2, this.load(NEWS_HEAD));
    this.set(NEWEST, version);
  }

  /** Call once the log is synced up to that version. It needs no turn, and never goes back behind a later one. */
  publish(version: number): void {
    for (let known = this.version; known < version; known = this.version) {
      Atomics.compareExchange(this.memory.longs, DURABLE, BigInt(known), BigInt(version));
    }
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

  private publicationOf(version: number): Publication {
    const settlement = settlementOf(version);
    const posts = version % VERSIONS_PER_SETTLEMENT;
    const copy = COPIES + (settlement % 2) * COPY_WORDS;
    const post = POSTS_AT + posts * POST_WORDS;
    const base = unboxed((this.load(copy) >>> 0) + this.load(copy + 1) * 2 ** 32);
    const end = posts === 0 ? base : base + this.load(post);
    const changes = posts === 0 ? 0 : this.load(post + 1);
    const news = this.load(posts === 0 ? copy + 3 : post + 2);
    return { version, settlement, base, end, changes, ring: this.load(copy + 2), news };
  }
}
