/**
 * The system's lock decides who has the turn, and frees it when its holder dies. But it is not fair, so sharers line up
 * by ticket and only the first tries it (rule 2). The line is a courtesy: nothing breaks if it is jumped.
 */
import type { FileLock } from '../../device/commons.js';
import type { Task } from '../../engine/task.js';
import { MOVES, TICKETS } from './board.js';
import { busyError, ownThreadError } from './busy.js';
import { CALLS, type Seats, TICKET } from './seats.js';
import type { Site } from './terms.js';

/** For this many milliseconds a sharer that comes straight back need not line up, which spares a handover. */
const SLICE = 16;
/** When the lock has not changed hands for this long, everyone tries it: the first in line may be stopped or dead. */
const PATIENCE = 3;
/** Each look costs processor time that the holder may need, so a pause is this share of the wait so far, within bounds. */
const PAUSE_SHARE = 1 / 8;
const SHORTEST_PAUSE = 0.05;
const LONGEST_PAUSE_WHEN_FIRST = 0.25;
const LONGEST_PAUSE = 2;
/** A turn that has lasted this long is not about to end. */
const LONG_TURN = 20;
const SHORTEST_TIMER = 1;
const NOBODY = -1;

export class TurnLock {
  /** Asked under the lock. If it says no, the lock counts as busy. */
  mayBegin: () => boolean = () => true;
  /** Called before each attempt, for work that would otherwise lengthen the turn. */
  getReady: () => void = () => {};
  private readonly lock: FileLock;
  private ticket = 0;
  private isFirst = false;
  private sliceEnd = Number.NEGATIVE_INFINITY;
  /** The board's count of handovers, and when this sharer first saw it. */
  private moves = 0;
  private movedAt = 0;
  /** The calls that it had had before its last attempt. */
  private calls = 0;

  constructor(
    private readonly site: Site,
    private readonly seats: Seats,
    readonly busyTimeout: number,
  ) {
    this.lock = site.commons.openLock('turn');
  }

  take(): void {
    const started = this.site.volume.clock.now();
    try {
      while (!this.attempt()) this.seats.awaitCall(this.calls, this.nextPause(started));
    } finally {
      this.leaveLine();
    }
  }

  /** Waits while the event loop goes on, and calls `taken` in the same step in which it gets the lock (rule 1). */
  async takeLater<T>(task: Task, taken: () => T, started = this.site.volume.clock.now()): Promise<T> {
    try {
      for (task.check(); !this.attempt(); task.check()) {
        const pause = this.nextPause(started);
        // No timer is shorter than a millisecond, which is longer than most turns.
        const isNext = this.isFirst && pause < SHORTEST_TIMER;
        if (isNext) this.seats.awaitCall(this.calls, pause);
        if (isNext && this.attempt()) break;
        await task.pause(isNext ? 0 : SHORTEST_TIMER);
      }
    } finally {
      this.leaveLine();
    }
    return taken();
  }

  /** For work that whoever else has the turn will see to. */
  takeIfFree(): boolean {
    if (!this.lock.tryLock('exclusive')) return false;
    let mayBegin = false;
    try {
      mayBegin = this.mayBegin();
    } finally {
      if (!mayBegin) this.lock.unlock();
    }
    return mayBegin;
  }

  isFree(): boolean {
    const isFree = this.lock.tryLock('exclusive');
    this.lock.unlock();
    return isFree;
  }

  release(): void {
    this.lock.unlock();
    this.site.board.add(MOVES, 1);
    const first = this.firstInLine();
    if (first !== NOBODY) this.seats.call(first);
  }

  /** Throws if a wait that began then is in vain. */
  checkWait(started: number): void {
    const { folder, volume } = this.site;
    if (this.lock.isHeldByThisThread()) throw ownThreadError(folder);
    if (volume.clock.now() - started >= this.busyTimeout) throw busyError(folder, this.busyTimeout);
  }

  close(): void {
    this.lock.close();
  }

  private attempt(): boolean {
    const { seats } = this;
    const { board, volume } = this.site;
    this.getReady();
    const now = volume.clock.now();
    const moves = board.load(MOVES);
    this.calls = seats.load(seats.own, CALLS);
    if (this.ticket === 0 || moves !== this.moves) this.movedAt = now;
    this.moves = moves;
    const first = this.firstInLine();
    this.isFirst = first === NOBODY || first === seats.own;
    const inSlice = this.ticket === 0 && now < this.sliceEnd;
    const firstIsSilent = !this.isFirst && now - this.movedAt >= Math.min(PATIENCE, this.busyTimeout);
    if ((this.isFirst || inSlice || firstIsSilent) && this.takeIfFree()) {
      board.add(MOVES, 1);
      if (firstIsSilent) seats.store(first, TICKET, 0);
      if (!inSlice) this.sliceEnd = now + SLICE;
      return true;
    }
    // One that was struck off as silent comes back with its old ticket.
    const isNew = this.ticket === 0;
    this.ticket ||= board.add(TICKETS, 1) || 1;
    seats.store(seats.own, TICKET, this.ticket);
    // A holder that has left just now saw no ticket, and called nobody.
    return isNew && board.load(MOVES) !== moves && this.attempt();
  }

  private nextPause(started: number): number {
    this.checkWait(started);
    const now = this.site.volume.clock.now();
    const longest = this.isFirst && now - this.movedAt < LONG_TURN ? LONGEST_PAUSE_WHEN_FIRST : LONGEST_PAUSE;
    return Math.max(SHORTEST_PAUSE, Math.min(longest, (now - started) * PAUSE_SHARE));
  }

  private firstInLine(): number {
    const { seats } = this;
    let first = NOBODY;
    let earliest = 0;
    for (let seat = seats.used - 1; seat >= 0; seat--) {
      const ticket = seats.load(seat, TICKET);
      if (ticket === 0 || (first !== NOBODY && ((ticket - earliest) | 0) > 0)) continue;
      first = seat;
      earliest = ticket;
    }
    return first;
  }

  private leaveLine(): void {
    if (this.ticket !== 0) this.seats.store(this.seats.own, TICKET, 0);
    this.ticket = 0;
  }
}
