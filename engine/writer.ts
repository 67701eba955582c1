import type { FailureLatch } from '../base/failure-latch.js';
import type { Steps } from '../base/steps.js';
import type { Clock } from '../device/device.js';
import type { LogPosition, Lsn } from '../wal/frame.js';
import type { Log } from '../wal/log.js';
import type { LogFolder } from '../wal/segment.js';
import type { Task } from './task.js';
import type { Transaction } from './transaction/transaction.js';

/** What those who commit see of the log. */
export type CommitLog = Pick<
  Log,
  'end' | 'synced' | 'bytes' | 'syncs' | 'syncTo' | 'syncSoon' | 'reach' | 'whenDurable'
>;

/** Keeps the log from `start` on, and the data file from shrinking. */
export interface LogHold {
  readonly folder: LogFolder;
  readonly start: LogPosition;
  /** Whether a recovery has taken that log away after all. */
  isLost(): boolean;
  release(): void;
}

/** Since open, except `logSize`: the bytes that the segments take now. */
export interface WriteTotals {
  checkpoints: number;
  logSize: number;
  dataBytes: number;
  doublewriteBytes: number;
}

/** The side of a store that writes: an owner's `WriteSide`, or a sharer's. */
export interface Writer {
  readonly transaction: Transaction;
  readonly log: CommitLog;
  readonly clock: Clock;
  readonly latch: FailureLatch;
  /** The feature flags that the store has. */
  readonly features: number;
  /** Ends the outermost transaction. The commit is not durable yet; with `callerWaits` a blocking sync follows. */
  commit(callerWaits?: boolean): void;
  /**
   * Returns once both control copies have these feature flags. Call it before the commit of the first change that needs
   * them, so that no release which lacks them ever replays that change. A transaction may be open.
   */
  requireFeatures(features: number): void;
  /** The commit that ends there takes pages off the end of the store. */
  noteTrim(end: Lsn): void;
  /** Waits for the disk to catch up, so that commits of up to this much log, made next, do not have to. */
  makeRoom(bytes: number): Steps;
  /** Runs a task's work that commits, as soon as nobody else is writing. */
  writeLater<T>(task: Task, work: () => T): Promise<T>;
  /** Checkpoints every stripe, and frees what lies behind. */
  checkpoint(task: Task, report?: (done: number, total: number) => void): Promise<void>;
  totals(): WriteTotals;
  /** The work of a clean close. */
  finish(): Steps;
  /** Stops all background work and lets go of the files. It writes nothing more. */
  close(): void;
  /** Absent where the engine holds the log by other means. */
  holdLog?(): LogHold;
}
