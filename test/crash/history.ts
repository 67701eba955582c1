import assert from 'node:assert/strict';
import { type Contents, difference, emptyContents, unexpired } from './contents.js';

/**
 * The model: the store's contents after each commit, in order. A crash must leave exactly one of these states,
 * and none from before the last acknowledged commit. So an acknowledged commit must survive, a prefix of the later
 * ones may, and a rolled-back or partial transaction, which is in no state, must not.
 */
export class History {
  private states: Contents[];
  private acknowledged = 0;

  constructor(start: Contents = emptyContents()) {
    this.states = [start];
  }

  /** The number of the newest state. */
  get newest(): number {
    return this.states.length - 1;
  }

  get current(): Contents {
    return this.states[this.newest];
  }

  /** Call before the store hears of the commit, since a call that fails may still have committed. */
  propose(next: Contents): void {
    this.states.push(next);
  }

  acknowledge(state: number): void {
    this.acknowledged = Math.max(this.acknowledged, state);
  }

  /** An entry that has expired is gone from every state, whether or not a commit has removed it. */
  expire(date: number): void {
    this.states = this.states.map((state) => unexpired(state, date));
  }

  since(state: number): Contents[] {
    return this.states.slice(state);
  }

  /** Checks what an open found. From then on that must survive, whether it was acknowledged or not. */
  settle(found: Contents): void {
    const { states, acknowledged } = this;
    const match = states.findLastIndex((state) => difference(found, state) === undefined);
    if (match < 0) {
      const detail = difference(found, states[acknowledged]);
      assert.fail(`The store shows a state that no commit left. Against the last acknowledged one, ${detail}.`);
    }
    assert.ok(match >= acknowledged, `The store lost ${acknowledged - match} acknowledged commits.`);
    this.states = [states[match]];
    this.acknowledged = 0;
  }

  clone(): History {
    return Object.assign(new History(), { states: [...this.states], acknowledged: this.acknowledged });
  }
}
