import { describe, expect, it } from 'vitest';
import { failure, fill, fresh, padded } from './fixture.js';

describe('named trees', () => {
  it('keep their own keys and encodings, and share transactions', () => {
    const { db, afterCut } = fresh();
    const byAge = db.tree('by age', { keyEncoding: 'ordered', valueEncoding: 'utf8' });
    db.transactionSync(() => [db.putSync('a', { age: 7 }), byAge.putSync([7, 'a'], 'a')]);
    expect(() => byAge.transactionSync(() => [db.deleteSync('a'), byAge.putSync(8, 9)])).toThrow(
      failure('INVALID_ARGUMENT'),
    );
    const again = afterCut();
    expect([again.treeNames(), [...again], [...again.tree('by age')]]).toEqual([
      ['by age'],
      [['a', { age: 7 }]],
      [[[7, 'a'], 'a']],
    ]);
    expect(() => again.tree('by age', { keyEncoding: 'utf8' })).toThrow(failure('INVALID_ARGUMENT', /keyEncoding/));
  });

  it.each(['', 7, '\ud800'])('cannot be named %o', async (name) => {
    const { db } = fresh();
    expect(() => db.tree(name)).toThrow(failure('INVALID_ARGUMENT'));
    await expect(db.dropTree(name)).rejects.toEqual(failure('INVALID_ARGUMENT'));
  });

  it('read as empty once dropped, and come back at the next write', async () => {
    const { db } = fresh();
    const tree = db.tree('t');
    fill(tree, 1000);
    const cursor = tree.keys();
    cursor.next();
    expect([await db.dropTree('t'), await db.dropTree('t')]).toEqual([true, false]);
    expect([db.treeNames(), tree.count(), cursor.next().done, db.stats().pages - db.stats().freePages]).toEqual([
      [],
      0,
      true,
      4,
    ]);
    tree.putSync('a', 1);
    expect([db.treeNames(), db.verify().entries]).toEqual([['t'], 1]);
  });
});

describe('a tree', () => {
  const fillOf = (db) => db.treeStats()[0].fill;

  it.each([
    ['rising', (i) => i],
    ['falling', (i) => 20_000 - i],
    ['rising in four places', (i) => (i % 4) * 1e6 + (i >> 2)],
  ])('leaves full pages behind keys that arrive %s', (_name, order) => {
    const { db } = fresh();
    fill(db, 20_000, undefined, order);
    expect(fillOf(db)).toBeGreaterThan(0.9);
  });

  it.each([72, 73, 74, 75])('does not give a page each to falling keys that follow %i rising ones', (rising) => {
    const { db } = fresh();
    fill(db, 5000, undefined, (i) => (i < rising ? i : 90_000_000 - i));
    expect(fillOf(db)).toBeGreaterThan(0.4);
  });

  it('merges sparse pages', () => {
    const { db } = fresh();
    fill(db, 20_000);
    db.transactionSync(() => {
      for (let i = 0; i < 20_000; i++) if (i % 50 > 0) db.deleteSync(padded(i));
    });
    expect(fillOf(db)).toBeGreaterThan(0.25);
  });

  it('frees the pages inside a deleted range without changing or logging them', () => {
    const { db } = fresh();
    fill(db, 50_000);
    const before = db.stats();
    expect(db.deleteRangeSync({ gte: padded(100), lt: padded(49_900) })).toBe(49_800);
    expect(db.stats().freePages).toBeGreaterThan(0.98 * before.pages);
    expect(db.stats().wal.bytes - before.wal.bytes).toBeLessThan(100 * before.pages);
    expect(() => db.deleteRangeSync()).toThrow(failure('INVALID_ARGUMENT'));
  });
});

describe('a snapshot', () => {
  it('stays as it was, also inside a later transaction', () => {
    const { db } = fresh();
    db.putSync('a', 1);
    const snapshot = db.snapshot();
    db.transactionSync(() => {
      db.putSync('a', 2);
      db.tree('new').putSync('b', 3);
      expect([[...snapshot], snapshot.treeNames(), snapshot.tree('new').count()]).toEqual([[['a', 1]], [], 0]);
    });
    snapshot.close();
    snapshot.close();
    expect(() => snapshot.get('a')).toThrow(failure('CLOSED'));
    expect(db.stats().snapshots).toEqual({ open: 0, bytes: 0 });
  });

  it('expires, oldest first, when the budget is spent', () => {
    const { db } = fresh({ snapshotBudget: 1 << 20 });
    fill(db, 6000, 'a'.repeat(100));
    const old = db.snapshot();
    const cursor = old.values();
    cursor.next();
    fill(db, 6000, 'b'.repeat(100));
    const young = db.snapshot();
    fill(db, 6000, 'c'.repeat(100));
    expect(() => cursor.next()).toThrow(failure('SNAPSHOT_EXPIRED'));
    expect(new Set(young.values())).toEqual(new Set(['b'.repeat(100)]));
    expect(db.stats().snapshots.bytes).toBeLessThanOrEqual(1 << 20);
  });
});
