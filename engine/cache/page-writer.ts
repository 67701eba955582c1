import { copyToShared, KIB } from '../../base/bytes.js';
import type { FailureLatch } from '../../base/failure-latch.js';
import type { Steps } from '../../base/steps.js';
import type { Operation, Queue, Ticket, Volume } from '../../device/device.js';
import type { Lsn } from '../../wal/frame.js';
import type { SyncedLog } from '../../wal/log.js';
import type { DataFile } from '../disk/data-file.js';
import type { Protection } from '../disk/protection.js';
import type { CacheFrame } from './frame.js';

export const STAGES = 4;
const STAGE_SIZE = 512 * KIB;

/**
 * The only way to the data file, for eviction and checkpoints alike. Pages are copied aside, so the tree may go
 * on changing them. All jobs share one ordered queue, so no write overtakes another and no two syncs overlap.
 */
export class PageWriter {
  /** Called from the event loop after a background job. */
  onProgress: () => void = () => {};
  readonly batchPages: number;
  dataBytes = 0;
  doublewriteBytes = 0;

  private readonly queue: Queue;
  private readonly stages: { source: Buffer; ticket: Ticket }[] = [];
  private turn = 0;
  /** Jobs that wait for the log to be synced up to `after` (invariant 2), oldest first. */
  private readonly held: { job: Operation[]; after: Lsn }[] = [];
  private newest: Ticket = 0;
  private ended: Ticket = 0;

  constructor(
    private readonly volume: Pick<Volume, 'createQueue' | 'allocate' | 'free'>,
    private readonly data: DataFile,
    private readonly protection: Protection,
    private readonly log: SyncedLog,
    private readonly latch: FailureLatch,
    inlineBytes = 0,
  ) {
    this.batchPages = STAGE_SIZE / data.pageSize;
    const afterJob = (): void => {
      this.poll();
      this.onProgress();
    };
    this.queue = volume.createQueue('data', () => latch.guardQuietly(afterJob), inlineBytes);
  }

  /** Whether one more batch can be written without waiting. */
  hasRoom(): boolean {
    return this.hasEnded(this.stages[this.turn % STAGES]?.ticket ?? 0);
  }

  /** Sends the frames on their way, in file order, and marks them clean. Waits if earlier batches lag. */
  write(frames: CacheFrame[]): void {
    frames.sort((a, b) => a.holds - b.holds);
    for (let from = 0; from < frames.length; from += this.batchPages) {
      this.writeBatch(frames.slice(from, from + this.batchPages));
    }
  }

  /** Queues a job behind all earlier ones. It starts once the log is synced up to `after`. */
  enqueue(job: Operation[], after: Lsn): Ticket {
    this.held.push({ job, after });
    const ticket = ++this.newest;
    this.poll();
    return ticket;
  }

  hasEnded(ticket: Ticket): boolean {
    if (ticket > this.ended) this.poll();
    return ticket <= this.ended;
  }

  wait(ticket: Ticket): void {
    if (ticket <= this.ended) return;
    this.latch.guard(() => {
      while (this.newest - this.held.length < ticket) {
        this.log.syncTo(this.held[0].after);
        this.poll();
      }
      this.queue.wait(ticket);
      this.ended = Math.max(this.ended, ticket);
    });
  }

  /** Blocks until one more job has ended, if any is outstanding. */
  readonly waitForNext = (): void => this.wait(Math.min(this.ended + 1, this.newest));

  /** Waits for the jobs so far. */
  *drain(): Steps {
    const ticket = this.newest;
    while (!this.hasEnded(ticket)) yield () => this.wait(ticket);
  }

  /** Syncs the data file behind every earlier job. */
  sync(): Ticket {
    return this.enqueue([{ kind: 'sync', file: this.data.file }], 0);
  }

  /** Waits for every job so far, then runs this one, if any, on the calling thread. */
  settle(job: Operation[] = []): void {
    this.wait(this.newest);
    this.latch.guard(() => this.queue.run(job));
  }

  /** Starts the jobs that the log has caught up with. */
  poll(): void {
    this.latch.guard(() => {
      while (this.held.length > 0 && this.log.reach(this.held[0].after))
        this.queue.submit(this.held.splice(0, 1)[0].job);
      this.ended = this.queue.completed();
    });
  }

  close(): void {
    this.queue.close();
    this.protection.close();
    for (const { source } of this.stages.splice(0)) this.volume.free(source);
  }

  private writeBatch(frames: CacheFrame[]): void {
    const { file, pageSize, storeId } = this.data;
    const index = this.turn++ % STAGES;
    this.stages[index] ??= { source: this.volume.allocate(STAGE_SIZE), ticket: 0 };
    const stage = this.stages[index];
    this.wait(stage.ticket);

    let newestChange = 0;
    for (let i = 0; i < frames.length; i++) {
      frames[i].seal(storeId);
      copyToShared(frames[i].bytes, stage.source, i * pageSize);
      newestChange = Math.max(newestChange, frames[i].lsn);
    }
    const pages = frames.map((frame) => frame.holds);
    const job = this.protection.writeJob({ data: file, source: stage.source, pages, pageSize });
    for (const step of job) {
      if (step.kind !== 'write') continue;
      if (step.file === file) this.dataBytes += step.length;
      else this.doublewriteBytes += step.length;
    }
    stage.ticket = this.enqueue(job, newestChange);
    for (const frame of frames) {
      frame.dirty = false;
      frame.ticket = stage.ticket;
    }
  }
}
