/**
 * The newest version of each page that the data file, the doublewrite file and the log can give together. The
 * source is only read: pages that the log changes are kept in a scratch file.
 *
 * A version is *known up to* an LSN if it has every change to its page before that point. A record that names a
 * slot is applied only to a version known up to the start of its run, as any other may have missed one.
 */
import { join } from 'node:path';
import { MIB } from '../../base/bytes.js';
import type { DeviceFile } from '../../device/device.js';
import { RedoPoints } from '../../engine/disk/redo-points.js';
import { Page, type PageNumber } from '../../engine/page/page.js';
import { applyRecord, recordPage, recordType, replacesPage } from '../../engine/page/record.js';
import { readDoublewrite } from '../../recovery/doublewrite-repair.js';
import { DOUBLEWRITE } from '../../recovery/store-folder.js';
import type { Lsn } from '../../wal/frame.js';
import { type LogRecord, type LogSurvey, type Run, recordsOf } from '../inspect/log.js';
import { readStoredPage, type StoreFiles, storedPageCount } from '../inspect/store.js';

const HELD_SIZE = 16 * MIB;
const RECORDS_PER_REPORT = 4096;
/** In place of a slot: a record did not fit the page, which is then of no use. */
const SPOILT = -1;

export interface Version {
  page: Page;
  knownTo: Lsn;
}

interface Held {
  version: Version | undefined;
  changed: boolean;
}

export class RebuiltPages {
  /** One more than the highest page that anything knows of. */
  count: number;
  /** The end of the last commit; infinite if nothing says where that is. */
  readonly end: Lsn;
  /** Whether the data file is from before the control file's last checkpoint. */
  readonly isDataOlder: boolean;
  private readonly redoPoints: RedoPoints;
  private readonly staged: Map<PageNumber, Page>;
  /** The slot in the scratch file of each page that the log has changed. */
  private readonly replayed = new Map<PageNumber, number>();
  /** The pages that replay is working on, oldest first. */
  private readonly held = new Map<PageNumber, Held>();
  private slots = 0;

  constructor(
    private readonly files: StoreFiles,
    private readonly survey: LogSurvey,
    private readonly scratch: DeviceFile,
  ) {
    const { volume, folder, control, pageSize, storeId } = files;
    const meta = Page.allocate(pageSize);
    this.isDataOlder = readStoredPage(files, 0, meta) === undefined && meta.lsn < (control?.stamp ?? 0);
    this.end = survey.runs.at(-1)?.end ?? control?.start.lsn ?? Number.POSITIVE_INFINITY;
    this.redoPoints = new RedoPoints(
      this.isDataOlder ? [0] : (control?.redoPoints ?? [survey.runs[0]?.start ?? this.end]),
    );
    this.staged = readDoublewrite(volume, join(folder, DOUBLEWRITE), pageSize, storeId);
    this.count = Math.max(storedPageCount(files), ...[...this.staged.keys()].map((number) => number + 1));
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
    for (const number of this.held.keys()) this.release(number);
  }

  /** The caller's own copy of the newest version, if there is one. */
  read(number: PageNumber): Version | undefined {
    const slot = this.replayed.get(number);
    if (slot === SPOILT) return undefined;
    const page = Page.allocate(this.files.pageSize);
    if (slot !== undefined) {
      this.scratch.read(page.bytes, 0, page.size, slot * page.size);
      return this.versionOf(page, page.lsn);
    }
    const staged = this.staged.get(number);
    if (readStoredPage(this.files, number, page) === undefined && page.lsn >= (staged?.lsn ?? 0)) {
      // A checkpoint vouches for the copy in the data file up to its redo point (invariant 7).
      return this.versionOf(page, Math.max(page.lsn, this.redoPoints.of(number)));
    }
    staged?.bytes.copy(page.bytes);
    return staged && this.versionOf(page, page.lsn);
  }

  /** The intact copy in the data file of a page that the log has changed. */
  readReplaced(number: PageNumber): Version | undefined {
    if (!this.replayed.has(number)) return undefined;
    const page = Page.allocate(this.files.pageSize);
    return readStoredPage(this.files, number, page) === undefined ? { page, knownTo: page.lsn } : undefined;
  }

  /** Replay carries a version that is known up to some point of a run on to that run's end. */
  private versionOf(page: Page, knownTo: Lsn): Version {
    const run = this.survey.runs.find(({ start, end }) => start <= knownTo && knownTo <= end);
    return { page, knownTo: run?.end ?? knownTo };
  }

  private apply({ records, at, lsn }: LogRecord, run: Run): void {
    const number = recordPage(records, at);
    const held = this.hold(number);
    const { version } = held;
    if (version !== undefined && version.page.lsn >= lsn) return;
    if (!replacesPage(recordType(records, at)) && (version === undefined || version.knownTo < run.start)) return;
    const page = version?.page ?? Page.allocate(this.files.pageSize);
    held.version = applyRecord(page, records, at, lsn) ? { page, knownTo: run.end } : undefined;
    held.changed = true;
    this.count = Math.max(this.count, number + 1);
  }

  private hold(number: PageNumber): Held {
    let held = this.held.get(number);
    if (held !== undefined) return held;
    if (this.held.size * this.files.pageSize >= HELD_SIZE) this.release(this.held.keys().next().value as PageNumber);
    held = { version: this.read(number), changed: false };
    this.held.set(number, held);
    return held;
  }

  private release(number: PageNumber): void {
    const held = this.held.get(number);
    this.held.delete(number);
    if (!held?.changed) return;
    if (held.version === undefined) {
      this.replayed.set(number, SPOILT);
      return;
    }
    const { page } = held.version;
    const earlier = this.replayed.get(number) ?? SPOILT;
    const slot = earlier === SPOILT ? this.slots++ : earlier;
    this.scratch.write(page.bytes, 0, page.size, slot * page.size);
    this.replayed.set(number, slot);
  }
}
