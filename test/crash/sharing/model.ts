/**
 * Every transaction stores its own number under `HEAD`, and notes the one that it found there. So the states form a
 * tree, and the history is serializable if all that were acknowledged or seen lie on one path through it.
 */
import assert from 'node:assert/strict';

export const HEAD = 'head';

export type Entries = Map<string, string>;

export interface State {
  readonly id: number;
  readonly parent: State | undefined;
  readonly entries: Entries;
  /** Its transaction was rolled back or refused. */
  isVoid: boolean;
}

function follows(state: State | undefined, earlier: State): boolean {
  let at = state;
  while (at !== undefined && at.id > earlier.id) at = at.parent;
  return at === earlier;
}

export class Model {
  private readonly states: State[] = [{ id: 0, parent: undefined, entries: new Map(), isVoid: false }];
  /** The latest that anyone has been told of. No call that starts now may see an earlier one. */
  floor = this.states[0];

  /** The state that a call has seen, which began when the floor was `since`. */
  see(head: string | undefined, since: State): State {
    const state = this.seeInTurn(head, since);
    this.acknowledge(state);
    return state;
  }

  /** The same for a transaction, whose state may yet be lost unless its call comes to an end. */
  seeInTurn(head: string | undefined, since: State): State {
    const state = this.states[Number(head ?? 0)];
    assert.ok(!state.isVoid, `State ${state.id} was seen, but never committed.`);
    assert.ok(
      follows(state, since),
      `State ${state.id} was seen after ${since.id}: it is stale, or a commit was lost.`,
    );
    return state;
  }

  propose(parent: State): State {
    const id = this.states.length;
    const state = { id, parent, entries: new Map(parent.entries).set(HEAD, String(id)), isVoid: false };
    this.states.push(state);
    return state;
  }

  acknowledge(state: State): void {
    if (follows(state, this.floor)) this.floor = state;
    assert.ok(follows(this.floor, state), `States ${state.id} and ${this.floor.id} are in no serial order.`);
  }

  /** For a read that does not show which state it saw. */
  expectSome(since: State, what: string, fits: (entries: Entries) => boolean): void {
    const found = this.states.slice(since.id).some((one) => !one.isVoid && follows(one, since) && fits(one.entries));
    assert.ok(found, `${what} fits no state from ${since.id} on.`);
  }

  /** For the whole of a store, a snapshot or a backup. */
  expectWhole(found: Entries, since: State): void {
    const { id, entries } = this.see(found.get(HEAD), since);
    assert.equal(found.size, entries.size, `State ${id} has another number of keys.`);
    for (const [key, value] of entries) assert.ok(found.get(key) === value, `State ${id} has another value at ${key}.`);
  }
}

/** Blind writes of rising numbers to one key, which one process makes without reading. */
export class Counter {
  issued = 0;
  acknowledged = 0;

  see(value: string | undefined, since: number): void {
    const seen = Number(value ?? 0);
    assert.ok(seen >= since && seen <= this.issued, `A counter was ${seen}, not from ${since} to ${this.issued}.`);
    this.acknowledged = Math.max(this.acknowledged, seen);
  }
}
