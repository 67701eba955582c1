import { isAsyncFunction, isGeneratorFunction } from 'node:util/types';
import { invalidArgument, UntornError } from '../base/error.js';
import type { Timer } from '../device/device.js';
import type { Engine } from '../engine/engine.js';
import type { Transaction } from '../engine/transaction/transaction.js';
import type { Writer } from '../engine/writer.js';
import { wrongArgument } from './arguments.js';
import { InsidePromise, Outcome } from './inside-promise.js';
import type { Gate } from './trees/gate.js';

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
  /** Of the innermost open transaction or savepoint, once a write inside it has given out a promise. */
  private outcome: Outcome | undefined = undefined;
  /** Of a transaction that has ended and is about to commit. */
  private ended: Outcome | undefined = undefined;
  /** Writes that share a sync also share their promise of `false`, and that of `true`. */
  private answers: { durable: Promise<void>; promises: Promise<boolean>[] } = { durable: DONE, promises: [] };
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

  private get inTransaction(): boolean {
    return this.engine.writeSide?.transaction.isOpen === true;
  }

  writeSide(): Writer {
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
    if (this.inTransaction)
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
      if (result === undefined) return this.whenDurable() as Promise<Awaited<T>>;
      if (this.inTransaction) return new InsidePromise(this.innermost(), result as Awaited<T>);
      const durable = this.whenDurable();
      return (typeof result === 'boolean' ? this.answer(durable, result) : durable.then(() => result)) as Promise<
        Awaited<T>
      >;
    } catch (error) {
      return this.refuse(error);
    }
  }

  /** Inside a transaction a failure is thrown, so that it rolls the transaction back. */
  refuse(error: unknown): Promise<never> {
    if (this.inTransaction) throw error;
    return Promise.reject(error);
  }

  makeDurable(): void {
    if (this.inTransaction) return;
    const { log } = this.commit(!this.relaxed);
    if (!this.relaxed) log.syncTo(log.end);
  }

  whenDurable(): Promise<void> {
    if (this.inTransaction) return this.innermost().promise;
    const { log } = this.commit();
    return this.relaxed ? DONE : log.whenDurable();
  }

  /** For a change that the caller gets no promise for. */
  commitInBackground(): void {
    if (!this.inTransaction) this.commit().log.syncSoon();
  }

  /** Runs the callback in a transaction, or a savepoint if one is open. The caller commits. */
  transact<T>(callback: () => T): T {
    const transaction = this.writer();
    if (typeof callback !== 'function') throw wrongArgument("A transaction's callback", 'a function', callback);
    if (isAsyncFunction(callback) || isGeneratorFunction(callback)) throw invalidArgument(SYNCHRONOUS_ONLY);
    const outer = this.outcome;
    let own: Outcome | undefined;
    let result: T;
    this.outcome = undefined;
    try {
      try {
        result = transaction.atomically(() => this.call(callback));
      } finally {
        own = this.outcome as Outcome | undefined;
        this.outcome = outer;
      }
    } catch (error) {
      own?.fail(error);
      throw error;
    }
    if (!transaction.isOpen) this.ended = own;
    else if (own !== undefined) {
      const around = this.innermost();
      own.follow(() => around.ask());
    }
    return result;
  }

  private call<T>(callback: () => T): T {
    const result = callback();
    if (isThenable(result) && !(result instanceof InsidePromise && result.outcome.store === this)) {
      // Its rejection would have nobody to hear it.
      if (result instanceof Promise) result.catch(ignore);
      throw invalidArgument(`${SYNCHRONOUS_ONLY} This one returned a promise, and was rolled back.`);
    }
    // The callback may have caught a failure that stopped the store.
    this.engine.latch.check();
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

  private innermost(): Outcome {
    this.outcome ??= new Outcome(this);
    return this.outcome;
  }

  private answer(durable: Promise<void>, result: boolean): Promise<boolean> {
    if (this.answers.durable !== durable) this.answers = { durable, promises: [] };
    const { promises } = this.answers;
    promises[+result] ??= durable.then(() => result);
    return promises[+result];
  }

  private commit(callerWaits = false): Writer {
    const side = this.engine.writeSide as Writer;
    const { ended } = this;
    this.ended = undefined;
    try {
      side.commit(callerWaits);
      if (this.relaxed) this.syncIfDue(side);
    } catch (error) {
      ended?.fail(error);
      throw error;
    }
    if (ended !== undefined) {
      const durable = this.relaxed ? DONE : side.log.whenDurable();
      // If it fails, the caller hears of that from the transaction.
      durable.catch(ignore);
      ended.follow(() => durable);
    }
    return side;
  }

  private syncIfDue({ log, clock, latch }: Writer): void {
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
