import { UntornError } from '../../base/error.js';
import type { Lsn } from '../../wal/frame.js';
import type { Cache } from '../cache/cache.js';
import type { CacheFrame } from '../cache/frame.js';
import { isFree } from '../page/free-map.js';
import { PAGE_COUNT, readMeta } from '../page/meta.js';
import { Page, type PageNumber, type PageSource } from '../page/page.js';

/** What a view, or a kept page besides its bytes, is charged against the budget. */
const BOOKKEEPING_BYTES = 128;

/** Copies are reused, since short snapshots in quick succession would spend most of their time on allocating them. */
const SPARE_PAGES = 128;

/** One version of a page, kept once for all the views from its LSN up to `lastReader`. */
interface KeptPage {
  page: Page;
  lastReader: FrozenView;
}

/** For each page that has changed under a snapshot, its earlier versions, oldest first. */
type KeptPages = Map<PageNumber, KeptPage[]>;

/** The store as it was at one moment. */
export interface FrozenSource extends PageSource {
  readonly lsn: Lsn;
  /** Throws if it has expired. */
  check(): void;
}

/** Where a store's snapshots come from. */
export interface SnapshotKeeper {
  /** How many are open, and the bytes that are kept for them. */
  readonly count: number;
  readonly bytes: number;
  /** `lsn` is the end of the log. */
  open(lsn: Lsn): FrozenSource;
  close(view: FrozenSource): void;
  closeAll(): void;
}

export function expiredError(path: string): UntornError {
  return new UntornError(
    'UNTORN_SNAPSHOT_EXPIRED',
    `This snapshot of ${path} has expired: more pages changed since it was taken than snapshotBudget holds. ` +
      'Take a new one, close snapshots sooner, or raise the budget.',
  );
}

/** The store as it was at one LSN: the cache, but for the pages that have changed since. */
export class FrozenView implements FrozenSource {
  readonly pageSize: number;
  readonly path: string;
  readonly catalogVersion = 0;
  /** The kept pages whose last reader it is. */
  readonly owned = new Set<KeptPage>();
  /** Snapshots taken with no write between them share a view. */
  users = 0;
  expired = false;

  constructor(
    private readonly cache: Cache,
    private readonly kept: KeptPages,
    readonly lsn: Lsn,
    readonly pageCount: number,
  ) {
    this.pageSize = cache.pageSize;
    this.path = cache.path;
  }

  get version(): number {
    return this.cache.version;
  }

  page(number: PageNumber): Page {
    this.check();
    return this.keptPage(number) ?? this.cache.page(number);
  }

  peek(number: PageNumber): Page | undefined {
    return this.keptPage(number) ?? this.cache.peek(number);
  }

  expectLeaf(number: PageNumber): void {
    this.cache.expectLeaf(number);
  }

  readAhead(numbers: PageNumber[]): void {
    this.cache.readAhead(numbers);
  }

  check(): void {
    if (this.expired) throw expiredError(this.path);
  }

  private keptPage(number: PageNumber): Page | undefined {
    return this.kept.get(number)?.find(({ lastReader }) => lastReader.lsn >= this.lsn)?.page;
  }
}

/** Keeps the earlier version of each page that changes under a snapshot, within a budget. */
export class Snapshots implements SnapshotKeeper {
  bytes = 0;
  /** Oldest first. */
  readonly views: FrozenView[] = [];
  private readonly kept: KeptPages = new Map();
  private readonly spare: Page[] = [];

  constructor(
    private readonly cache: Cache,
    private readonly budget: number,
  ) {}

  get count(): number {
    return this.views.reduce((sum, view) => sum + view.users, 0);
  }

  open(lsn: Lsn): FrozenView {
    let view = this.views.at(-1);
    if (view?.lsn !== lsn) {
      view = new FrozenView(this.cache, this.kept, lsn, readMeta(this.cache, PAGE_COUNT));
      this.views.push(view);
      this.bytes += BOOKKEEPING_BYTES;
    }
    view.users++;
    return view;
  }

  close(view: FrozenView): void {
    if (--view.users === 0 && !view.expired) this.drop(view);
  }

  closeAll(): void {
    while (this.views.length > 0) this.drop(this.views[0]);
    this.spare.length = 0;
  }

  /** Call before a page changes. The views that see this version are those taken since its last change. */
  preserve(frame: CacheFrame, lastReader = this.views[this.views.length - 1]): void {
    if (lastReader.lsn < frame.lsn) return;
    const versions = this.kept.get(frame.holds) ?? [];
    let kept = versions.at(-1);
    // It is there already if its change was rolled back.
    if (kept?.page.lsn !== frame.lsn) {
      kept = { page: this.spare.pop() ?? new Page(Buffer.allocUnsafeSlow(frame.size)), lastReader };
      kept.page.bytes.set(frame.bytes);
      versions.push(kept);
      this.kept.set(frame.holds, versions);
      this.bytes += frame.size + BOOKKEEPING_BYTES;
    }
    this.passOn(kept, lastReader);
    while (this.bytes > this.budget) this.drop(this.views[0]);
  }

  /** The newest view that reads this page as it now is. One that was taken while the page was free never does. */
  lastReaderOf(number: PageNumber): FrozenView | undefined {
    if (this.views.length === 0) return undefined;
    const served = this.kept.get(number)?.at(-1)?.lastReader;
    const view = this.views.findLast((view) => view === served || (number < view.pageCount && !isFree(view, number)));
    return view === served ? undefined : view;
  }

  private passOn(kept: KeptPage, lastReader: FrozenView): void {
    kept.lastReader.owned.delete(kept);
    kept.lastReader = lastReader;
    lastReader.owned.add(kept);
  }

  private drop(view: FrozenView): void {
    const index = this.views.indexOf(view);
    const older = index > 0 ? this.views[index - 1] : undefined;
    for (const kept of view.owned) {
      if (older !== undefined && older.lsn >= kept.page.lsn) this.passOn(kept, older);
      else this.forget(kept);
    }
    view.owned.clear();
    view.expired = true;
    this.views.splice(index, 1);
    this.bytes -= BOOKKEEPING_BYTES;
  }

  private forget(kept: KeptPage): void {
    const { number, size } = kept.page;
    const versions = this.kept.get(number) as KeptPage[];
    versions.splice(versions.indexOf(kept), 1);
    if (versions.length === 0) this.kept.delete(number);
    this.bytes -= size + BOOKKEEPING_BYTES;
    if (this.spare.length < SPARE_PAGES) this.spare.push(kept.page);
  }
}
