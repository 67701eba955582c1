/** A sharer's snapshots. Once taken, one never waits for a writer and never has to start a read again. */
import { UntornError } from '../../base/error.js';
import type { Cache } from '../../engine/cache/cache.js';
import { DataFile } from '../../engine/disk/data-file.js';
import { pageProblem } from '../../engine/page/check.js';
import { PageError } from '../../engine/page/error.js';
import { Page, type PageNumber } from '../../engine/page/page.js';
import { expiredError, type FrozenSource, type SnapshotKeeper } from '../../engine/transaction/snapshots.js';
import type { Lsn } from '../../wal/frame.js';
import { type Board, EPOCH, RING_HEAD } from '../board/board.js';
import type { Seats } from '../board/seats.js';
import type { KeptPages } from './kept-pages.js';
import type { Tail } from './tail.js';
import { OVERTAKEN, type View } from './view.js';

/** Enough for the branches that every lookup passes through. */
const OWN_PAGES = 64;

class SharedSnapshot implements FrozenSource {
  readonly pageSize: number;
  readonly path: string;
  readonly catalogVersion = 0;
  readonly lsn: Lsn;
  readonly start: number;
  readonly epoch: number;
  private readonly cache: Cache;
  private readonly data: DataFile;
  private readonly tail: Tail;
  /** The first entry for each page, among the kept ones from `start` up to `indexed`. */
  private readonly entries = new Map<PageNumber, number>();
  private indexed: number;
  /** Pages that the cache has in another version, the longest unused first. */
  private readonly own = new Map<PageNumber, Page>();

  constructor(
    private readonly board: Board,
    private readonly kept: KeptPages,
    { cache, at, tail }: View,
  ) {
    this.cache = cache;
    this.pageSize = cache.pageSize;
    this.path = cache.path;
    this.lsn = at.end;
    this.tail = tail;
    tail.isKept = true;
    this.epoch = board.load(EPOCH);
    this.start = this.indexed = kept.head;
    this.data = new DataFile(cache.data.file, cache.pageSize, cache.data.storeId, () => Number.POSITIVE_INFINITY);
  }

  get version(): number {
    return this.cache.version;
  }

  get isExpired(): boolean {
    return this.board.load(EPOCH) !== this.epoch || !this.kept.reaches(this.start, this.kept.head);
  }

  page(number: PageNumber): Page {
    this.check();
    const { own } = this;
    const cached = own.has(number) ? undefined : this.fromCache(number);
    if (cached !== undefined) return cached;
    const page = own.get(number) ?? this.fromFiles(number);
    own.delete(number);
    own.set(number, page);
    if (own.size > OWN_PAGES) own.delete(own.keys().next().value as PageNumber);
    return page;
  }

  peek(number: PageNumber): Page | undefined {
    const frame = this.cache.peek(number);
    return frame !== undefined && !frame.dirty && frame.lsn <= this.lsn ? frame : this.own.get(number);
  }

  readAhead(numbers: PageNumber[]): void {
    this.cache.readAhead(numbers);
  }

  check(): void {
    if (!this.isExpired) return;
    if (this.board.load(EPOCH) === this.epoch) throw expiredError(this.path);
    throw new UntornError(
      'UNTORN_SNAPSHOT_EXPIRED',
      `This snapshot of ${this.path} has expired: a sharer died or failed in mid-write, and the store was recovered. ` +
        'Take a new one.',
    );
  }

  /** Every change raises a page's LSN, so a later state's page that is no newer than the snapshot is unchanged. */
  private fromCache(number: PageNumber): Page | undefined {
    try {
      const frame = this.cache.page(number);
      return !frame.dirty && frame.lsn <= this.lsn ? frame : undefined;
    } catch (error) {
      if (error === OVERTAKEN || error instanceof PageError) return undefined;
      throw error;
    }
  }

  private fromFiles(number: PageNumber): Page {
    const page = new Page(Buffer.allocUnsafe(this.pageSize));
    const problem = this.tail.read(number, page, this.lsn, () => this.readOlder(number, page));
    if (problem === undefined) return page;
    throw new PageError(this.path, number, problem);
  }

  /** A page is kept before it is overwritten, so the kept ones are looked at after the data file. */
  private readOlder(number: PageNumber, page: Page): string | undefined {
    let problem = this.data.tryRead(number, page);
    const entry = problem !== undefined || page.lsn > this.lsn ? this.entryOf(number) : undefined;
    if (entry !== undefined) {
      this.kept.read(entry, page);
      problem = pageProblem(page, number, this.data.storeId);
    }
    // Only now is it known that nothing above was being overwritten, or recovered.
    if (!this.kept.reaches(this.start) || this.isExpired) this.check();
    return problem ?? (page.lsn <= this.lsn ? undefined : 'was damaged when this snapshot was taken');
  }

  private entryOf(number: PageNumber): number | undefined {
    const { kept, entries } = this;
    const { head } = kept;
    if (!kept.reaches(this.start, head)) return undefined;
    for (; this.indexed !== head && !entries.has(number); this.indexed = (this.indexed + 1) | 0) {
      const page = kept.numberOf(this.indexed);
      if (!entries.has(page)) entries.set(page, this.indexed);
    }
    return entries.get(number);
  }
}

export class SharedSnapshots implements SnapshotKeeper {
  /** Oldest first. */
  private views: SharedSnapshot[] = [];

  constructor(
    private readonly board: Board,
    private readonly seats: Seats,
    private readonly kept: KeptPages,
    private readonly view: View,
    /** Runs a read on the latest publication, and again if it is overtaken. */
    private readonly read: <T>(work: () => T) => T,
  ) {}

  get count(): number {
    return this.live().length;
  }

  get bytes(): number {
    const [oldest] = this.live();
    return oldest === undefined ? 0 : ((this.kept.head - oldest.start) >>> 0) * oldest.pageSize;
  }

  /** A writer announces pages and then looks at the seats; this does the reverse. So one of them sees the other. */
  open(): FrozenSource {
    return this.read(() => {
      const snapshot = new SharedSnapshot(this.board, this.kept, this.view);
      this.register([...this.live(), snapshot]);
      if (this.board.loadAfterReads(RING_HEAD) === this.view.at.ring) return snapshot;
      this.close(snapshot);
      throw OVERTAKEN;
    });
  }

  close(snapshot: FrozenSource): void {
    this.register(this.live().filter((other) => other !== snapshot));
  }

  closeAll(): void {
    this.register([]);
  }

  private live(): SharedSnapshot[] {
    return this.views.filter((snapshot) => !snapshot.isExpired);
  }

  private register(views: SharedSnapshot[]): void {
    this.views = views;
    this.seats.setNewestSnapshot(views.at(-1));
  }
}
