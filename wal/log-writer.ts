import { copyBytes, copyToShared, KIB, NATIVE_COPY_FROM, type Scratch, viewOf } from '../base/bytes.js';
import type { DeviceFile, Operation, Queue, Ticket } from '../device/device.js';
import {
  COMMIT_FRAME,
  FRAME_HEADER_SIZE,
  frameSeed,
  LINK_FRAME,
  type LogPosition,
  type Lsn,
  MAX_FRAME_SIZE,
  PART_FRAME,
  sealFrame,
} from './frame.js';
import { type LogFolder, SEGMENT_HEADER_SIZE } from './segment.js';
import type { OpenSegment, SegmentSource } from './segment-supply.js';

/** While one buffer fills, the others may be on their way to the disk. */
const BUFFERS = 4;
const NO_FRAME = -1;
/**
 * Zeros spare each sync an allocation but double its bytes. That pays while syncs are smaller than this, or larger
 * for a caller that waits for each: it leaves the disk idle between them.
 */
const SMALL_SYNC = 16 * KIB;
const SMALL_BLOCKING_SYNC = 256 * KIB;

interface WriteBuffer {
  bytes: Buffer;
  view: DataView;
  /** The job that last read from it. */
  ticket: Ticket;
}

/** Packs transactions into frames, frames into segments, and knows how far they are synced. */
export class LogWriter {
  /** The end of the last transaction appended. */
  end: Lsn;
  /** The end of the last transaction that a sync has been started for. */
  syncStarted: Lsn;
  /** The end of the last transaction known to be on disk. */
  synced: Lsn;
  /** Bytes appended since open, frame headers included. */
  bytes = 0;
  syncs = 0;

  private readonly buffers: WriteBuffer[] = [];
  private turn = 0;
  private buffer: WriteBuffer;
  private used = 0;
  private segment: OpenSegment;
  /** Where in the segment the buffer's first byte goes. */
  private offset = SEGMENT_HEADER_SIZE;
  private syncsBeforeSegment = 0;
  private frameStart = NO_FRAME;
  private frameLsn: Lsn = 0;
  private readonly runningSyncs: { ticket: Ticket; end: Lsn; finished: DeviceFile | undefined }[] = [];

  constructor(
    private readonly folder: LogFolder,
    private readonly supply: SegmentSource,
    private readonly queue: Queue,
    start: Lsn,
  ) {
    this.end = this.syncStarted = this.synced = start;
    this.buffer = this.nextBuffer();
    this.segment = supply.take();
  }

  get syncing(): boolean {
    return this.runningSyncs.length > 0;
  }

  /** Appends one whole transaction. It stays in memory until a buffer fills or a sync is asked for. */
  append(records: Scratch, callerWaits: boolean): void {
    if (records.length > this.room()) this.closeFrame(COMMIT_FRAME);
    for (let done = 0; ; ) {
      if (this.room() <= 0) this.makeRoom(this.end + done, callerWaits);
      const length = Math.min(this.room(), records.length - done);
      if (this.frameStart === NO_FRAME) this.openFrame(this.end + done);
      if (length < NATIVE_COPY_FROM) copyBytes(records.view, done, this.buffer.view, this.used, length);
      else copyToShared(records.bytes.subarray(done, done + length), this.buffer.bytes, this.used);
      this.used += length;
      done += length;
      if (done === records.length) break;
      this.closeFrame(PART_FRAME);
    }
    this.end += records.length;
    this.bytes += records.length;
  }

  /** Goes on from where another writer has left the log. This one must have nothing unwritten. */
  resume(segment: OpenSegment, offset: number, end: Lsn, synced: Lsn): void {
    this.segment = segment;
    this.offset = offset;
    this.end = end;
    this.syncStarted = this.synced = synced;
  }

  /** Where the next transaction will start. */
  position(): LogPosition {
    this.closeFrame(COMMIT_FRAME);
    return { segment: this.segment.number, offset: this.offset + this.used, lsn: this.end };
  }

  /** Writes what has been appended, on the calling thread and without a sync. */
  writeNow(): void {
    this.queue.run(this.takeJob(false));
  }

  /** One write and one sync on the calling thread, after whatever is in the background. */
  syncNow(): void {
    this.queue.run(this.end > this.syncStarted ? this.takeJob(true) : []);
    this.poll();
    this.synced = this.end;
    this.prepareIfHalfFull(SMALL_BLOCKING_SYNC);
  }

  startSync(urgent: boolean): void {
    if (this.end === this.syncStarted) return;
    this.runningSyncs.push({ ticket: this.submit(true, urgent), end: this.end, finished: undefined });
    this.prepareIfHalfFull(SMALL_SYNC);
  }

  /** Takes note of background syncs that have ended. */
  poll(): void {
    const completed = this.queue.completed();
    while (this.runningSyncs.length > 0 && this.runningSyncs[0].ticket <= completed) {
      const [sync] = this.runningSyncs.splice(0, 1);
      this.synced = sync.end;
      sync.finished?.close();
    }
  }

  close(): void {
    this.queue.close();
    for (const sync of this.runningSyncs.splice(0)) sync.finished?.close();
    this.segment.file.close();
    for (const { bytes } of this.buffers.splice(0)) this.folder.volume.free(bytes);
  }

  /** Payload bytes that still fit. Both the buffer and the segment keep space for a link frame. */
  private room(): number {
    const limit = Math.min(MAX_FRAME_SIZE, this.segment.size - this.offset) - FRAME_HEADER_SIZE;
    return limit - this.used - (this.frameStart === NO_FRAME ? FRAME_HEADER_SIZE : 0);
  }

  /** A caller that is about to block gains nothing from the log's thread. */
  private makeRoom(lsn: Lsn, block: boolean): void {
    if (this.offset + this.used + 2 * FRAME_HEADER_SIZE >= this.segment.size) this.switchSegment(lsn, block);
    else if (block) this.writeNow();
    else this.submit(false);
    this.poll();
    this.prepareIfHalfFull(SMALL_SYNC);
  }

  /** The queue keeps order, so a segment is synced before the next gets a frame. The reader relies on that. */
  private switchSegment(lsn: Lsn, block: boolean): void {
    const next = this.supply.take();
    const finished = this.segment.file;
    try {
      this.openFrame(lsn);
      this.closeFrame(LINK_FRAME);
      if (block) this.finishNow(finished);
      else this.runningSyncs.push({ ticket: this.submit(true), end: this.end, finished });
    } catch (error) {
      next.file.close();
      throw error;
    }
    this.segment = next;
    this.syncsBeforeSegment = this.syncs;
    this.offset = SEGMENT_HEADER_SIZE;
  }

  private finishNow(finished: DeviceFile): void {
    this.queue.run(this.takeJob(true));
    this.poll();
    this.synced = this.end;
    finished.close();
  }

  private prepareIfHalfFull(smallSync: number): void {
    if (this.offset * 2 <= this.segment.size) return;
    this.supply.prepareAhead(this.hasSyncsUnder(smallSync));
  }

  /** On average, in this segment. */
  private hasSyncsUnder(bytes: number): boolean {
    return this.offset < (this.syncs - this.syncsBeforeSegment) * bytes;
  }

  private openFrame(lsn: Lsn): void {
    this.frameStart = this.used;
    this.frameLsn = lsn;
    this.used += FRAME_HEADER_SIZE;
    this.bytes += FRAME_HEADER_SIZE;
  }

  private closeFrame(kind: number): void {
    if (this.frameStart === NO_FRAME) return;
    const seed = frameSeed(this.folder, this.segment.number, this.offset + this.frameStart);
    sealFrame(this.buffer.bytes, this.frameStart, this.used, { kind, lsn: this.frameLsn, synced: this.synced, seed });
    this.frameStart = NO_FRAME;
  }

  /** The job that writes the buffer out. The buffer counts as empty from here on. */
  private takeJob(sync: boolean): Operation[] {
    this.closeFrame(COMMIT_FRAME);
    const { file } = this.segment;
    const job: Operation[] = [];
    if (this.used > 0) {
      job.push({ kind: 'write', file, source: this.buffer.bytes, start: 0, length: this.used, position: this.offset });
    }
    this.offset += this.used;
    this.used = 0;
    if (sync) {
      job.push({ kind: 'sync', file });
      this.syncStarted = this.end;
      this.syncs++;
    }
    return job;
  }

  private submit(sync: boolean, urgent = false): Ticket {
    const ticket = this.queue.submit(this.takeJob(sync), urgent);
    this.buffer.ticket = ticket;
    this.buffer = this.nextBuffer();
    return ticket;
  }

  private nextBuffer(): WriteBuffer {
    const index = this.turn++ % BUFFERS;
    if (index === this.buffers.length) {
      const bytes = this.folder.volume.allocate(MAX_FRAME_SIZE);
      this.buffers.push({ bytes, view: viewOf(bytes), ticket: 0 });
    }
    this.queue.wait(this.buffers[index].ticket);
    return this.buffers[index];
  }
}
