/**
 * The newest version of each page that the data file, the doublewrite file and the log can give together. The
 * source is only read: pages that the log changes are kept in a scratch file.
 *
 * A version is *known up to* an LSN if it has every change to its page before that point. A record that names a
 * slot is applied only to a version known up to the start of its run, as any other may have missed one.
 */
import { join } from 'node:path';
import type { Cache } from '../../engine/cache/cache.js';
import { RedoPoints } from '../../engine/disk/redo-points.js';
import { BLANK_PAGE, NO_OWNER, Page, type PageNumber } from '../../engine/page/page.js';
import { applyRecord, recordPage, recordType, replacesPage } from '../../engine/page/record.js';
import { readDoublewrite } from '../../recovery/doublewrite-repair.js';
import { DOUBLEWRITE } from '../../recovery/store-folder.js';
import type { Lsn } from '../../wal/frame.js';
import { type LogRecord, type LogSurvey, type Run, recordsOf } from '../inspect/log.js';
import type { StoreFiles } from '../inspect/store.js';
import { StoredPages } from './stored-pages.js';

const RECORDS_PER_REPORT = 4096;

export interface Version {
  page: Page;
  knownTo: Lsn;
}

/** What replay knows of a page that the log names. */
interface Named {
  /** Of its version; absent if it has none, as when a record did not fit it. */
  state: { lsn: Lsn; knownTo: Lsn } | undefined;
  /** Once the log has changed it, its number in the scratch file, which has no room for the pages between. */
  scratchPage: PageNumber | undefined;
}

export class RebuiltPages {
  /** One more than the highest page that anything knows of. */
  count: number;
  /** The end of the last commit; infinite if nothing says where that is. */
  readonly end: Lsn;
  /** Whether the data file is from before the control file's last checkpoint. */
  readonly isDataOlder: boolean;
  readonly stored: StoredPages;
  private readonly redoPoints: RedoPoints;
  private readonly staged: Map<PageNumber, Page>;
  private readonly named = new Map<PageNumber, Named>();
  private scratchPages = 0;

  constructor(
    private readonly files: StoreFiles,
    private readonly survey: LogSurvey,
    private readonly scratch: Cache,
  ) {
    const { volume, folder, control, pageSize, storeId } = files;
    this.stored = new StoredPages(files);
    const meta = Page.allocate(pageSize);
    this.isDataOlder = this.stored.read(0, meta) && meta.lsn < (control?.stamp ?? 0);
    this.end = survey.runs.at(-1)?.end ?? control?.start.lsn ?? Number.POSITIVE_INFINITY;
    this.redoPoints = new RedoPoints(
      this.isDataOlder ? [0] : (control?.redoPoints ?? [survey.runs[0]?.start ?? this.end]),
    );
    this.staged = readDoublewrite(volume, join(folder, DOUBLEWRITE), pageSize, storeId);
    this.count = Math.max(this.stored.count, ...[...this.staged.keys()].map((number) => number + 1));
  }

  /** Reports the bytes of log done and in all. */
  replay(report: (done: number, total: number) => void): void {
    const { log } = this.files;
    if (log === undefined) return;
    const first = this.survey.runs[0]?.start ?? 0;
    let records = 0;
    for (const run of this.survey.runs) {
      for (const record of recordsOf(log, run)) {
        this.apply(record, run);
        if (++records % RECORDS_PER_REPORT === 0) report(record.lsn - first, this.end - first);
      }
    }
  }

  /** The caller's own copy of the newest version, if there is one. */
  read(number: PageNumber): Version | undefined {
    const named = this.named.get(number);
    const page = Page.allocate(this.files.pageSize);
    if (named?.scratchPage !== undefined) {
      if (named.state === undefined) return undefined;
      page.bytes.set(this.scratch.page(named.scratchPage).bytes);
      page.number = number;
      return this.versionOf(page, page.lsn);
    }
    const staged = this.staged.get(number);
    if (this.stored.read(number, page) && page.lsn >= (staged?.lsn ?? 0)) {
      // A checkpoint vouches for the copy in the data file up to its redo point (invariant 7).
      return this.versionOf(page, Math.max(page.lsn, this.redoPoints.of(number)));
    }
    staged?.bytes.copy(page.bytes);
    return staged && this.versionOf(page, page.lsn);
  }

  /** The intact copy in the data file of a page that the log has changed. */
  readReplaced(number: PageNumber): Version | undefined {
    if (this.named.get(number)?.scratchPage === undefined) return undefined;
    const page = Page.allocate(this.files.pageSize);
    return this.stored.read(number, page) ? { page, knownTo: page.lsn } : undefined;
  }

  /** Replay carries a version that is known up to some point of a run on to that run's end. */
  private versionOf(page: Page, knownTo: Lsn): Version {
    const run = this.survey.runs.find(({ start, end }) => start <= knownTo && knownTo <= end);
    return { page, knownTo: run?.end ?? knownTo };
  }

  private apply({ records, at, lsn }: LogRecord, run: Run): void {
    const number = recordPage(records, at);
    const named = this.name(number);
    const { state } = named;
    if (state !== undefined && state.lsn >= lsn) return;
    const whole = replacesPage(recordType(records, at));
    if (!whole && (state === undefined || state.knownTo < run.start)) return;

    const isNew = named.scratchPage === undefined;
    const stored = isNew && !whole ? this.read(number) : undefined;
    named.scratchPage ??= this.scratchPages++;
    const frame = isNew ? this.scratch.claim(named.scratchPage) : this.scratch.page(named.scratchPage);
    if (stored !== undefined) frame.bytes.set(stored.page.bytes);
    named.state = applyRecord(frame, records, at, lsn) ? { lsn, knownTo: run.end } : undefined;
    // What a record that did not fit has left would not pass as a page when it is read back.
    if (named.state === undefined) frame.format(BLANK_PAGE, NO_OWNER, 0);
    frame.number = named.scratchPage;
    frame.lsn = lsn;
    frame.dirty = true;
    this.count = Math.max(this.count, number + 1);
  }

  private name(number: PageNumber): Named {
    let named = this.named.get(number);
    if (named !== undefined) return named;
    const version = this.read(number);
    named = { state: version && { lsn: version.page.lsn, knownTo: version.knownTo }, scratchPage: undefined };
    this.named.set(number, named);
    return named;
  }
}
