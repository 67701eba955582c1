import { expect, test } from 'vitest';
import { Random } from '../../base/random.js';
import { MOST_KEYS } from '../../src/watch/changes.js';
import { failure, fill, fresh, padded } from '../library/fixture.js';

const END = { done: true, value: undefined };
const nextKeys = async (watcher) => (await watcher.next()).value.keys;

test('yields the keys of its range once each, in order, from the call on', async () => {
  const { db } = fresh();
  const other = db.watch();
  db.putSync('job/0', 1);
  const jobs = db.watch({ prefix: 'job/' });
  for (const key of ['job/2', 'job/é', 'job/1', 'job/2', 'log']) db.putSync(key, 1);
  db.tree('t').putSync('job/3', 1);
  db.deleteSync('job/missing');
  expect(await nextKeys(jobs)).toEqual(['job/1', 'job/2', 'job/é']);
  await db.transactionAsync((tx) => tx.delete('job/0'));
  expect(await nextKeys(jobs)).toEqual(['job/0']);
  expect(await nextKeys(other)).toEqual(['job/0', 'job/1', 'job/2', 'job/é', 'log']);
  await db.close();
});

test("gives keys in the tree's encoding and order", async () => {
  using db = fresh().db;
  const tree = db.tree('t', { keyEncoding: 'ordered' });
  const watcher = tree.watch({ prefix: 'a' });
  tree.batchSync(
    [
      ['a', 10],
      ['b', 1],
      ['a', 9],
    ].map((key) => ({ type: 'put', key, value: 1 })),
  );
  expect(await nextKeys(watcher)).toEqual([
    ['a', 9],
    ['a', 10],
  ]);
});

test('yields only what a power cut can no longer take', async () => {
  const { db, afterCut } = fresh({}, { syncLatency: 5 });
  const watcher = db.watch();
  db.put('a', 1);
  await watcher.next();
  expect(afterCut().get('a')).toBe(1);
  await expect(watcher.next()).rejects.toEqual(failure('IO'));
});

test('yields nothing for a rollback, also of a savepoint', async () => {
  using db = fresh().db;
  const watcher = db.watch();
  const rollBack = (write) => expect(() => db.transactionSync(() => [write(), expect.unreachable()])).toThrow();
  rollBack(() => fill(db, MOST_KEYS + 10));
  db.transactionSync(() => {
    db.putSync('kept', 1);
    rollBack(() => db.deleteRangeSync({}));
  });
  expect(await nextKeys(watcher)).toEqual(['kept']);
});

test('yields the removal of an expired entry', async () => {
  const { db, device } = fresh();
  await db.put('a', 1, { ttl: 500 });
  const keys = nextKeys(db.watch());
  await device.sleep(600);
  expect(await keys).toEqual(['a']);
  await db.close();
});

test.each([
  ['a range delete', (tree) => tree.deleteRangeSync({ lt: '1' })],
  ['a drop', (_, db) => db.dropTreeSync('t')],
  ['too many keys in one commit', (tree) => fill(tree, MOST_KEYS + 1)],
  [
    'too many keys for a slow watcher',
    async (tree) => {
      for (let i = 0; i <= MOST_KEYS; i += 1000) await tree.transaction(() => fill(tree, 1000, 1, (n) => i + n));
    },
  ],
])('gives no keys after %s, and then goes on', async (_what, change) => {
  using db = fresh().db;
  const tree = db.tree('t');
  tree.putSync('0', 1);
  const [near, far] = [tree.watch(), db.watch()];
  await change(tree, db);
  await db.put('a', 1);
  expect([await nextKeys(near), await nextKeys(far)]).toEqual([undefined, ['a']]);
  tree.putSync('b', 1);
  expect(await nextKeys(near)).toEqual(['b']);
});

test.each(['commit', 'relaxed'])('a copy kept by a watcher ends up equal, with durability %s', async (durability) => {
  const random = new Random(7);
  const { db, device } = fresh({ durability }, { syncLatency: 1 });
  const range = { gte: padded(20), lt: padded(60) };
  let copy = new Map();
  const following = (async () => {
    for await (const { keys } of db.watch(range)) {
      if (keys === undefined) copy = new Map(db.entries(range));
      for (const key of keys ?? []) db.has(key) ? copy.set(key, db.get(key)) : copy.delete(key);
      await device.sleep(random.below(4));
    }
  })();
  for (let round = 0; round < 60; round++) {
    for (let i = 0; i < 20; i++) {
      const key = padded(random.below(80));
      if (random.chance(0.01)) db.deleteRange({ gte: key, limit: 3 });
      else if (random.chance(0.2)) db.delete(key);
      else db.put(key, round * 20 + i, { ttl: random.pick([undefined, 5, 100]) });
      if (random.chance(0.3)) await device.sleep(random.below(2));
    }
    await device.sleep(300);
    expect(copy).toEqual(new Map(db.entries(range)));
  }
  await db.close();
  await following;
});

test('ends on return or close while it waits, and rejects on an abort', async () => {
  const { db } = fresh();
  const control = new AbortController();
  const [returned, closed, aborted] = [db.watch(), db.watch(), db.watch({}, { signal: control.signal })];
  const waits = [returned, closed, aborted].map((watcher) => watcher.next());
  await returned.return();
  control.abort('enough');
  await expect(waits[2]).rejects.toBe('enough');
  await expect(db.watch({}, { signal: control.signal }).next()).rejects.toBe('enough');
  await db.close();
  expect([await waits[0], await waits[1], await aborted.next()]).toEqual([END, END, END]);
  expect(() => db.watch()).toThrow(failure('CLOSED'));
});

test('refuses bad arguments, and a call inside a transaction', () => {
  using db = fresh().db;
  for (const args of [['job/'], [{ limit: 1 }], [{ reverse: true }], [{}, { signal: true }], [{}, { once: true }]]) {
    expect(() => db.watch(...args)).toThrow(failure('INVALID_ARGUMENT'));
  }
  expect(() => db.transactionSync(() => db.watch())).toThrow(failure('INVALID_ARGUMENT'));
});
