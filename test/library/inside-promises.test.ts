import { describe, expect, it } from 'vitest';
import { fresh } from './fixture.js';

describe('the promise of a write inside a transaction', () => {
  it('gives its own result once the transaction is durable', async () => {
    const { db, afterCut } = fresh();
    let promises = [];
    db.transaction(() => {
      promises = [db.put('a', 1), db.put('b', 1), db.delete('a'), db.delete('a'), db.deleteRange({ gt: 'x' })];
      promises.push(db.transaction(() => db.transaction(() => db.delete('none')) && 'outer'));
    });
    for (const promise of promises) expect(promise).toBeInstanceOf(Promise);
    expect(await Promise.all(promises)).toEqual([undefined, undefined, true, false, 0, 'outer']);
    expect([...afterCut().keys()]).toEqual(['b']);
  });

  it('rejects with its savepoint, whether it is asked before or after', async () => {
    const { db } = fresh();
    const error = new Error('no');
    const seen = {};
    await db.transaction(() => {
      seen.kept = db.delete('a');
      expect(() =>
        db.transactionSync(() => {
          seen.early = db.delete('a').catch((reason) => reason);
          db.transactionSync(() => {
            seen.late = db.put('a', 1);
          });
          throw error;
        }),
      ).toThrow(error);
    });
    expect(await seen.early).toBe(error);
    await expect(seen.late).rejects.toBe(error);
    expect(await seen.kept.finally(() => {})).toBe(false);
  });
});
