import { UntornError } from '../../base/error.js';
import type { Lsn } from '../../wal/frame.js';
import type { Cache } from '../cache/cache.js';
import { isFree } from '../page/free-map.js';
import { PAGE_COUNT, readMeta } from '../page/meta.js';
import { Page, type PageNumber, type PageSource } from '../page/page.js';

/** What a view, or one entry in its table, is charged against the budget. */
const BOOKKEEPING_BYTES = 128;

interface KeptPage {
  page: Page;
  views: number;
}

/** The store as it was at one LSN: the cache, but for the pages that have changed since. */
export class FrozenView implements PageSource {
  readonly pageSize: number;
  readonly path: string;
  readonly catalogVersion = 0;
  readonly kept = new Map<PageNumber, KeptPage>();
  /** Snapshots taken with no write between them share a view. */
  users = 0;
  expired = false;

  constructor(
    private readonly cache: Cache,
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
    return this.kept.get(number)?.page ?? this.cache.page(number);
  }

  check(): void {
    if (!this.expired) return;
    throw new UntornError(
      'UNTORN_SNAPSHOT_EXPIRED',
      `This snapshot of ${this.path} has expired: more pages changed since it was taken than snapshotBudget holds. ` +
        'Take a new one, close snapshots sooner, or raise the budget.',
    );
  }
}

/** Keeps the earlier version of each page that changes under a snapshot, within a budget. */
export class Snapshots {
  bytes = 0;
  /** Oldest first. */
  readonly views: FrozenView[] = [];

  constructor(
    private readonly cache: Cache,
    private readonly budget: number,
  ) {}

  open(lsn: Lsn): FrozenView {
    let view = this.views.at(-1);
    if (view?.lsn !== lsn) {
      view = new FrozenView(this.cache, lsn, readMeta(this.cache, PAGE_COUNT));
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
  }

  /** Call before a page changes. The views that see this version are those taken since its last change. */
  preserve(number: PageNumber, page: Page): void {
    let kept: KeptPage | undefined;
    for (let i = this.views.length - 1; i >= 0 && this.views[i].lsn >= page.lsn; i--) {
      const view = this.views[i];
      if (number >= view.pageCount || view.kept.has(number)) continue;
      if (kept === undefined) {
        kept = { page: new Page(Buffer.from(page.bytes)), views: 0 };
        this.bytes += page.size;
      }
      kept.views++;
      view.kept.set(number, kept);
      this.bytes += BOOKKEEPING_BYTES;
    }
    while (this.bytes > this.budget) this.drop(this.views[0]);
  }

  /** Whether some view still reads this page, which is free by now and about to be reused. */
  needs(number: PageNumber): boolean {
    return this.views.some((view) => !view.kept.has(number) && !isFree(view, number));
  }

  private drop(view: FrozenView): void {
    this.views.splice(this.views.indexOf(view), 1);
    for (const kept of view.kept.values()) if (--kept.views === 0) this.bytes -= kept.page.size;
    this.bytes -= (view.kept.size + 1) * BOOKKEEPING_BYTES;
    view.kept.clear();
    view.expired = true;
  }
}
