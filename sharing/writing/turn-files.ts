/** The files that a sharer writes in its turns. They last until the next recovery, and take up where others left off. */
import { join } from 'node:path';
import type { Scratch } from '../../base/bytes.js';
import type { DeviceFile, Operation } from '../../device/device.js';
import type { CacheFrame } from '../../engine/cache/frame.js';
import { PageWriter } from '../../engine/cache/page-writer.js';
import { DataFile } from '../../engine/disk/data-file.js';
import { Doublewrite } from '../../engine/disk/doublewrite.js';
import type { Batch, Protection } from '../../engine/disk/protection.js';
import { RedoPoints } from '../../engine/disk/redo-points.js';
import type { PageNumber } from '../../engine/page/page.js';
import { recordEnd, recordPage } from '../../engine/page/record.js';
import { dataModeOf, makeProtection } from '../../recovery/protection-choice.js';
import { DATA, DOUBLEWRITE, WAL } from '../../recovery/store-folder.js';
import type { LogPosition, Lsn } from '../../wal/frame.js';
import { LogWriter } from '../../wal/log-writer.js';
import { type LogFolder, segmentPath } from '../../wal/segment.js';
import type { OpenSegment } from '../../wal/segment-supply.js';
import {
  CHECKPOINTS_BEGUN,
  DOUBLEWRITE_AT,
  EPOCH,
  GENERATION,
  LOG_BYTES,
  OFFSET,
  REDO_POINTS,
  RING_HEAD,
  SEGMENT,
  SEGMENT_SIZE,
  SYNCING,
  UNDER_WAY,
} from '../board/board.js';
import { NO_SNAPSHOT, type Seats } from '../board/seats.js';
import { hasRoomToPost, writeTail } from '../board/tails.js';
import type { Site } from '../board/terms.js';
import type { KeptPages } from '../reading/kept-pages.js';
import type { View } from '../reading/view.js';
import { InlineQueue, PLAIN_MEMORY } from './inline-io.js';
import { addSegment } from './segments.js';

export class TurnFiles implements Protection {
  readonly epoch: number;
  readonly logFolder: LogFolder;
  readonly data: DeviceFile;
  /** The checkpoint that was syncing when `data` was opened, or 0. Only its own sharer may hear of its failure. */
  readonly openedDuring: number;
  readonly log: LogWriter;
  readonly pages: PageWriter;
  /** For this turn. */
  logLimit = 0;
  private segment: OpenSegment | undefined = undefined;
  private protection: Protection | undefined = undefined;
  /** The count of checkpoints that the protection's redo points are of. */
  private protectionAsOf = 0;
  /** The newest version when the segment was opened. */
  private segmentOpenedAt = 0;
  private bytesCounted = 0;

  constructor(
    private readonly site: Site,
    private readonly view: View,
    private readonly seats: Seats,
    private readonly kept: KeptPages,
  ) {
    const { volume, folder, board, terms, latch } = site;
    this.epoch = board.load(EPOCH);
    this.logFolder = { volume, path: join(folder, WAL), storeId: terms.storeId, generation: board.get(GENERATION) };
    this.data = volume.open(join(folder, DATA), dataModeOf(terms.protection));
    this.openedDuring = board.load(SYNCING);
    const queue = new InlineQueue(volume);
    const segments = { take: () => this.takeSegment(), prepareAhead: () => {} };
    try {
      this.log = new LogWriter(this.logFolder, segments, queue, 0);
    } catch (error) {
      this.data.close();
      throw error;
    }
    const syncTo = (lsn: Lsn): boolean => {
      if (lsn > this.log.synced) this.log.syncNow();
      return true;
    };
    const data = new DataFile(this.data, terms.pageSize, terms.storeId, () => this.log.end);
    this.pages = new PageWriter(
      { ...PLAIN_MEMORY, createQueue: () => queue },
      data,
      this,
      { reach: syncTo, syncTo },
      latch,
    );
    view.cache.writeThrough(this.pages);
  }

  /** Whether the commits of this turn can go on the tail, and leave the data file as it is. */
  get canPost(): boolean {
    const { board, commons } = this.site;
    const { at, changed } = this.view;
    const hasWrittenPages = board.load(RING_HEAD) !== at.ring;
    return commons.replacesOpenFiles && !hasWrittenPages && hasRoomToPost(at, this.log.end, changed.size);
  }

  get newestSnapshot(): Lsn {
    return this.seats.newestSnapshot(this.epoch, this.kept);
  }

  /**
   * Opens the segment that the log has reached, and tells whether a sync of it would prove anything. It would not while
   * the commits from before the opening may have failed to sync, since only older descriptors hear of that (rule 16).
   */
  openSegment(): boolean {
    const { board } = this.site;
    if (this.segment?.number !== board.get(SEGMENT)) this.closeSegment();
    if (this.segment === undefined) this.takeSegment();
    return board.version >= this.segmentOpenedAt;
  }

  /** Call at the start of each turn, with the segment open. */
  resume(): void {
    const { board } = this.site;
    this.log.resume(this.segment as OpenSegment, board.get(OFFSET), board.newest().end, board.latest().end);
  }

  append(records: Scratch): void {
    const { log } = this;
    const { board } = this.site;
    const { at: began, changed } = this.view;
    board.store(UNDER_WAY, 1);
    // Every change to a page is a record (invariant 4), so these are all the dirty ones.
    for (let at = 0; at < records.length; at = recordEnd(records, at)) changed.add(recordPage(records, at));
    writeTail(board, began, log.end, records);
    log.append(records, true);
  }

  /** Writes the log without a sync. The changed pages count as clean, since the tail can make them again. */
  post(): void {
    const { at, cache, changed } = this.view;
    this.log.writeNow();
    for (const page of changed) (cache.peek(page) as CacheFrame).dirty = false;
    this.notePosition();
    this.site.board.post(this.log.end - at.base, at.changes + changed.size);
    changed.clear();
  }

  syncLog(): void {
    if (this.log.end > this.log.synced) this.log.syncNow();
  }

  /** Syncs the log, and puts in place the pages that the tail or this turn has changed. */
  flush(): LogPosition {
    const { cache, changed, tail } = this.view;
    this.syncLog();
    for (const page of tail.pages) {
      if (!changed.has(page)) cache.page(page).dirty = true;
      changed.add(page);
    }
    this.pages.write([...changed].flatMap((page) => cache.peek(page) ?? []).filter((frame) => frame.dirty));
    changed.clear();
    return this.notePosition();
  }

  /** Call at the end of each turn. A recovery replaces the doublewrite file and the last segment (rule 14). */
  rest(): void {
    if (this.protection instanceof Doublewrite) this.closeProtection();
    if (!this.site.commons.replacesOpenFiles) this.closeSegment();
  }

  needsImage(page: PageNumber, lastChange: Lsn): boolean {
    return this.site.terms.protection === 'full-page-writes' && this.inForce().needsImage(page, lastChange);
  }

  writeJob(batch: Batch): Operation[] {
    const { board } = this.site;
    const protection = this.inForce();
    board.announce(batch.pages);
    const { newestSnapshot } = this;
    if (newestSnapshot !== NO_SNAPSHOT) this.kept.save(this.data, batch.pages, newestSnapshot);
    const job = protection.writeJob(batch);
    if (protection instanceof Doublewrite) board.set(DOUBLEWRITE_AT, protection.position);
    return job;
  }

  totals(): { logBytes: number; syncs: number; dataBytes: number; doublewriteBytes: number } {
    const { dataBytes, doublewriteBytes } = this.pages;
    return { logBytes: this.log.bytes, syncs: this.log.syncs, dataBytes, doublewriteBytes };
  }

  closeSegment(): void {
    this.segment?.file.close();
    this.segment = undefined;
  }

  close(): void {
    this.closeProtection();
    this.log.close();
    this.closeSegment();
    this.data.close();
  }

  /** Notes on the board where the next turn goes on. */
  private notePosition(): LogPosition {
    const { log } = this;
    const { board } = this.site;
    const position = log.position();
    board.set(OFFSET, position.offset);
    board.set(LOG_BYTES, board.get(LOG_BYTES) + log.bytes - this.bytesCounted);
    this.bytesCounted = log.bytes;
    return position;
  }

  /** The protection as the board now has it. */
  private inForce(): Protection {
    const { volume, folder, board, terms } = this.site;
    if (this.protection !== undefined && this.protectionAsOf === board.get(CHECKPOINTS_BEGUN)) return this.protection;
    this.closeProtection();
    const points = Array.from({ length: terms.checkpoint.stripes }, (_, stripe) => board.get(REDO_POINTS + stripe));
    const path = join(folder, DOUBLEWRITE);
    this.protectionAsOf = board.get(CHECKPOINTS_BEGUN);
    this.protection =
      terms.protection === 'doublewrite'
        ? new Doublewrite(volume.open(path, 'write'), board.get(DOUBLEWRITE_AT))
        : makeProtection(terms.protection, new RedoPoints(points), volume, path);
    return this.protection;
  }

  /** The segment that the log has reached or, if that is open already, a new one. The log closes the one before. */
  private takeSegment(): OpenSegment {
    const { volume, board } = this.site;
    const number = board.get(SEGMENT);
    const path = segmentPath(this.logFolder.path, number);
    if (this.segment === undefined) this.segmentOpenedAt = board.newest().version;
    this.segment =
      this.segment === undefined
        ? { number, size: board.get(SEGMENT_SIZE), file: volume.open(path, 'write') }
        : addSegment(this.logFolder, board, this.logLimit);
    return this.segment;
  }

  private closeProtection(): void {
    this.protection?.close();
    this.protection = undefined;
  }
}
