/** What one sharer does, each call held against the model. */
import assert from 'node:assert/strict';
import type { Random } from '../../../base/random.js';
import type { Reader, Snapshot, Store, Tree } from '../../../src/types.js';
import { ENCODINGS } from '../contents.js';
import { type Counter, HEAD, type Model, type State } from './model.js';

export type TextStore = Store<string, string>;

export interface World {
  readonly random: Random;
  readonly model: Model;
  readonly counters: Counter[];
  readonly keys: number;
  /** Keeps a promise for the end of the history. */
  track(promise: Promise<unknown>, owner: Sharer): void;
  note(what: string): void;
}

const ROLLBACK = new Error('Rolled back on purpose.');
export const COUNTERS = 'counters';

export class Sharer {
  private readonly snapshots: { view: Snapshot<string, string>; since: State; until: State }[] = [];
  private walk: { rows: Iterator<[string, string]>; last: string; began?: State } | undefined;
  private counters: Tree<string, string> | undefined;

  constructor(
    readonly store: TextStore,
    readonly number: number,
    private readonly world: World,
    /** A killed process still runs to the end of its call, but what it then says counts for nothing. */
    readonly isDead: () => boolean,
  ) {}

  transact(changes: number, later: boolean): void {
    const { store, world } = this;
    const { model, random } = world;
    const since = model.floor;
    let state: State | undefined;
    const callback = (): void => {
      assert.equal(state, undefined, 'A callback ran twice.');
      const head = store.get(HEAD);
      if (this.isDead()) throw ROLLBACK;
      state = model.propose(model.seeInTurn(head, since));
      state.isVoid = true;
      store.putSync(HEAD, String(state.id));
      for (let i = 0; i < changes; i++) this.change(state);
      if (random.chance(0.05)) throw ROLLBACK;
      state.isVoid = false;
    };
    const acknowledge = (): void => {
      if (this.isDead()) return;
      model.acknowledge(state as State);
      world.note('commits');
    };
    const unlessRolledBack = (error: unknown): void => {
      if (error !== ROLLBACK) throw error;
      if (!this.isDead()) model.acknowledge(state?.parent as State);
    };
    try {
      if (later) world.track(store.transaction(callback).then(acknowledge, unlessRolledBack), this);
      else acknowledge(void store.transactionSync(callback));
    } catch (error) {
      unlessRolledBack(error);
    }
  }

  count(): void {
    const counter = this.world.counters[this.number];
    const tree = this.countersTree();
    const value = ++counter.issued;
    const acknowledge = (): void => {
      if (!this.isDead()) counter.acknowledged = Math.max(counter.acknowledged, value);
    };
    this.world.track(tree.put(String(this.number), String(value)).then(acknowledge), this);
  }

  readCounter(): void {
    const { counters, random } = this.world;
    const number = random.below(counters.length);
    const since = counters[number].acknowledged;
    const value = this.countersTree().get(String(number));
    if (!this.isDead()) counters[number].see(value, since);
  }

  get(): void {
    const key = this.world.random.chance(0.2) ? HEAD : this.key();
    const since = this.world.model.floor;
    const value = this.store.get(key);
    if (key === HEAD && !this.isDead()) this.world.model.see(value, since);
    this.expectSome(since, `The get of ${key}`, (entries) => entries.get(key) === value);
  }

  getMany(): void {
    const { model } = this.world;
    const keys = [HEAD, ...Array.from({ length: 8 }, () => this.key())];
    const since = model.floor;
    const check = (values: (string | undefined)[]): void => {
      if (this.isDead()) return;
      const { entries } = model.see(values[0], since);
      assert.ok(
        keys.every((key, i) => entries.get(key) === values[i]),
        'getMany gave values of different moments.',
      );
    };
    this.world.track(this.store.getMany(keys).then(check), this);
  }

  countKeys(): void {
    const since = this.world.model.floor;
    const size = this.store.count();
    this.expectSome(since, 'A count', (entries) => entries.size === size);
  }

  /** Takes an iterator a few steps further. No row is stale, and no key that was there throughout is passed over. */
  iterate(): void {
    const { model, random } = this.world;
    for (let steps = random.between(1, 12); steps > 0; steps--) {
      this.walk ??= { rows: this.store.entries(), last: '' };
      const since = model.floor;
      // A step that fails is taken up by the next.
      this.walk.began ??= since;
      const { rows, last, began } = this.walk;
      const [key, value] = rows.next().value ?? [];
      if (key !== undefined) this.expectSome(since, `The row ${key}`, (all) => key > last && all.get(key) === value);
      for (const other of began.entries.keys()) {
        const isPassed = other > last && (key === undefined || other < key);
        if (isPassed) this.expectSome(began, `The absence of ${other}`, (all) => !all.has(other));
      }
      this.walk = key === undefined ? undefined : { rows, last: key };
    }
  }

  takeSnapshot(): void {
    const since = this.world.model.floor;
    const view = this.store.snapshot();
    // Whatever was committed by now is at or before the next state that anyone sees.
    const head = this.store.get(HEAD);
    if (!this.isDead()) this.snapshots.push({ view, since, until: this.world.model.see(head, since) });
  }

  checkSnapshot(): void {
    const snapshot = this.snapshots.shift();
    if (snapshot === undefined) return;
    try {
      const found = new Map(snapshot.view.entries());
      if (this.isDead()) return;
      assert.ok(Number(found.get(HEAD) ?? 0) <= snapshot.until.id, 'A snapshot shows a later commit.');
      this.world.model.expectWhole(found, snapshot.since);
      this.world.note('snapshots checked');
    } finally {
      snapshot.view.close();
    }
  }

  verify(): void {
    const { problems } = this.store.verify();
    const damage = problems.filter((problem) => !/EIO|ENOSPC/.test(JSON.stringify(problem)));
    if (!this.isDead()) assert.deepEqual(damage, []);
  }

  private expectSome(...parts: Parameters<Model['expectSome']>): void {
    if (this.isDead()) return;
    this.world.model.expectSome(...parts);
    this.world.note('reads checked');
  }

  private countersTree(): Tree<string, string> {
    this.counters ??= this.store.tree(COUNTERS, ENCODINGS);
    return this.counters;
  }

  private change({ id, entries }: State): void {
    const { store } = this;
    const { random } = this.world;
    const key = this.key();
    const draw = random.below(100);
    const found = draw < 50 ? store.get(key) : entries.get(key);
    assert.ok(this.isDead() || found === entries.get(key), `A transaction read another value at ${key}.`);
    if (draw < 85) {
      const value = `${id} ${key} `.padEnd(draw < 3 ? random.between(5000, 20_000) : random.below(3000), `${id}.`);
      store.putSync(key, value);
      entries.set(key, value);
    } else if (draw < 99) {
      store.deleteSync(key);
      entries.delete(key);
    } else {
      store.deleteRangeSync({ gte: key, lt: 'l' });
      for (const other of entries.keys()) if (other >= key) entries.delete(other);
    }
  }

  private key(): string {
    return `k${this.world.random.below(this.world.keys)}`;
  }
}

export function entriesOf(reader: Reader<string, string>): Map<string, string> {
  return new Map(reader.entries());
}
