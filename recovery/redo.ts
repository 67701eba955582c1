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
import { MIB, prefetch, Scratch } from '../base/bytes.js';
import { corrupt, type UntornError } from '../base/error.js';
import { LargeMemory } from '../device/large-memory.js';
import type { Cache } from '../engine/cache/cache.js';
import type { RedoPoints } from '../engine/disk/redo-points.js';
import type { PageNumber } from '../engine/page/page.js';
import {
  applyRecord,
  IMAGE,
  RECORD_NAMES,
  recordEnd,
  recordPage,
  recordType,
  replacesPage,
} from '../engine/page/record.js';
import { type LogFrame, type LogPosition, type Lsn, MAX_FRAME_SIZE } from '../wal/frame.js';
import { readFrames, readFramesLater } from '../wal/log-reader.js';
import type { LogFolder } from '../wal/segment.js';
import { RecordStream } from './record-stream.js';
import { RecordsByPage } from './records-by-page.js';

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

/** The most log that is grouped by page at a time. */
const LARGEST_CHUNK = 16 * MIB;
/** Each new page takes at least this much log, which bounds the page numbers that a record can name. */
const SMALLEST_BUILD = 28;

export class Redo {
  records = 0;
  images = 0;
  private readonly stream: RecordStream;
  private readonly byPage = new RecordsByPage();
  private readonly chunkSize: number;
  private readonly pageLimit: number;

  constructor(
    private readonly cache: Cache,
    private readonly redoPoints: RedoPoints,
    private readonly folder: LogFolder,
    private readonly start: LogPosition,
    private readonly end: Lsn,
  ) {
    this.chunkSize = Math.min(LARGEST_CHUNK, cache.size / 4, end - start.lsn);
    // Room for the frame that completes a chunk, as growing would copy it all.
    this.stream = new RecordStream(
      start.lsn,
      new Scratch(new LargeMemory(this.chunkSize + MAX_FRAME_SIZE).begin().bytes),
    );
    this.pageLimit = cache.data.file.size() / cache.pageSize + (end - start.lsn) / SMALLEST_BUILD;
  }

  /** Replays up to `end`. */
  run(): void {
    if (this.isDone) return;
    for (const frame of readFrames(this.folder, this.start)) {
      if (!this.completesChunk(frame)) continue;
      // With images, few pages are read or none.
      for (const wanted of this.replayChunk(Number.POSITIVE_INFINITY)) {
        this.cache.data.readAhead(wanted.filter((page) => this.cache.peek(page) === undefined));
      }
      if (this.isDone) return;
    }
    throw this.breaksOff();
  }

  /** The same without waiting for reads. It changes so many pages at a time, and awaits `makeRoom` before each lot. */
  async runLater(pagesPerStep: number, makeRoom: () => Promise<void>): Promise<void> {
    if (this.isDone) return;
    for await (const frame of readFramesLater(this.folder, this.start)) {
      if (!this.completesChunk(frame)) continue;
      for (const wanted of this.replayChunk(pagesPerStep)) {
        await makeRoom();
        await Promise.all(wanted.map((page) => this.cache.fetchLater(page)));
      }
      if (this.isDone) return;
    }
    throw this.breaksOff();
  }

  private get isDone(): boolean {
    return this.stream.start === this.end;
  }

  private breaksOff(): UntornError {
    return corrupt(`The log in ${this.folder.path} breaks off at LSN ${this.stream.start}`);
  }

  private completesChunk({ lsn, payload }: LogFrame): boolean {
    if (lsn >= this.end) throw this.breaksOff();
    // Under a backup, later commits may have joined the frame that has the end.
    this.stream.add(payload.subarray(0, this.end - lsn));
    return lsn + payload.length >= this.end || this.stream.records.length >= this.chunkSize;
  }

  /**
   * Pages do not depend on each other (invariant 5), so they are taken one by one, in file order. Before each step it
   * yields those whose first record needs what the page held.
   */
  private *replayChunk(pagesPerStep: number): Generator<PageNumber[]> {
    const { stream, byPage } = this;
    const length = byPage.take(stream, this.redoPoints);
    for (let from = 0, to = 0; from < byPage.count; from = to) {
      const wanted: PageNumber[] = [];
      for (let pages = 0; to < byPage.count && pages < pagesPerStep; pages++, to = byPage.nextPage(to)) {
        if (!replacesPage(recordType(stream.records, byPage.place(to)))) wanted.push(byPage.page(to));
      }
      yield wanted;
      this.replayPages(from, to);
    }
    stream.forget(length);
  }

  private replayPages(from: number, to: number): void {
    const { cache, stream, byPage } = this;
    for (let first = from, next = from; first < to; first = next) {
      next = byPage.nextPage(first);
      // A page's records lie far apart, so they are fetched together.
      cache.expectLeaf(byPage.page(first));
      for (let i = first; i < next; i++) prefetch(stream.records.view, byPage.place(i), 1);
      for (let i = first; i < next; i++) this.replay(byPage.place(i));
    }
  }

  private replay(at: number): void {
    const { cache } = this;
    const { records, start } = this.stream;
    const lsn = start + recordEnd(records, at);
    const number = recordPage(records, at);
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
}
