/**
 * Replays the log onto the pages. For each record:
 *
 *   the record ...                            so the page is ...
 *   is not past its page's redo point         left alone: the checkpoint synced the change
 *   is an image, or builds the page           overwritten without being read, however torn it is
 *   is no newer than the page                 not changed, but written again
 *   is newer than the page                    changed by the same code that changed it the first time
 *
 * A page that has the change is written again because, after a failed sync, it may be so only in the system's cache.
 */
import { MIB } from '../base/bytes.js';
import { corrupt } from '../base/error.js';
import type { Cache } from '../engine/cache.js';
import type { PageNumber } from '../engine/page.js';
import { applyRecord, IMAGE, RECORD_NAMES, recordPage, recordType, replacesPage } from '../engine/record.js';
import type { RedoPoints } from '../engine/redo-points.js';
import type { LogPosition, Lsn } from '../wal/frame.js';
import { readFrames } from '../wal/log-reader.js';
import type { LogFolder } from '../wal/segment.js';
import { RecordStream } from './record-stream.js';

export interface RecoveryStats {
  /** Whether the store had been left open. */
  ran: boolean;
  /** Records past their page's redo point. */
  records: number;
  /** Bytes of log read. */
  logBytes: number;
  /** Pages overwritten from an image in the log. */
  imagesRestored: number;
  /** Torn pages replaced from the doublewrite file. */
  doublewriteRestored: number;
  /** Pages that redo read from the data file. */
  pagesRead: number;
  milliseconds: number;
}

export function noRecovery(): RecoveryStats {
  return {
    ran: false,
    records: 0,
    logBytes: 0,
    imagesRestored: 0,
    doublewriteRestored: 0,
    pagesRead: 0,
    milliseconds: 0,
  };
}

/** How much log is looked through at a time for the pages that it will need. */
const CHUNK_SIZE = MIB;
/** Each new page takes at least this much log, which bounds the page numbers that a record can name. */
const SMALLEST_BUILD = 28;

export class Redo {
  records = 0;
  images = 0;
  private readonly stream: RecordStream;
  private readonly pageLimit: number;

  constructor(
    private readonly cache: Cache,
    private readonly redoPoints: RedoPoints,
    private readonly folder: LogFolder,
    private readonly start: LogPosition,
    private readonly end: Lsn,
  ) {
    this.stream = new RecordStream(start.lsn);
    this.pageLimit = cache.data.file.size() / cache.pageSize + (end - start.lsn) / SMALLEST_BUILD;
  }

  /** Replays up to `end`, and yields the LSN reached after each chunk. */
  *run(): Generator<Lsn> {
    const { stream, end } = this;
    if (stream.start === end) return;
    for (const frame of readFrames(this.folder, this.start)) {
      stream.add(frame.payload);
      const isLast = frame.lsn + frame.payload.length >= end;
      if (!isLast && stream.records.length < CHUNK_SIZE) continue;
      this.readAhead();
      stream.drain((at, lsn) => this.replay(at, lsn));
      if (isLast) break;
      yield stream.start;
    }
    if (stream.start !== end) throw corrupt(`The log in ${this.folder.path} breaks off at LSN ${stream.start}`);
  }

  private replay(at: number, lsn: Lsn): void {
    const { cache } = this;
    const { records } = this.stream;
    const number = recordPage(records, at);
    if (lsn <= this.redoPoints.of(number)) return;
    const type = recordType(records, at);
    const whole = replacesPage(type);
    const frame = whole && cache.peek(number) === undefined ? cache.claim(number) : cache.page(number);
    this.records++;
    if (type === IMAGE) this.images++;
    if ((whole || frame.lsn < lsn) && (number >= this.pageLimit || !applyRecord(frame, records, at, lsn))) {
      const record = `The ${RECORD_NAMES[type] ?? 'unknown'} record that ends at LSN ${lsn} in ${this.folder.path}`;
      throw corrupt(`${record} does not fit page ${number}`);
    }
    frame.dirty = true;
  }

  /** Tells the system, in file order, which pages this chunk will read. With images there are few or none. */
  private readAhead(): void {
    const { cache, stream } = this;
    const seen = new Set<PageNumber>();
    const wanted: PageNumber[] = [];
    stream.forEach((at, lsn) => {
      const page = recordPage(stream.records, at);
      if (cache.peek(page) !== undefined || lsn <= this.redoPoints.of(page) || seen.has(page)) return;
      seen.add(page);
      if (!replacesPage(recordType(stream.records, at))) wanted.push(page);
    });
    wanted.sort((a, b) => a - b);
    for (let first = 0, next = 1; first < wanted.length; next++) {
      if (wanted[next] === wanted[next - 1] + 1) continue;
      cache.data.file.readAhead(wanted[first] * cache.pageSize, (next - first) * cache.pageSize);
      first = next;
    }
  }
}
