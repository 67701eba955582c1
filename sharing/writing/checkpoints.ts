/**
 * Sharers' checkpoints (rule 12). Settling puts every changed page in the data file, so one is only:
 *
 *   1. in a turn, stamp page 0, settle, and set a stripe's redo point;
 *   2. outside any turn, sync the data file, holding the checkpoint lock and with `SYNCING` on the board;
 *   3. in a turn, record the point and free the log behind it, unless another checkpoint has begun meanwhile.
 *
 * Linux reports a failed write-back through each descriptor that was open, but not through one that is opened after
 * someone has heard of it. So `SYNCING` over a free lock, like a turn that was left under way, calls for a recovery.
 */
import type { Steps } from '../../base/steps.js';
import type { FileLock } from '../../device/commons.js';
import type { Queue, Ticket } from '../../device/device.js';
import type { LogPosition } from '../../wal/frame.js';
import { fullSegmentSize } from '../../wal/segment-supply.js';
import {
  BEGUN_AT_BYTES,
  CHECKPOINTS_BEGUN,
  FREE_BEFORE,
  LAST_COMMIT,
  LOG_BYTES,
  REDO_POINTS,
  STRIPES_DONE,
  SYNCING,
  TRIMMED_AT,
  UNDER_WAY,
} from '../board/board.js';
import { type Mark, recorded, setRecorded } from '../board/marks.js';
import { LOG_HOLD, NO_SNAPSHOT, type Seats } from '../board/seats.js';
import type { Site } from '../board/terms.js';
import { updateControl } from './control.js';
import { releaseSegments } from './segments.js';
import type { TurnFiles } from './turn-files.js';

/** Checkpoints aim a little under the log's allowance, so that a slow one does not yet hold the writers up. */
const HEADROOM = 0.9;

/** What a checkpoint asks of its sharer, which has the turn. */
export interface TurnHolder {
  readonly files: TurnFiles;
  /** Changes page 0, so that an older copy of the data file shows by its LSN, and puts that in place. */
  stamp(): LogPosition;
  /** The bytes that the store's pages take. */
  dataSize(): number;
  settle(): void;
  recover(): void;
}

interface Checkpoint {
  number: number;
  stripes: number;
  mark: Mark;
}

export class Checkpoints {
  private readonly lock: FileLock;
  private readonly queue: Queue;
  /** Begun by this sharer and not yet recorded. It has a ticket while its sync is not known to have ended. */
  private own: (Checkpoint & { ticket: Ticket | undefined }) | undefined = undefined;
  /** Sharers have no clock in common, so each goes by when it first saw the latest checkpoint. */
  private seen = { number: -1, time: 0 };

  constructor(
    private readonly site: Site,
    private readonly seats: Seats,
    private readonly holder: TurnHolder,
    /** Called from the event loop when a sync has ended. */
    onSynced: () => void,
  ) {
    this.queue = site.volume.createQueue('data', () => {
      site.latch.guardQuietly(() => this.poll());
      onSynced();
    });
    try {
      this.lock = site.commons.openLock('checkpoint');
    } catch (error) {
      this.queue.close();
      throw error;
    }
  }

  get rounds(): number {
    return Math.floor(this.site.board.get(STRIPES_DONE) / this.stripes);
  }

  get isSyncing(): boolean {
    return this.own?.ticket !== undefined;
  }

  /** Milliseconds until `tend` has work that no commit brings on; infinite if the store is idle. Needs the turn. */
  timeToNext(): number {
    if (this.own !== undefined && !this.isSyncing) return 0;
    if (this.isIdle()) return Number.POSITIVE_INFINITY;
    return this.seen.time + this.site.terms.checkpoint.interval / this.stripes - this.site.volume.clock.now();
  }

  /** Call at the start of each turn. It turns a sync that its sharer did not see through into a turn under way. */
  findAbandoned(): void {
    const { board } = this.site;
    this.poll();
    if (board.load(SYNCING) === 0 || this.isSyncing || !this.lock.tryLock('exclusive')) return;
    if (board.load(SYNCING) !== 0) board.store(UNDER_WAY, 1);
    board.store(SYNCING, 0);
    this.lock.unlock();
  }

  /** Does what is due. Needs the turn, with no commit in it yet. */
  tend(): void {
    const { board, volume } = this.site;
    if (this.isLogFull()) this.waitForSync();
    this.recordOwn();
    if (this.seen.number !== board.get(CHECKPOINTS_BEGUN) || this.isIdle()) {
      this.seen = { number: board.get(CHECKPOINTS_BEGUN), time: volume.clock.now() };
    }
    // The background has fallen behind, so the writers wait, and the log stays bounded.
    if (this.isLogFull()) this.checkpointNow();
    else if (this.isDue()) this.begin(1);
  }

  /** Begins one for every stripe, or makes it at once if another is syncing. Needs the turn. */
  beginAll(): void {
    if (!this.begin(this.stripes)) this.checkpointNow();
  }

  /** Checkpoints every stripe within this turn, unless all are recorded past that LSN. */
  ensure(lsn: number): void {
    this.recordOwn();
    if (this.oldest().lsn < lsn) this.checkpointNow();
  }

  /** Whether another's sync may have taken the news of a failure before this sharer could hear it. Needs the turn. */
  isInDoubt(): boolean {
    const syncing = this.site.board.load(SYNCING);
    return syncing !== 0 && syncing === this.holder.files.openedDuring;
  }

  /** In doubt, it takes a recovery, which ends all snapshots. So callers give that sync some time first. */
  private checkpointNow(): void {
    if (this.isInDoubt()) this.holder.recover();
    else this.syncInTurn(this.stripes);
  }

  /** For a sharer whose descriptor is sure to hear of any failure that matters. */
  syncInTurn(stripes = this.stripes): void {
    this.waitForSync();
    const checkpoint = this.setRedoPoints(stripes);
    this.site.board.store(UNDER_WAY, 1);
    this.holder.files.data.sync();
    this.record(checkpoint);
  }

  *drain(): Steps {
    const { latch } = this.site;
    for (latch.guard(() => this.poll()); this.isSyncing; latch.guard(() => this.poll())) {
      yield () => latch.guard(() => this.waitForSync());
    }
  }

  waitForSync(): void {
    this.queue.wait(this.own?.ticket ?? 0);
    this.poll();
  }

  /** A sync that has failed, or whose end is not heard, leaves `SYNCING` set. May be called twice. */
  close(): void {
    this.queue.close();
    this.lock.close();
  }

  private get stripes(): number {
    return this.site.terms.checkpoint.stripes;
  }

  /** The stripe that is next has the oldest redo point. */
  private oldest(): Mark {
    const { board } = this.site;
    return recorded(board, board.get(STRIPES_DONE) % this.stripes);
  }

  private isIdle(): boolean {
    return this.site.board.get(LAST_COMMIT) <= this.oldest().lsn;
  }

  /** How much log may be in use: the limit, less the partly used segments at both ends and one to recycle. */
  private allowance(): number {
    const { logLimit } = this.holder.files;
    return logLimit - 3 * fullSegmentSize(logLimit);
  }

  private isLogFull(): boolean {
    const inUse = this.site.board.get(LOG_BYTES) - this.oldest().logBytes;
    return inUse > this.allowance() && !this.isIdle() && (inUse > 2 * this.allowance() || !this.isInDoubt());
  }

  private isDue(): boolean {
    const { board } = this.site;
    const logged = board.get(LOG_BYTES) - board.get(BEGUN_AT_BYTES);
    return !this.isIdle() && (logged >= (HEADROOM * this.allowance()) / (this.stripes + 1) || this.timeToNext() <= 0);
  }

  /** Returns false if another is syncing. */
  private begin(stripes: number): boolean {
    const { board, terms } = this.site;
    if (board.load(SYNCING) !== 0) return false;
    // The doublewrite file's slots are reused after a turn's own sync, which must hear of every failure.
    if (terms.protection === 'doublewrite') {
      this.syncInTurn(stripes);
      return true;
    }
    if (!this.lock.tryLock('exclusive')) return false;
    const checkpoint = this.setRedoPoints(stripes);
    board.store(SYNCING, (checkpoint.number % 2 ** 30) + 1);
    this.own = { ...checkpoint, ticket: this.queue.submit([{ kind: 'sync', file: this.holder.files.data }]) };
    return true;
  }

  private poll(): void {
    const { own } = this;
    if (own?.ticket === undefined || this.queue.completed() < own.ticket) return;
    own.ticket = undefined;
    this.site.board.store(SYNCING, 0);
    this.lock.unlock();
  }

  /** From here on every sharer logs images for these stripes' pages (invariant 6). */
  private setRedoPoints(stripes: number): Checkpoint {
    const { board, volume } = this.site;
    const position = this.holder.stamp();
    const number = board.get(CHECKPOINTS_BEGUN) + 1;
    const logBytes = board.get(LOG_BYTES);
    board.store(UNDER_WAY, 1);
    for (let i = 0; i < stripes; i++) board.set(REDO_POINTS + this.nextStripe(i), position.lsn);
    board.set(CHECKPOINTS_BEGUN, number);
    board.set(BEGUN_AT_BYTES, logBytes);
    board.store(UNDER_WAY, 0);
    this.seen = { number, time: volume.clock.now() };
    return { number, stripes, mark: { ...position, logBytes } };
  }

  private nextStripe(after: number): number {
    return (this.site.board.get(STRIPES_DONE) + after) % this.stripes;
  }

  private recordOwn(): void {
    const { own } = this;
    if (own === undefined || own.ticket !== undefined) return;
    this.own = undefined;
    if (own.number === this.site.board.get(CHECKPOINTS_BEGUN)) this.record(own);
  }

  private record({ stripes, mark }: Checkpoint): void {
    const { board } = this.site;
    board.store(UNDER_WAY, 1);
    for (let i = 0; i < stripes; i++) setRecorded(board, this.nextStripe(i), mark);
    board.set(STRIPES_DONE, board.get(STRIPES_DONE) + stripes);
    const redoPoints = Array.from({ length: this.stripes }, (_, stripe) => recorded(board, stripe).lsn);
    updateControl(this.site, (state) => ({ ...state, redoPoints, start: this.oldest(), stamp: mark.lsn }));
    this.tidy();
    board.store(UNDER_WAY, 0);
  }

  /** Frees the log (invariant 8), and the end of the data file (invariant 13), that nothing needs any more. */
  private tidy(): void {
    const { seats, holder } = this;
    const { board } = this.site;
    const { logFolder, logLimit, data } = holder.files;
    const oldest = this.oldest();
    seats.reap();
    const held = seats.least(LOG_HOLD);
    const freeBefore = Math.max(board.get(FREE_BEFORE), Math.min(oldest.segment, held));
    releaseSegments(logFolder, board, freeBefore, this.isIdle() ? undefined : logLimit);

    if (board.get(TRIMMED_AT) > oldest.lsn || held < Infinity || holder.files.newestSnapshot !== NO_SNAPSHOT) return;
    const size = holder.dataSize();
    if (data.size() <= size) return;
    // A reader may still be on a publication that had those pages.
    board.announceAll();
    data.truncate(size);
    data.sync();
    holder.settle();
  }
}
