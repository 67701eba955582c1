import type { Scratch } from '../base/bytes.js';
import { Deferred } from '../base/deferred.js';
import type { FailureLatch } from '../base/failure-latch.js';
import type { Steps } from '../base/steps.js';
import type { Timer } from '../device/device.js';
import type { LogPosition, Lsn } from './frame.js';
import { LogWriter } from './log-writer.js';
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
/** A commit within this many milliseconds of the last answer most likely comes from a writer that awaited it. */
const AT_ONCE = 0.15;
/** So many such commits in a row are no accident: the syncs set the program's pace. */
const LOCKSTEP = 8;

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
  /** When a background sync last ended. */
  private answeredAt = Number.NEGATIVE_INFINITY;
  /** Rises with each commit that follows at once, with none waiting before it, and falls faster with each other. */
  private streak = 0;
  private inLockstep = false;

  /** Starts a new log at `start`, in a new segment. */
  constructor(
    readonly folder: LogFolder,
    start: Lsn,
    sizeLimit: () => number,
    private readonly latch: FailureLatch,
  ) {
    this.segments = new SegmentSupply(folder, sizeLimit, latch, () => this.onProgress());
    const queue = folder.volume.createQueue('log', () => latch.guardQuietly(() => this.afterBackgroundJob()));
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
    this.latch.guard(() => this.advance());
    return lsn <= this.writer.synced;
  }

  /** Waits until all that has been appended is on disk, and the segments that were asked for are ready. */
  *drain(): Steps {
    const { end } = this;
    // A caller that blocks is better served by a sync on its own thread, so none is started here.
    if (end > this.writer.synced) this.syncSoon();
    while (end > this.writer.synced) yield () => this.syncTo(end);
    this.acknowledge();
    yield* this.segments.drain();
  }

  /** Resolves when all that has been appended is on disk. */
  whenDurable(): Promise<void> {
    const { end, synced, syncStarted } = this.writer;
    if (end === synced) return DONE;
    let group = this.groups.at(-1);
    if (group === undefined || (group.end < end && group.end <= syncStarted)) {
      group = { end, durable: new Deferred() };
      this.groups.push(group);
    }
    group.end = end;
    this.syncSoon();
    return group.durable.promise;
  }

  /** Syncs at the next turn of the event loop, so that all the commits of this turn share the sync. */
  syncSoon(): void {
    this.wanted = this.writer.end;
    // Only the commit that books the turn is judged: with one booked, some other commit was waiting already.
    if (this.nextTurn !== undefined) return;
    const atOnce = this.folder.volume.clock.now() - this.answeredAt < AT_ONCE;
    this.streak = atOnce ? Math.min(2 * LOCKSTEP, this.streak + 1) : Math.max(0, this.streak - 2);
    this.inLockstep = this.streak >= LOCKSTEP;
    this.advanceSoon();
  }

  close(): void {
    this.nextTurn?.cancel();
    this.writer.close();
    this.segments.close();
  }

  private advanceSoon(): void {
    this.nextTurn ??= this.folder.volume.clock.setTimer(0, true, this.atNextTurn);
  }

  private readonly atNextTurn = (): void => {
    this.nextTurn = undefined;
    this.latch.guardQuietly(() => {
      this.advance();
      // A blocking sync may have done what somebody waits for, and it sends no notice.
      if (!this.writer.syncing) this.onProgress();
    });
  };

  /**
   * The next sync waits a turn, for the writers that this one lets go on. Otherwise writers that await their
   * commits would split into two groups that take turns, and each sync would carry only half of them.
   */
  private afterBackgroundJob(): void {
    this.writer.poll();
    this.acknowledge();
    if (this.wanted > this.writer.syncStarted) this.advanceSoon();
    this.onProgress();
    this.answeredAt = this.folder.volume.clock.now();
  }

  private advance(): void {
    this.writer.poll();
    this.acknowledge();
    if (this.wanted <= this.writer.syncStarted || this.writer.syncing) return;
    this.writer.startSync(this.inLockstep);
    this.inLockstep = false;
  }

  /** A commit is acknowledged only when the log is synced up to it (invariant 1). */
  private acknowledge(): void {
    while (this.groups.length > 0 && this.groups[0].end <= this.writer.synced) this.groups.shift()?.durable.resolve();
  }
}
