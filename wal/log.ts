import type { Scratch } from '../base/bytes.js';
import { Deferred } from '../base/deferred.js';
import type { FailureLatch } from '../base/failure-latch.js';
import type { Steps } from '../base/steps.js';
import { SHORT_PROGRAM, type Timer } from '../device/device.js';
import type { LogPosition, Lsn } from './frame.js';
import { LogWriter } from './log-writer.js';
import { Rhythm } from './rhythm.js';
import type { LogFolder } from './segment.js';
import { SegmentSupply } from './segment-supply.js';

/** What the page writer needs of a log to uphold invariant 2. */
export interface SyncedLog {
  /** Whether the log is known to be on disk up to there. If not, a background sync is on its way. */
  reach(lsn: Lsn): boolean;
  /** Blocks until it is. */
  syncTo(lsn: Lsn): void;
}

const DONE = Promise.resolve();

/**
 * The write-ahead log, with group commit: one background sync runs at a time, and all the commits that arrive
 * meanwhile share the next one, and one promise.
 */
export class Log implements SyncedLog {
  /** Called from the event loop after a background job, such as a sync. */
  onProgress: () => void = () => {};
  readonly segments: SegmentSupply;
  private readonly writer: LogWriter;
  /** Oldest first. Only the last group can still take more commits. */
  private readonly groups: { end: Lsn; durable: Deferred }[] = [];
  /** How far someone has asked the log to be synced. */
  private wanted: Lsn = 0;
  private nextTurn: Timer | undefined = undefined;
  private readonly rhythm: Rhythm;

  /** Starts a new log at `start`, in a new segment. */
  constructor(
    readonly folder: LogFolder,
    start: Lsn,
    sizeLimit: () => number,
    private readonly latch: FailureLatch,
  ) {
    this.rhythm = new Rhythm(folder.volume.clock);
    this.segments = new SegmentSupply(folder, sizeLimit, latch, () => this.onProgress());
    const afterJob = (): void => latch.guardQuietly(() => this.afterBackgroundJob());
    const queue = folder.volume.createQueue('log', afterJob, SHORT_PROGRAM);
    try {
      this.writer = new LogWriter(folder, this.segments, queue, start);
    } catch (error) {
      queue.close();
      this.segments.close();
      throw error;
    }
    latch.onTrip((failure) => {
      for (const group of this.groups.splice(0)) group.durable.reject(failure);
    });
  }

  get end(): Lsn {
    return this.writer.end;
  }

  get synced(): Lsn {
    return this.writer.synced;
  }

  get bytes(): number {
    return this.writer.bytes;
  }

  get syncs(): number {
    return this.writer.syncs;
  }

  append(records: Scratch, callerWaits: boolean): void {
    try {
      this.writer.append(records, callerWaits);
    } catch (error) {
      this.latch.thrown ??= error;
      throw this.latch.trip(error);
    }
  }

  position(): LogPosition {
    return this.writer.position();
  }

  syncTo(lsn: Lsn): void {
    if (lsn > this.writer.synced) this.latch.guard(() => this.writer.syncNow());
    this.acknowledge();
  }

  reach(lsn: Lsn): boolean {
    if (lsn <= this.writer.synced) return true;
    this.wanted = Math.max(this.wanted, lsn);
    this.latch.guard(() => this.advance(false));
    return lsn <= this.writer.synced;
  }

  /** Waits until all that has been appended is on disk, and the segments that were asked for are ready. */
  *drain(): Steps {
    const { end } = this;
    // A caller that blocks is better served by a sync on its own thread, so none is started here.
    if (end > this.writer.synced) this.syncAtNextTurn();
    while (end > this.writer.synced) yield () => this.syncTo(end);
    this.acknowledge();
    yield* this.segments.drain();
  }

  /** Resolves when all that has been appended is on disk. */
  whenDurable(): Promise<void> {
    const { end, synced, syncStarted } = this.writer;
    if (end === synced) return DONE;
    if (this.latch.failure !== undefined) return Promise.reject(this.latch.failure);
    let group = this.groups.at(-1);
    if (group === undefined || (group.end < end && group.end <= syncStarted)) {
      group = { end, durable: new Deferred() };
      this.groups.push(group);
    }
    group.end = end;
    this.syncSoon();
    return group.durable.promise;
  }

  /** The commits of this turn of the event loop share a sync, or two if the turn is long. */
  syncSoon(): void {
    this.syncAtNextTurn();
    if (this.rhythm.shouldSplit) this.latch.guardQuietly(() => this.advance());
  }

  close(): void {
    this.nextTurn?.cancel();
    this.writer.close();
    this.segments.close();
  }

  private syncAtNextTurn(): void {
    this.wanted = this.writer.end;
    this.advanceSoon();
    this.rhythm.noteCommit();
  }

  private advanceSoon(): void {
    this.nextTurn ??= this.folder.volume.clock.setTimer(0, true, this.atNextTurn);
  }

  private readonly atNextTurn = (): void => {
    this.nextTurn = undefined;
    this.rhythm.endBurst();
    this.latch.guardQuietly(() => {
      this.advance();
      // A blocking sync may have done what somebody waits for, and it sends no notice.
      if (!this.writer.syncing) this.onProgress();
    });
  };

  /**
   * The next sync waits a turn for the writers that this one lets go on, unless they would keep it long. Otherwise
   * writers that await their commits would always split into two groups that take turns.
   */
  private afterBackgroundJob(): void {
    this.poll();
    if (this.rhythm.shouldStayApart) this.advance();
    if (this.wanted > this.writer.syncStarted) this.advanceSoon();
    this.onProgress();
    this.rhythm.answer();
  }

  private advance(urgent = this.rhythm.inLockstep): void {
    this.poll();
    if (this.wanted <= this.writer.syncStarted || this.writer.syncing) return;
    this.writer.startSync(urgent);
    this.rhythm.beginSync();
    // With no I/O thread it has ended already. Nothing can overlap such a sync, so the rhythm is not told its length.
    this.writer.poll();
    this.acknowledge();
  }

  private poll(): void {
    const { syncing } = this.writer;
    this.writer.poll();
    if (syncing && !this.writer.syncing) this.rhythm.endSync();
    this.acknowledge();
  }

  /** A commit is acknowledged only when the log is synced up to it (invariant 1). */
  private acknowledge(): void {
    while (this.groups.length > 0 && this.groups[0].end <= this.writer.synced) this.groups.shift()?.durable.resolve();
  }
}
