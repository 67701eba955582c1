import assert from 'node:assert/strict';
import type { Snapshot } from '../../src/types.js';
import type { Backup } from './backups.js';
import { type Contents, copyOf, difference, MAIN, readContents, withDeadline } from './contents.js';
import { count } from './tally.js';
import type { Trial } from './trial.js';
import { type DraftWrite, entriesOf, startOfEra, type TextStore, type Write } from './writes.js';

/** By then a relaxed commit has had its sync, even on the slowest device that is used here. */
const RELAXED_DEADLINE = 1000;

/** The calls on one open store, each told to the model. None of the calls that start something waits for it. */
export class Workload {
  closed = false;
  private readonly pending: Promise<void>[] = [];
  private readonly errors: unknown[] = [];
  private readonly snapshots: { view: Snapshot<string, string>; frozen: Contents }[] = [];

  constructor(
    readonly store: TextStore,
    private readonly trial: Trial,
    private readonly relaxed: boolean,
  ) {}

  commitNow(write: Write): void {
    const done = this.propose(write);
    done(write.now(this.store));
  }

  commitLater(write: Write): void {
    const done = this.propose(write);
    this.track(write.later(this.store).then(done));
  }

  /** Its first run loses to `rival`, which must write to the key. */
  async commitAwaiting(writes: DraftWrite[], key: string, rival: Write): Promise<void> {
    const { history, device, tally, trap } = this.trial;
    let runs = 0;
    let rivalMayHaveFailed = false;
    await this.store.transactionAsync(async (tx) => {
      tx.get(key);
      if (++runs === 1) this.commitLater(rival);
      if (runs === 1) rivalMayHaveFailed = trap.struck?.operation?.kind === 'read';
      await device.sleep(0);
      // Then the first run need not lose, and the model could not tell what its writes would meet.
      if (rivalMayHaveFailed) return;
      const next = copyOf(history.current);
      const expected = writes.map((write) => write.predict(next));
      const results = writes.map((write) => write.within(tx));
      if (runs === 1) return;
      assert.deepEqual(results, expected);
      history.propose(next);
    });
    if (rivalMayHaveFailed) return;
    assert.equal(runs, 2);
    if (!this.relaxed) history.acknowledge(history.newest);
    count(tally, 'work: awaiting transactions');
  }

  /** Moves the wall clock past the next deadlines. */
  passEra(): void {
    const { history, device, tally } = this.trial;
    const sizeOf = (): number => history.current.get(MAIN)?.size ?? 0;
    const before = sizeOf();
    device.date = startOfEra(device.date, 1);
    history.expire(device.date);
    count(tally, 'work: entries expired', before - sizeOf());
  }

  read(key: string): void {
    const value = this.store.get(key);
    const found = value === undefined ? value : withDeadline(value, this.store.expiresAt(key));
    assert.ok(found === this.trial.history.current.get(MAIN)?.get(key), 'A get gave a wrong value.');
  }

  flush(): void {
    this.track(this.store.flush().then(this.acknowledger()));
  }

  checkpoint(): void {
    this.track(this.store.checkpoint().then(this.acknowledger()));
  }

  compact(): void {
    this.track(this.store.compact().then(() => count(this.trial.tally, 'work: compactions finished')));
  }

  backup(): void {
    const { history, backups, device, tally } = this.trial;
    const first = history.newest;
    const backup: Backup = { folder: `/backups/${device.operations}-${backups.length}`, moments: [], finished: false };
    backups.push(backup);
    const finish = (): void => {
      backup.finished = true;
    };
    const end = (): void => {
      backup.moments = history.since(first);
      count(tally, `work: backups ${backup.finished ? 'finished' : 'cut short'}`);
    };
    this.track(this.store.backup(backup.folder).then(finish).finally(end));
  }

  takeSnapshot(): void {
    this.snapshots.push({ view: this.store.snapshot(), frozen: this.trial.history.current });
  }

  /** Checks and closes the oldest snapshot, and tells whether there was one. */
  checkSnapshot(): boolean {
    const snapshot = this.snapshots.shift();
    if (snapshot === undefined) return false;
    const change = difference(readContents(snapshot.view), snapshot.frozen);
    assert.ok(change === undefined, `A snapshot changed: ${change}.`);
    snapshot.view.close();
    count(this.trial.tally, 'work: snapshots checked');
    return true;
  }

  async sleep(milliseconds: number): Promise<void> {
    const acknowledge = this.acknowledger();
    await this.trial.device.sleep(milliseconds);
    if (milliseconds >= RELAXED_DEADLINE && this.trial.trap.struck === undefined) acknowledge();
  }

  /** Waits for all that was started. */
  async wait(): Promise<void> {
    await Promise.all(this.pending.splice(0));
  }

  async close(synchronously = false): Promise<void> {
    // After a failure, a close that succeeds promises nothing.
    const acknowledge = this.trial.trap.struck === undefined ? this.acknowledger() : undefined;
    this.closed = true;
    if (synchronously) this.store[Symbol.dispose]();
    else await this.store.close();
    acknowledge?.();
  }

  /** Closes the store if the script did not, and returns every error that the started calls met. */
  async end(): Promise<unknown[]> {
    if (!this.closed) this.track(this.close());
    await this.wait();
    return this.errors;
  }

  /** Returns what to call with the write's result. */
  private propose(write: Write): (result: unknown) => void {
    const { history } = this.trial;
    if (write.tree !== undefined && !history.current.has(write.tree)) {
      const withTree = copyOf(history.current);
      entriesOf(withTree, write.tree);
      history.propose(withTree);
    }
    const next = copyOf(history.current);
    const expected = write.predict(next);
    history.propose(next);
    const acknowledge = this.acknowledger();
    return (result) => {
      assert.equal(result, expected);
      if (!this.relaxed && !write.rollsBack) acknowledge();
    };
  }

  /** Returns a function that acknowledges every commit up to now. */
  private acknowledger(): () => void {
    const { history } = this.trial;
    const { newest } = history;
    return () => history.acknowledge(newest);
  }

  private track(promise: Promise<void>): void {
    this.pending.push(promise.catch((error) => void this.errors.push(error)));
  }
}
