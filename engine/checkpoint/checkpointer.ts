/**
 * Rolling checkpoints. The stripes take turns, evenly spaced, and a turn is:
 *
 *   1. stamp page 0, and set the stripe's redo point to the end of the log;
 *   2. write the stripe's dirty pages in file order, spread over the turn, while commits go on;
 *   3. once the log is synced up to the redo point, sync the data file, then record the point (invariant 7);
 *   4. free the log behind the oldest redo point (invariant 8).
 *
 * After step 1 each page of the stripe needs a new image. With one stripe that is every page at once: the wave.
 * A turn takes several stripes if it is late, and all of them if a checkpoint is asked for.
 *
 * Only `advance` does this work, and it never waits. Whoever needs a result calls it between waits: see `until`.
 */
import { KIB } from '../../base/bytes.js';
import type { FailureLatch } from '../../base/failure-latch.js';
import { runNow, type Steps } from '../../base/steps.js';
import type { Clock, Ticket, Timer } from '../../device/device.js';
import type { LogPosition, Lsn } from '../../wal/frame.js';
import type { Log } from '../../wal/log.js';
import type { Cache } from '../cache/cache.js';
import { type PageWriter, STAGES } from '../cache/page-writer.js';
import type { ControlState, ControlWriter } from '../disk/control.js';
import type { RedoPoints } from '../disk/redo-points.js';
import { CHECKPOINTS, PAGE_COUNT, readMeta } from '../page/meta.js';
import type { Snapshots } from '../transaction/snapshots.js';
import type { Transaction } from '../transaction/transaction.js';
import { CheckpointPace, type CheckpointSettings } from './pace.js';

/** The part of a turn that its page writes are spread over. The rest is for the syncs. */
const WRITING_SHARE = 0.6;
/** A caller that never yields hears of no finished job, so its commits look this often while one is running. */
const POLL_BYTES = 16 * KIB;
const POLL_TIME = 5;
const LONGEST_TIMER = 2 ** 31 - 1;

/** A redo point, with where it lies in the log and the log's byte count at that moment. */
interface Mark {
  position: LogPosition;
  logBytes: number;
}

interface Turn extends Mark {
  stripes: number[];
  pages: Uint32Array;
  written: number;
  /** Why it last stopped: for the disk, or because its next batch was not yet due. */
  waitsForJob: boolean;
  /** The job that records it, once all pages are on their way. */
  ticket: Ticket | undefined;
}

export interface CheckpointParts {
  readonly cache: Cache;
  readonly log: Log;
  readonly pages: PageWriter;
  readonly transaction: Transaction;
  readonly snapshots: Snapshots;
  readonly latch: FailureLatch;
  readonly clock: Clock;
}

export class Checkpointer {
  /** The log is kept from each of these segments on, and the data file does not shrink, while a backup runs. */
  readonly holds = new Set<LogPosition>();
  /** The commit that last took pages off the end of the store. */
  trimmedAt: Lsn = 0;
  private readonly pace: CheckpointPace;
  /** For each stripe, the redo point in the control file. */
  private readonly recorded: Mark[];
  private stripesDone = 0;
  private turn: Turn | undefined = undefined;
  /** The end of the last commit other than a stamp. The store is idle once every redo point is past it. */
  private lastCommit: Lsn;
  /** Someone waits for every redo point to reach this. */
  private hurryTo: Lsn = 0;
  private dueBytes = 0;
  private dueTime = 0;
  private timer: { handle: Timer; time: number } | undefined = undefined;

  constructor(
    private readonly parts: CheckpointParts,
    private readonly redoPoints: RedoPoints,
    private readonly control: ControlWriter,
    /** What the control file says. */
    public state: ControlState,
    settings: CheckpointSettings,
  ) {
    this.pace = new CheckpointPace(parts.clock, parts.log, settings);
    this.recorded = state.redoPoints.map(() => ({ position: state.start, logBytes: 0 }));
    this.lastCommit = state.start.lsn;
  }

  get rounds(): number {
    return Math.floor(this.stripesDone / this.recorded.length);
  }

  afterCommit(): void {
    const { log, clock } = this.parts;
    if (this.isIdle()) {
      this.pace.wake(this.oldest().logBytes);
      this.dueBytes = 0;
    }
    this.lastCommit = log.end;
    if (log.bytes < this.dueBytes && clock.now() < this.dueTime) return;
    // If the background has fallen behind, or never got to run, the writer waits, so that the log stays bounded.
    runNow(this.until(() => !this.isLogFull()));
  }

  /** Does what is due and can be done without waiting. Never call it inside a transaction (invariant 7). */
  advance(): void {
    for (;;) {
      if (this.turn === undefined && !this.isIdle()) {
        this.pace.plan(this.recorded.map((_, turnsBefore) => this.oldest(turnsBefore).logBytes));
        if (this.isDue(1)) this.beginTurn();
      }
      if (this.turn === undefined || !this.work(this.turn)) break;
    }
    this.schedule();
  }

  /** Checkpoints every stripe, and frees what lies behind. */
  *checkpoint(): Steps {
    const { latch, pages, log } = this.parts;
    const target = this.lastCommit;
    this.hurryTo = target;
    yield* this.until(() => this.oldest().position.lsn >= target);
    latch.guard(() => this.tidy(false));
    yield* pages.drain();
    yield* log.segments.drain();
  }

  /** Waits for the work that is due, so that a commit made next does not have to. */
  catchUp(): Steps {
    const { turn } = this;
    return this.until(() => !this.isLogFull() && (this.turn !== turn || !turn?.waitsForJob));
  }

  /** How many pages the turn that is under way has written. */
  get pagesWritten(): number {
    return this.turn?.written ?? 0;
  }

  /** Changes page 0, so that an older copy of the data file shows by its LSN. */
  stamp(): void {
    const { transaction, cache } = this.parts;
    transaction.checkWhole();
    transaction.patch(0, CHECKPOINTS, (readMeta(cache, CHECKPOINTS) + 1) >>> 0);
  }

  close(): void {
    this.timer?.handle.cancel();
  }

  /** The stripe whose turn is next has the oldest redo point. */
  private oldest(skipping = 0): Mark {
    return this.recorded[(this.stripesDone + skipping) % this.recorded.length];
  }

  private isIdle(): boolean {
    return this.lastCommit <= this.oldest().position.lsn;
  }

  private isHurried(): boolean {
    return this.hurryTo > this.oldest().position.lsn;
  }

  private isLogFull(): boolean {
    const { log } = this.parts;
    return log.bytes - this.oldest().logBytes > log.segments.allowance() && !this.isIdle();
  }

  /** Whether it is time for work that the pace has down for that share of a turn. */
  private isDue(share: number): boolean {
    return this.isHurried() || this.isLogFull() || this.pace.elapsed() >= share;
  }

  /** Work must stay due until `isDone`, so that there always is a job to wait for. */
  private *until(isDone: () => boolean): Steps {
    const { latch, pages } = this.parts;
    for (;;) {
      latch.guard(() => this.advance());
      if (isDone()) return;
      yield pages.waitForNext;
    }
  }

  private beginTurn(): void {
    const { log, cache, transaction } = this.parts;
    const all = this.recorded.length;
    const count = this.isHurried() ? all : Math.max(1, Math.min(all, Math.floor(this.pace.elapsed())));
    const stripes = Array.from({ length: count }, (_, i) => (this.stripesDone + i) % all);
    this.stamp();
    transaction.commit();
    const position = log.position();
    for (const stripe of stripes) this.redoPoints.set(stripe, position.lsn);
    this.pace.begin(count);

    const dirty = cache
      .dirtyFrames()
      .map((frame) => frame.holds)
      .filter((page) => page > 0 && this.redoPoints.of(page) === position.lsn);
    // Page 0 goes last, so that a copy of the file which has the stamp has the rest too.
    const pages = new Uint32Array(dirty.length + 1);
    pages.set(dirty);
    pages.subarray(0, -1).sort();
    this.turn = { stripes, position, logBytes: log.bytes, pages, written: 0, waitsForJob: true, ticket: undefined };
  }

  /** Takes the turn as far as its pace and the disk allow. Tells whether it has ended. */
  private work(turn: Turn): boolean {
    const { pages: writer, cache, transaction } = this.parts;
    for (let sent = 0; turn.written < turn.pages.length; ) {
      turn.waitsForJob = this.isDue(this.nextBatchDue(turn));
      // A disk that keeps up must not hold the event loop either.
      if (!turn.waitsForJob || !writer.hasRoom() || sent === STAGES) return false;
      const batch = [...turn.pages.subarray(turn.written, turn.written + writer.batchPages)];
      turn.written += batch.length;
      // A page that is gone or clean by now was written by eviction, in a job ahead of the sync.
      const frames = batch.flatMap((page) => cache.peek(page) ?? []).filter((frame) => frame.dirty);
      writer.write(frames);
      if (frames.length > 0) sent++;
    }
    turn.ticket ??= this.record(turn);
    if (!writer.hasEnded(turn.ticket)) return false;

    for (const stripe of turn.stripes) this.recorded[stripe] = { position: turn.position, logBytes: turn.logBytes };
    this.stripesDone += turn.stripes.length;
    this.turn = undefined;
    this.tidy(!this.isIdle());
    if (this.isIdle()) transaction.rest();
    return true;
  }

  private nextBatchDue(turn: Turn): number {
    return (WRITING_SHARE * turn.written) / turn.pages.length;
  }

  private record(turn: Turn): Ticket {
    const { lsn } = turn.position;
    const positions = this.recorded.map((mark, stripe) => (turn.stripes.includes(stripe) ? turn : mark).position);
    const start = positions[(this.stripesDone + turn.stripes.length) % positions.length];
    this.state = { ...this.state, redoPoints: positions.map((position) => position.lsn), start, stamp: lsn };
    const { cache, pages } = this.parts;
    return pages.enqueue([{ kind: 'sync', file: cache.data.file }, ...this.control.updateJob(this.state)], lsn);
  }

  /** Frees the log, and the end of the data file (invariant 13), that nothing needs any more. */
  private tidy(recycle: boolean): void {
    const { log, cache, pages, snapshots } = this.parts;
    const oldest = this.oldest().position;
    log.segments.releaseBefore(Math.min(oldest.segment, ...[...this.holds].map((hold) => hold.segment)), recycle);

    if (this.trimmedAt > oldest.lsn || this.holds.size > 0) return;
    const needed = snapshots.views.reduce((most, view) => Math.max(most, view.pageCount), readMeta(cache, PAGE_COUNT));
    const { file } = cache.data;
    const size = needed * cache.pageSize;
    if (file.size() > size)
      pages.enqueue(
        [
          { kind: 'truncate', file, size },
          { kind: 'sync', file },
        ],
        0,
      );
  }

  /** Works out when `advance` is next needed: by a commit, or failing that by a timer. */
  private schedule(): void {
    const { turn, pace } = this;
    const { clock, log } = this.parts;
    if (turn === undefined && this.isIdle()) return;
    const due = turn === undefined ? 1 : this.nextBatchDue(turn);
    const now = clock.now();
    if (turn?.waitsForJob) {
      // The end of that job calls `advance`.
      this.dueBytes = log.bytes + POLL_BYTES;
      this.dueTime = now + POLL_TIME;
      return;
    }
    this.dueBytes = Math.min(pace.bytesAt(due), this.oldest().logBytes + log.segments.allowance());
    this.dueTime = pace.timeAt(due);
    if (this.timer !== undefined && this.timer.time <= this.dueTime) return;
    this.timer?.handle.cancel();
    const delay = Math.max(1, Math.min(LONGEST_TIMER, Math.ceil(this.dueTime - now)));
    this.timer = { handle: clock.setTimer(delay, false, this.onTimer), time: this.dueTime };
  }

  private readonly onTimer = (): void => {
    this.timer = undefined;
    this.parts.latch.guardQuietly(() => this.advance());
  };
}
