import { isAsyncFunction, isGeneratorFunction } from 'node:util/types';
import { invalidArgument, UntornError } from '../base/error.js';
import type { Timer } from '../device/device.js';
import type { Engine } from '../engine/engine.js';
import { featuresOf } from '../engine/hidden-trees.js';
import type { Transaction } from '../engine/transaction/transaction.js';
import type { Writer } from '../engine/writer.js';
import { wrongArgument } from './arguments.js';
import { RetryLines } from './awaiting/retry-lines.js';
import { Sweeper } from './expiry/sweeper.js';
import { InsidePromise, Outcome } from './inside-promise.js';
import type { Gate } from './trees/gate.js';
import { Journal } from './watch/journal.js';
import { type News, OwnNews } from './watch/news.js';
import { Watchers } from './watch/watchers.js';

/** How long a relaxed commit may wait for its sync. */
const RELAXED_DELAY = 100;
const DONE = Promise.resolve();
const SYNCHRONOUS_ONLY =
  "A transaction's callback must be synchronous: await what it needs first, or use transactionAsync.";

function ignore(): void {}

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as Partial<PromiseLike<unknown>> | null | undefined)?.then === 'function';
}

/** When a store's writes commit, and when and how the caller hears that they are durable. */
export class Commits implements Gate {
  closed = false;
  readonly retryLines = new RetryLines();
  readonly sweeper: Sweeper;
  readonly watchers: Watchers;
  /** There is one while somebody watches. */
  journal: Journal | undefined = undefined;
  /** The wall clock as it goes on, also during a transaction. */
  readonly systemDate: () => number;
  /** The date at which the open transaction began. */
  private moment: number | undefined = undefined;
  private mayNeedFeatures = false;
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
    news: News = new OwnNews(engine, relaxed),
  ) {
    const { clock } = engine.volume;
    this.systemDate = () => clock.date?.() ?? Date.now();
    this.watchers = new Watchers(news, clock, () => this.adjustJournal());
    engine.latch.onTrip((reason) => this.watchers.endAll({ reason }));
    this.sweeper = new Sweeper(this);
    if (this.sweeper.isNeeded) this.sweeper.start();
  }

  /** No entry expires in the middle of a transaction. */
  date(): number {
    return this.moment ?? this.systemDate();
  }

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

  /** Like `later`, for a change of about so many bytes that need not take effect at once. */
  eventually<T>(_bytes: number, change: () => T): Promise<Awaited<T>> {
    return this.later(change);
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

  /** Work that will soon commit has begun. The log judges by that moment whether the program is waiting on its syncs. */
  expectCommit(): void {
    if (!this.relaxed) this.engine.writeSide?.log.syncSoon();
  }

  /** For a caller that has changed nothing, but has read what others may still be waiting for. */
  whenAcknowledged(): Promise<void> {
    return this.relaxed ? DONE : (this.engine.writeSide?.log.whenDurable() ?? DONE);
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
    const { outcome: outer, moment } = this;
    const mark = this.journal?.mark ?? 0;
    let own: Outcome | undefined;
    let result: T;
    this.moment = this.date();
    this.outcome = undefined;
    try {
      try {
        result = transaction.atomically(() => this.call(callback, moment === undefined));
      } finally {
        own = this.outcome as Outcome | undefined;
        this.outcome = outer;
        this.moment = moment;
      }
    } catch (error) {
      this.journal?.rollBack(mark);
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

  /** Makes a change that earlier releases cannot read. The store is flagged for it only if it comes to commit. */
  addingFeature(change: () => void): void {
    this.mayNeedFeatures = true;
    this.transact(change);
  }

  private call<T>(callback: () => T, isOutermost: boolean): T {
    const result = callback();
    if (isThenable(result) && !(result instanceof InsidePromise && result.outcome.store === this)) {
      // Its rejection would have nobody to hear it.
      if (result instanceof Promise) result.catch(ignore);
      throw invalidArgument(`${SYNCHRONOUS_ONLY} This one returned a promise, and was rolled back.`);
    }
    // The callback may have caught a failure that stopped the store.
    this.engine.latch.check();
    if (this.mayNeedFeatures && isOutermost) {
      this.writeSide().requireFeatures(featuresOf(this.engine.cache));
      this.mayNeedFeatures = false;
    }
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
    this.sweeper.stop();
    this.watchers.endAll();
    // Closing may wait long for a backup, and relaxed commits must not wait with it.
    if (this.owesSync()) this.engine.latch.guardQuietly(() => this.engine.writeSide?.log.syncSoon());
  }

  protected adjustJournal(): void {
    const { news } = this.watchers;
    if (news.isWanted) this.journal ??= new Journal((changes) => news.post(changes));
    else this.journal = undefined;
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
      this.journal?.commit();
      this.sweeper.keepUp(side);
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
