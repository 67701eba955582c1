import { isAsyncFunction, isGeneratorFunction } from 'node:util/types';
import { Deferred } from '../base/deferred.js';
import { invalidArgument, UntornError } from '../base/error.js';
import type { Timer } from '../device/device.js';
import type { Engine } from '../engine/engine.js';
import type { Transaction } from '../engine/transaction/transaction.js';
import type { WriteSide } from '../engine/write-side.js';
import { wrongArgument } from './arguments.js';
import type { Gate } from './range-iterator.js';

/** How long a relaxed commit may wait for its sync. */
const RELAXED_DELAY = 100;
const DONE = Promise.resolve();
const SYNCHRONOUS_ONLY = "A transaction's callback must be synchronous: await what it needs first, and write inside.";

function ignore(): void {}

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as Partial<PromiseLike<unknown>> | null | undefined)?.then === 'function';
}

/** When a store's writes commit, and when and how the caller hears that they are durable. */
export class Commits implements Gate {
  closed = false;
  /**
   * One entry for each open transaction or savepoint of the caller's: what the promises of the writes inside it
   * hang on, if there have been any.
   */
  private readonly levels: (Deferred | undefined)[] = [];
  /** Levels that have been entered and not yet fully left. */
  private unsettled = 0;
  /** Promises given out inside a transaction, which its callback may pass on. */
  private readonly ownPromises = new WeakSet<object>();
  /** The promises of a transaction that has ended and is about to commit. */
  private ended: Deferred | undefined = undefined;
  private relaxedSync: { due: number; timer: Timer } | undefined = undefined;

  constructor(
    readonly engine: Engine,
    private readonly relaxed: boolean,
  ) {}

  check(): void {
    if (this.closed) throw this.engine.closedError();
    this.engine.latch.check();
    this.engine.writeSide?.transaction.checkWhole();
  }

  writeSide(): WriteSide {
    this.check();
    const side = this.engine.writeSide;
    if (side !== undefined) return side;
    throw new UntornError(
      'UNTORN_READ_ONLY',
      `The store at ${this.engine.folder} is open read-only. Open it without readOnly to change it.`,
    );
  }

  writer(): Transaction {
    return this.writeSide().transaction;
  }

  refuseInTransaction(call: string): void {
    if (this.levels.length > 0)
      throw invalidArgument(`${call} cannot be called inside a transaction. Call it before or after.`);
  }

  /** Makes a change and returns when it is durable, or at once inside a transaction. */
  now<T>(change: () => T): T {
    const result = change();
    this.makeDurable();
    return result;
  }

  /** Makes a change and resolves when it is durable. */
  later<T>(change: () => T): Promise<Awaited<T>> {
    try {
      const result = change();
      const durable = this.whenDurable();
      const promise = (result === undefined ? durable : durable.then(() => result)) as Promise<Awaited<T>>;
      return this.levels.length > 0 ? this.giveOutInside(promise) : promise;
    } catch (error) {
      return this.refuse(error);
    }
  }

  /** Inside a transaction a failure is thrown, so that it rolls the transaction back. */
  refuse(error: unknown): Promise<never> {
    if (this.levels.length > 0) throw error;
    return Promise.reject(error);
  }

  makeDurable(): void {
    if (this.levels.length > 0) return;
    const { log } = this.commit(!this.relaxed);
    if (!this.relaxed) log.syncTo(log.end);
  }

  whenDurable(): Promise<void> {
    if (this.levels.length > 0) return this.innermost().promise;
    const { log } = this.commit();
    return this.relaxed ? DONE : log.whenDurable();
  }

  /** For a change that the caller gets no promise for. */
  commitInBackground(): void {
    if (this.levels.length === 0) this.commit().log.syncSoon();
  }

  /** Runs the callback in a transaction, or a savepoint if one is open. The caller commits. */
  transact<T>(callback: () => T): T {
    const transaction = this.writer();
    if (typeof callback !== 'function') throw wrongArgument("A transaction's callback", 'a function', callback);
    if (isAsyncFunction(callback) || isGeneratorFunction(callback)) throw invalidArgument(SYNCHRONOUS_ONLY);
    transaction.admit(0);
    const depth = this.levels.length;
    this.unsettled++;
    try {
      return this.runInSavepoint(transaction, callback);
    } finally {
      // Even a rollback can overflow the stack. These lines make no call, so they cannot.
      if (this.unsettled !== depth || transaction.savepoints.depth !== depth) {
        transaction.interrupted = true;
        this.levels.length = this.unsettled = depth;
      }
    }
  }

  private runInSavepoint<T>(transaction: Transaction, callback: () => T): T {
    transaction.begin();
    this.levels.push(undefined);
    let result: T;
    try {
      result = callback();
      if (isThenable(result) && !this.ownPromises.has(result)) {
        // Its rejection would have nobody to hear it.
        if (result instanceof Promise) result.catch(ignore);
        throw invalidArgument(`${SYNCHRONOUS_ONLY} This one returned a promise, and was rolled back.`);
      }
      // The callback may have caught a failure that stopped the store.
      this.engine.latch.check();
    } catch (error) {
      transaction.rollBack();
      this.levels.pop()?.reject(error);
      this.unsettled--;
      if (this.levels.length === 0) this.engine.latch.guardQuietly(() => this.engine.cache.shrinkToCapacity());
      throw error;
    }
    transaction.release();
    const promises = this.levels.pop();
    this.unsettled--;
    if (this.levels.length === 0) this.ended = promises;
    else promises?.resolve(this.innermost().promise);
    return result;
  }

  /** Whether commits that were acknowledged are not known to be on disk. */
  owesSync(): boolean {
    const log = this.engine.writeSide?.log;
    return this.relaxed && log !== undefined && log.synced < log.end;
  }

  close(): void {
    this.closed = true;
    this.relaxedSync?.timer.cancel();
    // Closing may wait long for a backup, and relaxed commits must not wait with it.
    if (this.owesSync()) this.engine.latch.guardQuietly(() => this.engine.writeSide?.log.syncSoon());
  }

  private innermost(): Deferred {
    const last = this.levels.length - 1;
    if (this.levels[last] === undefined) {
      this.levels[last] = new Deferred();
      this.giveOutInside(this.levels[last].promise);
    }
    return this.levels[last];
  }

  /** A rollback rejects it, and the caller has already heard of that from the transaction. */
  private giveOutInside<T>(promise: Promise<T>): Promise<T> {
    if (!this.ownPromises.has(promise)) promise.catch(ignore);
    this.ownPromises.add(promise);
    return promise;
  }

  private commit(callerWaits = false): WriteSide {
    const side = this.engine.writeSide as WriteSide;
    const { ended } = this;
    this.ended = undefined;
    try {
      side.commit(callerWaits);
      if (this.relaxed) this.syncIfDue(side);
    } catch (error) {
      ended?.reject(error);
      throw error;
    }
    ended?.resolve(this.relaxed ? DONE : side.log.whenDurable());
    return side;
  }

  private syncIfDue({ log, clock, latch }: WriteSide): void {
    if (this.relaxedSync === undefined) {
      if (log.synced === log.end) return;
      const timer = clock.setTimer(RELAXED_DELAY, true, () => {
        this.relaxedSync = undefined;
        latch.guardQuietly(() => log.reach(log.end));
      });
      this.relaxedSync = { due: clock.now() + RELAXED_DELAY, timer };
    } else if (clock.now() >= this.relaxedSync.due) {
      // The timer has had no turn, so this caller may never yield.
      this.relaxedSync.timer.cancel();
      this.relaxedSync = undefined;
      log.syncTo(log.end);
    }
  }
}
