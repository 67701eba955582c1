import fc from 'fast-check';
import { expect, it } from 'vitest';
import { fill, fresh, padded } from './fixture.js';

const PAGE = 8192;

it('pages that were free when a snapshot began cost it nothing', () => {
  const { db } = fresh({ snapshotBudget: 20 * PAGE });
  db.putSync('kept', 1);
  fill(db.tree('old'), 20_000);
  db.dropTreeSync('old');
  const snapshot = db.snapshot();
  fill(db.tree('new'), 20_000);
  expect([snapshot.get('kept'), snapshot.treeNames()]).toEqual([1, []]);
});

it('a changed page is charged once, however many snapshots read it', () => {
  const { db } = fresh();
  fill(db, 60_000);
  const snapshots = Array.from({ length: 1000 }, (_, i) => {
    db.putSync('count', i + 1000);
    return db.snapshot();
  });
  const before = db.stats().snapshots.bytes;
  db.transactionSync(() => {
    for (let i = 0; i < 600; i++) db.putSync(padded(i * 100), 'w'.repeat(100));
  });
  expect(db.stats().snapshots.bytes - before).toBeLessThan(600 * PAGE * 1.05);
  for (const i of [0, 500, 999]) {
    expect([snapshots[i].get('count'), snapshots[i].get(padded(100))]).toEqual([i + 1000, 'v'.repeat(100)]);
  }
  for (const snapshot of snapshots) snapshot.close();
  expect(db.stats().snapshots).toEqual({ open: 0, bytes: 0 });
});

it('overlapping snapshots each keep their moment, in whatever order they close', async () => {
  const step = fc.tuple(
    fc.constantFrom('put', 'put', 'cut', 'undo', 'open', 'close', 'compact'),
    fc.nat(299),
    fc.nat(99),
  );
  const property = fc.asyncProperty(fc.array(step, { minLength: 30, maxLength: 60 }), async (steps) => {
    const { db } = fresh({ cacheSize: 256 * 1024, valueEncoding: 'utf8' });
    const open = [];
    const write = (from, count, mark) => {
      for (let i = from; i < from + count; i++) db.putSync(padded(i), `${mark},`.repeat(i % 9 ? 300 : 5000));
    };
    const expectWhole = ({ snapshot, rows }) => expect([...snapshot].join() === rows).toBe(true);
    for (const [mark, [is, from, count]] of steps.entries()) {
      if (is === 'put') db.transactionSync(() => write(from, count, mark));
      if (is === 'cut') db.deleteRangeSync({ gte: padded(from), lt: padded(from + count) });
      if (is === 'undo') expect(() => db.transactionSync(() => [write(from, count, mark), db.putSync(0, 0)])).toThrow();
      if (is === 'open') open.push({ snapshot: db.snapshot(), rows: [...db].join() });
      if (is === 'compact') await db.compact();
      if (is !== 'close' || open.length === 0) continue;
      const [closing] = open.splice(from % open.length, 1);
      expectWhole(closing);
      closing.snapshot.close();
    }
    open.forEach(expectWhole);
    for (const { snapshot } of open) snapshot.close();
    expect(db.stats().snapshots.bytes).toBe(0);
  });
  await fc.assert(property, { seed: 1, numRuns: 8 });
});
