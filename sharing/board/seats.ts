/**
 * Each sharer has a seat on the board, and holds the lock of that seat's file. A seat that is taken but not locked is a
 * dead sharer's, and anyone may clear it (rule 10).
 *
 *    0  taken     i32
 *    4  ticket    i32   its place in the line for the turn, or 0
 *    8  log hold  i32   the oldest segment that its backups need, or 0
 *   12  watching  i32
 *   16  snapshot  f64   the LSN of its newest snapshot, plus 1; or 0
 *   24  kept      i32   the first of the kept pages that this snapshot may need
 *   28  epoch     i32   the count of recoveries when it was taken
 *   32  syncing   i32   whether it is syncing the log outside a turn
 *   36  calls     i32   how often it has been told that the turn is free
 */
import { UntornError } from '../../base/error.js';
import type { Commons, FileLock } from '../../device/commons.js';
import type { Lsn } from '../../wal/frame.js';
import { type Board, SEATS_AT, SEATS_USED, SHARERS } from './board.js';

export const MOST_SHARERS = 256;
const SEAT_WORDS = 10;

const TAKEN = 0;
export const TICKET = 1;
export const LOG_HOLD = 2;
export const WATCHING = 3;
const SNAPSHOT = 4;
const KEPT_FROM = 6;
const TAKEN_IN = 7;
export const SYNCING_LOG = 8;
export const CALLS = 9;

/** A sharer that can be woken has no reason to look more often than this, in milliseconds. */
const PAUSE_WHEN_CALLED = 0.5;

export const NO_SNAPSHOT = -1;

export interface SnapshotNote {
  lsn: Lsn;
  start: number;
  epoch: number;
}

export class Seats {
  readonly own: number;
  private readonly lock: FileLock;

  /** Takes a seat. The caller holds the gate. */
  constructor(
    private readonly board: Board,
    private readonly commons: Commons,
    folder: string,
  ) {
    this.own = -1;
    this.reap();
    for (let seat = 0; seat < MOST_SHARERS; seat++) {
      const lock = this.load(seat, TAKEN) === 0 ? this.tryLock(seat) : undefined;
      if (lock === undefined) continue;
      this.own = seat;
      this.lock = lock;
      if (seat >= this.used) board.store(SEATS_USED, seat + 1);
      this.store(seat, TAKEN, 1);
      this.count();
      return;
    }
    const message = `The store at ${folder} has ${MOST_SHARERS} sharers, which is the limit. Close one first.`;
    throw new UntornError('UNTORN_SHARING_UNAVAILABLE', message);
  }

  /** No seat from this one on has ever been taken. */
  get used(): number {
    return this.board.load(SEATS_USED);
  }

  load(seat: number, field: number): number {
    return this.board.load(wordOf(seat, field));
  }

  store(seat: number, field: number, value: number): void {
    this.board.store(wordOf(seat, field), value);
  }

  /** Wakes that seat's sharer, where that can be done. */
  call(seat: number): void {
    this.board.add(wordOf(seat, CALLS), 1);
    this.board.memory.signals?.wake(wordOf(seat, CALLS));
  }

  /** Blocks the thread until it has had more than so many calls, or for that long. */
  awaitCall(calls: number, milliseconds: number): void {
    const { signals } = this.board.memory;
    if (signals === undefined) this.commons.pause(milliseconds);
    else signals.wait(wordOf(this.own, CALLS), calls, Math.max(PAUSE_WHEN_CALLED, milliseconds));
  }

  /** The least value above 0 that any seat has in this field; infinite if there is none. */
  least(field: number): number {
    let least = Number.POSITIVE_INFINITY;
    for (let seat = this.used - 1; seat >= 0; seat--) least = Math.min(least, this.load(seat, field) || least);
    return least;
  }

  setNewestSnapshot(note: SnapshotNote | undefined): void {
    if (note !== undefined) {
      this.store(this.own, KEPT_FROM, note.start);
      this.store(this.own, TAKEN_IN, note.epoch);
    }
    this.board.set(wordOf(this.own, SNAPSHOT) / 2, (note?.lsn ?? NO_SNAPSHOT) + 1);
  }

  /** One that has expired does not count, as its sharer may never close it. */
  newestSnapshot(epoch: number, kept: { reaches(start: number): boolean }): Lsn {
    let newest = NO_SNAPSHOT;
    for (let seat = this.used - 1; seat >= 0; seat--) {
      const lsn = this.board.get(wordOf(seat, SNAPSHOT) / 2) - 1;
      if (lsn > newest && this.load(seat, TAKEN_IN) === epoch && kept.reaches(this.load(seat, KEPT_FROM))) newest = lsn;
    }
    return newest;
  }

  /** Clears the seats of the dead. */
  reap(): void {
    for (let seat = 0; seat < this.used; seat++) {
      const lock = seat !== this.own && this.load(seat, TAKEN) !== 0 ? this.tryLock(seat) : undefined;
      if (lock !== undefined) this.vacate(seat, lock);
    }
  }

  leave(): void {
    this.vacate(this.own, this.lock);
  }

  private vacate(seat: number, lock: FileLock): void {
    this.board.set(wordOf(seat, SNAPSHOT) / 2, 0);
    for (const field of [TICKET, LOG_HOLD, WATCHING, SYNCING_LOG, TAKEN]) this.store(seat, field, 0);
    lock.close();
    this.count();
  }

  private count(): void {
    let sharers = 0;
    for (let seat = 0; seat < this.used; seat++) sharers += this.load(seat, TAKEN);
    this.board.store(SHARERS, sharers);
  }

  private tryLock(seat: number): FileLock | undefined {
    const lock = this.commons.openLock(`seat-${seat}`);
    let locked = false;
    try {
      locked = lock.tryLock('exclusive');
    } finally {
      if (!locked) lock.close();
    }
    return locked ? lock : undefined;
  }
}

function wordOf(seat: number, field: number): number {
  return SEATS_AT / 4 + seat * SEAT_WORDS + field;
}
