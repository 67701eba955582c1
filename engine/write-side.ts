import type { FailureLatch } from '../base/failure-latch.js';
import type { Clock } from '../device/device.js';
import { Log } from '../wal/log.js';
import type { LogFolder } from '../wal/segment.js';
import { removeSegmentsBefore } from '../wal/segment-supply.js';
import type { Cache } from './cache/cache.js';
import { PageWriter } from './cache/page-writer.js';
import { Checkpointer } from './checkpoint/checkpointer.js';
import { type CheckpointSettings, logSizeLimit } from './checkpoint/pace.js';
import { type ControlState, type ControlWriter, closedState } from './disk/control.js';
import type { Protection } from './disk/protection.js';
import type { RedoPoints } from './disk/redo-points.js';
import { PAGE_COUNT, readMeta } from './page/meta.js';
import type { Snapshots } from './transaction/snapshots.js';
import { Transaction } from './transaction/transaction.js';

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
export class WriteSide {
  readonly cache: Cache;
  readonly snapshots: Snapshots;
  readonly latch: FailureLatch;
  readonly clock: Clock;
  readonly log: Log;
  readonly pages: PageWriter;
  readonly transaction: Transaction;
  readonly checkpointer: Checkpointer;
  /** Kept as a number because the log asks for it in mid-append, when no page may be fetched. */
  private logLimit = 0;

  constructor(private readonly parts: WriteSideParts) {
    const { cache, snapshots, latch, folder, protection, state } = parts;
    this.cache = cache;
    this.snapshots = snapshots;
    this.latch = latch;
    this.clock = folder.volume.clock;
    this.updateLogLimit();
    this.log = new Log(folder, state.redoPoints[0], () => this.logLimit, latch);
    this.pages = new PageWriter(folder.volume, cache.data, protection, this.log, latch);
    this.transaction = new Transaction(cache, this.log, protection, snapshots, latch, parts.compressImages);
    const first = { ...state, start: this.log.position() };
    this.checkpointer = new Checkpointer(this, parts.redoPoints, parts.control, first, parts.checkpoint);

    cache.writeThrough(this.pages);
    cache.data.logEnd = () => this.log.end;
    this.log.onSynced = () => this.pages.poll();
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
    removeSegmentsBefore(folder, state.start.segment);
    // If the old log came back after a clean close, its unfinished tail would look like lost commits.
    folder.volume.syncFolder(folder.path);
  }

  /** Ends the outermost transaction. The commit is not durable yet; with `callerWaits` a blocking sync follows. */
  commit(callerWaits = false): void {
    if (this.transaction.commit(callerWaits)) this.checkpointer.afterCommit();
  }

  updateLogLimit(): void {
    this.logLimit = logSizeLimit(this.parts.checkpoint, readMeta(this.cache, PAGE_COUNT) * this.cache.pageSize);
  }

  /** Puts everything into the data file, marks the store as closed and removes the log. */
  finish(): void {
    this.log.syncTo(this.log.end);
    this.checkpointer.checkpointNow();
    const { storeId, pageSize, stamp } = this.checkpointer.state;
    this.pages.settle(this.parts.control.updateJob(closedState(storeId, pageSize, this.log.end, stamp)));
    this.close();
    removeSegmentsBefore(this.parts.folder, Number.POSITIVE_INFINITY);
  }

  /** Stops all background work and lets go of the files. It writes nothing more. */
  close(): void {
    this.checkpointer.close();
    this.pages.close();
    this.log.close();
    this.transaction.savepoints.clear();
  }
}
