/**
 * Sharers take turns at being the one writer, and between turns nobody holds a dirty page. A turn:
 *
 *   1. takes the lock, and recovers the store if the last holder left it under way (rule 11);
 *   2. catches up, and only then lets the work read (rule 3);
 *   3. runs the work, which commits to the log;
 *   4. writes the log, posts its records to the tail and unlocks;
 *   5. syncs the log while others have their turns, and only then publishes (rule 15).
 *
 * A turn whose records do not fit settles instead: it syncs, writes the tail's pages and its own in place, and unlocks.
 * Either way it is all one synchronous call, so no turn ever waits for its holder's event loop (rule 1).
 */
import type { Scratch } from '../../base/bytes.js';
import { Deferred } from '../../base/deferred.js';
import type { Bell } from '../../device/commons.js';
import type { Timer } from '../../device/device.js';
import { logSizeLimit } from '../../engine/checkpoint/pace.js';
import { CHECKPOINTS, PAGE_COUNT, readMeta } from '../../engine/page/meta.js';
import type { PageNumber, PageSource } from '../../engine/page/page.js';
import type { Task } from '../../engine/task.js';
import { Snapshots } from '../../engine/transaction/snapshots.js';
import { Transaction } from '../../engine/transaction/transaction.js';
import type { RecoveryStats } from '../../recovery/redo.js';
import type { LogPosition, Lsn } from '../../wal/frame.js';
import { LOG_FAILED, UNDER_WAY } from '../board/board.js';
import { forgetNews } from '../board/news.js';
import { type Seats, SYNCING_LOG, WATCHING } from '../board/seats.js';
import type { Site } from '../board/terms.js';
import type { TurnLock } from '../board/turn-lock.js';
import type { KeptPages } from '../reading/kept-pages.js';
import type { View } from '../reading/view.js';
import { Checkpoints, type TurnHolder } from './checkpoints.js';
import { OpenFiles } from './open-files.js';
import { restart } from './restart.js';
import type { TurnFiles } from './turn-files.js';

const DONE = Promise.resolve();
/** How soon, in milliseconds, a checkpoint's timer tries again when someone else had the turn. */
const RETRY_DELAY = 20;

export interface TurnParts {
  site: Site;
  seats: Seats;
  lock: TurnLock;
  view: View;
  kept: KeptPages;
  compressImages: boolean;
}

export class Turns implements TurnHolder {
  readonly transaction: Transaction;
  readonly checkpoints: Checkpoints;
  readonly opened: OpenFiles;
  /** Called from the event loop when background work has moved on. */
  onProgress: () => void = () => {};
  /** Whether anyone was watching when the latest turn began. Then its commits have to post their changes. */
  isWatched = false;
  /** Called as each turn begins. */
  onBegin: () => void = () => {};
  /** Rung for the watchers. */
  readonly bell: Bell | undefined;
  private readonly site: Site;
  private readonly view: View;
  private readonly lock: TurnLock;
  /** Where the log ended after this sharer's last turn. */
  private lastEnd: Lsn = 0;
  /** How many calls that need the turn are under way inside the one that took it. */
  private nesting = 0;
  private durable: Deferred | undefined = undefined;
  private timer: { handle: Timer; time: number } | undefined = undefined;
  /** A stack overflow can strike even in the `finally` that ends a turn. */
  private isUnfinished = false;

  constructor(private readonly parts: TurnParts) {
    const { site, seats, view, lock } = parts;
    this.site = site;
    this.view = view;
    this.lock = lock;
    this.opened = new OpenFiles(parts, () => this.checkpoints.waitForSync());
    lock.getReady = () => view.catchUp();
    lock.mayBegin = () => this.opened.prepareTurn();
    this.bell = site.commons.openBell?.('bell');
    const log = {
      get end(): Lsn {
        return view.end;
      },
      append: (records: Scratch) => this.append(records),
    };
    const protection = { needsImage: (page: PageNumber, lastChange: Lsn) => this.files.needsImage(page, lastChange) };
    // Its own snapshots are served like everyone else's, from the kept pages.
    const none = new Snapshots(view.cache, 0);
    this.transaction = new Transaction(view.cache, log, protection, none, site.latch, parts.compressImages);
    this.checkpoints = new Checkpoints(site, seats, this, () => {
      this.tendSoon(0);
      this.onProgress();
    });
    site.latch.onTrip((failure) => {
      this.durable?.reject(failure);
      this.checkpoints.close();
      if (site.board.version < view.at.version) site.board.store(LOG_FAILED, 1);
      seats.store(seats.own, SYNCING_LOG, 0);
    });
  }

  get files(): TurnFiles {
    const { current } = this.opened;
    if (this.view.hasTurn && current !== undefined) return current;
    throw new Error(`A write to ${this.site.folder} was made outside a turn. This is a bug in untorn.`);
  }

  /** Outside a turn a sharer sees only what is durable. */
  get synced(): Lsn {
    return this.view.hasTurn ? this.files.log.synced : this.view.end;
  }

  /** Throws if the store has stopped. */
  check(): void {
    const { latch, folder } = this.site;
    if (this.isUnfinished && !this.view.hasTurn) {
      latch.trip(new Error(`A write to ${folder} was interrupted halfway, as by a stack overflow.`));
      this.lock.release();
    }
    latch.check();
  }

  /** Runs the work in a turn, or in the one that is open. What it commits is durable when the outermost call returns. */
  take<T>(work: () => T): T {
    if (!this.view.hasTurn) {
      this.check();
      this.lock.take();
      return this.hold(work);
    }
    this.nesting++;
    try {
      return work();
    } finally {
      this.nesting--;
    }
  }

  /** The same, but the event loop goes on while it waits. `busyTimeout` counts from `since`, or from now. */
  async takeLater<T>(task: Task, work: () => T, since?: number): Promise<T> {
    // A task may be started by the caller's code that runs within a turn, such as a getter.
    if (this.view.hasTurn) await task.pause();
    return this.lock.takeLater(task, () => this.hold(work), since);
  }

  /** Never waits, and tells whether it had the turn. None may be open. */
  takeIfFree(work: () => void): boolean {
    this.check();
    if (!this.lock.takeIfFree()) return false;
    this.hold(work);
    return true;
  }

  /** For the first sharer, who finds nothing of use on the board. */
  takeFirst(accept: (source: PageSource) => void): RecoveryStats {
    let stats: RecoveryStats | undefined;
    this.site.board.store(UNDER_WAY, 1);
    this.lock.take();
    this.hold(
      () => {},
      () => {
        stats = this.recover(accept);
      },
    );
    return stats as RecoveryStats;
  }

  whenDurable(): Promise<void> {
    if (this.view.end === this.synced) return DONE;
    const { failure } = this.site.latch;
    if (failure !== undefined) return Promise.reject(failure);
    if (this.durable === undefined) {
      this.durable = new Deferred();
      // If the turn fails, its taker hears of that.
      this.durable.promise.catch(() => {});
    }
    return this.durable.promise;
  }

  /** Sees to it that the turn's commits so far are durable when the current call returns. */
  syncInTime(): void {
    if (this.nesting > 0 && this.view.end > this.synced) this.settle();
  }

  /** Makes all commits so far durable, visible and whole in the data file. No transaction may be open. */
  settle(): LogPosition {
    const { files, view } = this;
    const { board, latch } = this.site;
    return latch.guard(() => {
      board.store(UNDER_WAY, 1);
      const position = files.flush();
      board.settle(view.end);
      view.adopt(board.newest());
      board.store(UNDER_WAY, 0);
      this.acknowledge();
      return position;
    });
  }

  stamp(): LogPosition {
    const { transaction, view } = this;
    transaction.patch(0, CHECKPOINTS, (readMeta(view.cache, CHECKPOINTS) + 1) >>> 0);
    transaction.commit();
    return this.settle();
  }

  dataSize(): number {
    return readMeta(this.view.cache, PAGE_COUNT) * this.site.terms.pageSize;
  }

  recover(accept?: (source: PageSource) => void): RecoveryStats {
    const { site, view, checkpoints } = this;
    const { cache } = view;
    return site.latch.guard(() => {
      this.opened.retire();
      const { end, stats, redid } = restart(site, cache.size, accept);
      // Readers may go on from here, while the board still says that the turn is under way.
      site.board.settle(end);
      this.opened.open();
      this.catchUp();
      // Recovery changed the data file, so a copy from before it must count as older.
      if (redid) checkpoints.syncInTurn();
      site.board.store(UNDER_WAY, 0);
      return stats;
    });
  }

  /** It writes nothing more. */
  close(): void {
    this.timer?.handle.cancel();
    this.bell?.close();
    this.checkpoints.close();
    this.opened.close();
    this.transaction.rest();
  }

  private hold<T>(work: () => T, begin = this.begin): T {
    const { view, site } = this;
    let result: T;
    view.hasTurn = this.isUnfinished = true;
    try {
      begin();
      try {
        result = work();
      } finally {
        // Work that throws has rolled its own change back, and earlier commits of the turn stand.
        if (site.latch.failure === undefined) this.end();
      }
    } finally {
      view.hasTurn = false;
      this.opened.current?.rest();
      this.lock.release();
      // Even work that changed nothing, or threw, may have read what others are still syncing.
      if (site.latch.failure === undefined) this.syncAndPublish();
      this.isUnfinished = false;
    }
    site.latch.check();
    return result;
  }

  private readonly begin = (): void => {
    const { checkpoints } = this;
    const { board, latch } = this.site;
    this.isWatched = this.parts.seats.least(WATCHING) === 1;
    this.onBegin();
    latch.guard(() => checkpoints.findAbandoned());
    if (board.load(UNDER_WAY) !== 0) this.recover();
    else this.catchUp();
    latch.guard(() => checkpoints.tend());
  };

  private end(): void {
    const { files, view } = this;
    const { board, latch } = this.site;
    const { seats } = this.parts;
    this.transaction.checkWhole();
    const isDone = view.end === view.at.end && view.end === this.synced;
    if (!isDone && !files.canPost) this.settle();
    if (view.end > view.at.end) {
      latch.guard(() => files.post());
      view.adopt(board.newest());
      seats.store(seats.own, SYNCING_LOG, 1);
    }
    board.store(UNDER_WAY, 0);
    this.lastEnd = view.end;
    this.tendSoon(this.checkpoints.timeToNext());
  }

  private syncAndPublish(): void {
    const { board, latch } = this.site;
    const { seats } = this.parts;
    const { version } = this.view.at;
    // A later version spares the sync, unless it comes from a recovery, which may have found these commits gone.
    const isSynced = board.version >= version && !this.opened.areOutdated;
    if (!isSynced) latch.guard(() => this.opened.current?.syncLog());
    board.publish(version);
    seats.store(seats.own, SYNCING_LOG, 0);
    this.acknowledge();
    if (this.isWatched) this.bell?.ring();
  }

  private acknowledge(): void {
    this.durable?.resolve();
    this.durable = undefined;
  }

  /** Refreshes all that this sharer remembers about the files, which are open. */
  private catchUp(): void {
    const { site, view } = this;
    // First, so that the sync after the turn covers all that the view has seen, whatever is thrown from here on.
    this.files.resume();
    view.catchUpInTurn();
    this.files.logLimit = logSizeLimit(site.terms.checkpoint, this.dataSize());
    if (view.end !== this.lastEnd) this.transaction.searchFreeFrom = 0;
  }

  private append(records: Scratch): void {
    const { files, site, view } = this;
    // For a watcher that joins before this turn is published.
    if (!this.isWatched) forgetNews(site.board);
    site.latch.guard(() => files.append(records));
    view.end = files.log.end;
  }

  /** Sees to it that checkpoints go on when the commits have stopped. */
  private tendSoon(delay: number): void {
    const { clock } = this.site.volume;
    const time = clock.now() + Math.max(0, delay);
    if (time >= (this.timer?.time ?? Number.POSITIVE_INFINITY) - RETRY_DELAY) return;
    this.timer?.handle.cancel();
    this.timer = { handle: clock.setTimer(Math.max(1, Math.ceil(delay)), false, this.onTimer), time };
  }

  private readonly onTimer = (): void => {
    this.timer = undefined;
    this.site.latch.guardQuietly(() => {
      if (!this.takeIfFree(() => {})) this.tendSoon(RETRY_DELAY);
    });
  };
}
