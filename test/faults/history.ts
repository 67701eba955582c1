/** A numbered row of commits, so that one number tells all that a store must hold. Child processes load it too. */
import { deepStrictEqual, ok } from 'node:assert';
import type { Store } from '../../src/index.js';

const KEYS = 211;
const WRITES_PER_COMMIT = 4;

export const key = (index: number) => `key-${String(index).padStart(6, '0')}`;

/** Values differ in every byte and in size, so pages split and tear. Some overflow, and some writes delete. */
function writesOf(commit: number): [string, string | undefined][] {
  return Array.from({ length: WRITES_PER_COMMIT }, (_, step) => {
    const turn = commit * WRITES_PER_COMMIT + step;
    const size = turn % 37 === 0 ? 9000 : 800 + ((turn * 131) % 1500);
    return [key((turn * 53) % KEYS), turn % 11 === 0 ? undefined : ''.padEnd(size, `${turn},`)];
  });
}

export function lastCommit(db: Store): number {
  return db.get('last') ?? 0;
}

/** The operations of a commit, for `batch` or `batchSync`. The first commit is number 1. */
export function operationsOf(commit: number) {
  const writes = writesOf(commit).map(([key, value]) =>
    value === undefined ? ({ type: 'delete', key } as const) : ({ type: 'put', key, value } as const),
  );
  return [...writes, { type: 'put', key: 'last', value: commit } as const];
}

/** Makes the next commits, one by one, and returns the number of the last. */
export function commitSync(db: Store, count = 1): number {
  for (let left = count; left > 0; left--) db.batchSync(operationsOf(lastCommit(db) + 1));
  return lastCommit(db);
}

/** Checks that the store is sound and holds exactly the commits up to one from `least` to `most`. Returns that one. */
export function checkHistory(db: Store, least: number, most = least): number {
  const last = lastCommit(db);
  ok(last >= least && last <= most, `The store ends at commit ${last}, outside ${least} to ${most}`);
  const expected = new Map<string, unknown>(last > 0 ? [['last', last]] : []);
  // Every key is written once in any KEYS writes in a row, so earlier commits leave no trace.
  for (let commit = Math.max(1, last - Math.ceil(KEYS / WRITES_PER_COMMIT)); commit <= last; commit++) {
    for (const [key, value] of writesOf(commit)) {
      if (value === undefined) expected.delete(key);
      else expected.set(key, value);
    }
  }
  deepStrictEqual(new Map(db), expected);
  deepStrictEqual(db.verify().problems, []);
  return last;
}
