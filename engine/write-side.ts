import type { FailureLatch } from '../base/failure-latch.js';
import type { Steps } from '../base/steps.js';
import { type Clock, SHORT_PROGRAM } from '../device/device.js';
import type { Lsn } from '../wal/frame.js';
import { Log } from '../wal/log.js';
import type { LogFolder } from '../wal/segment.js';
import { removalBefore } from '../wal/segment-supply.js';
import type { Cache } from './cache/cache.js';
import { PageWriter } from './cache/page-writer.js';
import { Checkpointer } from './checkpoint/checkpointer.js';
import { type CheckpointSettings, logSizeLimit } from './checkpoint/pace.js';
import { type ControlState, type ControlWriter, closedState } from './disk/control.js';
import type { Protection } from './disk/protection.js';
import type { RedoPoints } from './disk/redo-points.js';
import { metaField, PAGE_COUNT } from './page/meta.js';
import type { Task } from './task.js';
import type { Snapshots } from './transaction/snapshots.js';
import { Transaction } from './transaction/transaction.js';
import type { LogHold, Writer, WriteTotals } from './writer.js';

export interface WriteSideParts {
  cache: Cache;
  snapshots: Snapshots;
  latch: FailureLatch;
  folder: LogFolder;
  control: ControlWriter;
  /** What the control file is to say, but for where the new log starts. */
  state: Omit<ControlState, 'start'>;
  protection: Protection;
  redoPoints: RedoPoints;
  checkpoint: CheckpointSettings;
  compressImages: boolean;
  /** Called from the event loop when background work has moved on. */
  onProgress: () => void;
}

/** All that a read-only store goes without: the log, the transaction, the page writer and the checkpointer. */
export class WriteSide implements Writer {
  readonly cache: Cache;
  readonly snapshots: Snapshots;
  readonly latch: FailureLatch;
  readonly clock: Clock;
  readonly log: Log;
  readonly pages: PageWriter;
  readonly transaction: Transaction;
  readonly checkpointer: Checkpointer;

  constructor(private readonly parts: WriteSideParts) {
    const { cache, snapshots, latch, folder, protection, state } = parts;
    this.cache = cache;
    this.snapshots = snapshots;
    this.latch = latch;
    this.clock = folder.volume.clock;
    // Page 0 stays where it is in the cache, so the log can look at it even in mid-append.
    const meta = cache.page(0);
    const logLimit = (): number => logSizeLimit(parts.checkpoint, metaField(meta, PAGE_COUNT) * cache.pageSize);
    this.log = new Log(folder, state.redoPoints[0], logLimit, latch);
    this.pages = new PageWriter(folder.volume, cache.data, protection, this.log, latch, SHORT_PROGRAM);
    this.transaction = new Transaction(cache, this.log, protection, snapshots, latch, parts.compressImages);
    const first = { ...state, start: this.log.position() };
    this.checkpointer = new Checkpointer(this, parts.redoPoints, parts.control, first, parts.checkpoint);

    cache.writeThrough(this.pages);
    cache.data.logEnd = () => this.log.end;
    this.log.onProgress = () => {
      this.pages.poll();
      parts.onProgress();
    };
    this.pages.onProgress = () => {
      this.checkpointer.advance();
      parts.onProgress();
    };
  }

  /** Records the new log in both control copies before it gets a frame (invariant 14). The old one can then go. */
  start(): void {
    const { state } = this.checkpointer;
    this.pages.settle(this.parts.control.updateJob(state));
    const { folder } = this.parts;
    // If the old log came back after a clean close, its unfinished tail would look like lost commits.
    this.pages.settle([...removalBefore(folder, state.start.segment), { kind: 'syncFolder', path: folder.path }]);
  }

  get features(): number {
    return this.checkpointer.state.features;
  }

  requireFeatures(features: number): void {
    const { checkpointer, pages } = this;
    const { state } = checkpointer;
    if ((features & ~state.features) === 0) return;
    // A checkpoint's own update of the control file may still be on its way.
    pages.settle();
    checkpointer.state = { ...state, features: state.features | features };
    pages.settle(this.parts.control.updateJob(checkpointer.state));
  }

  commit(callerWaits = false): void {
    if (this.transaction.commit(callerWaits)) this.checkpointer.afterCommit();
  }

  noteTrim(end: Lsn): void {
    this.checkpointer.trimmedAt = end;
  }

  async writeLater<T>(task: Task, work: () => T): Promise<T> {
    task.check();
    return work();
  }

  async checkpoint(task: Task, report?: (done: number, total: number) => void): Promise<void> {
    const { checkpointer } = this;
    const total = report === undefined ? 0 : this.cache.dirtyFrames().length;
    await task.run(checkpointer.checkpoint(), () => report?.(Math.min(total, checkpointer.pagesWritten), total));
    report?.(total, total);
  }

  holdLog(): LogHold {
    const { holds } = this.checkpointer;
    const start = this.log.position();
    holds.add(start);
    return { folder: this.log.folder, start, isLost: () => false, release: () => holds.delete(start) };
  }

  totals(): WriteTotals {
    const { dataBytes, doublewriteBytes } = this.pages;
    return { checkpoints: this.checkpointer.rounds, logSize: this.log.segments.size, dataBytes, doublewriteBytes };
  }

  *makeRoom(bytes: number): Steps {
    this.latch.guard(() => this.log.segments.prepareRoom(bytes));
    yield* this.log.drain();
    yield* this.checkpointer.catchUp();
    yield* this.pages.drain();
  }

  /** Puts everything into the data file, marks the store as closed and removes the log. */
  *finish(): Steps {
    const { log, pages, checkpointer, latch, parts } = this;
    yield* log.drain();
    yield* checkpointer.checkpoint();
    const { storeId, pageSize, stamp, features } = checkpointer.state;
    pages.enqueue(parts.control.updateJob(closedState(storeId, pageSize, log.end, stamp, features)), log.end);
    // Windows removes no file that is open.
    log.close();
    latch.guard(() => pages.enqueue(removalBefore(parts.folder, Number.POSITIVE_INFINITY), 0));
    yield* pages.drain();
  }

  close(): void {
    this.checkpointer.close();
    this.pages.close();
    this.log.close();
    this.transaction.rest();
  }
}
