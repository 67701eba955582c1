import { describe, expect, test } from 'vitest';
import { KIB } from '../../base/bytes.js';
import { Random } from '../../base/random.js';
import { DEADLINES_BY_KEY, DEADLINES_BY_TIME } from '../../engine/hidden-trees.js';
import { LEAF_PAGE, Page } from '../../engine/page/page.js';
import { open } from '../../src/index.js';
import { salvage } from '../../upkeep/salvage/salvage.js';
import { failure, fresh, padded } from '../library/fixture.js';

const SIZE = 8192;
/** Expired entries count too. */
const stored = (db) => db.verify().entries;
const pagesInUse = (db) => db.stats().pages - db.stats().freePages;
const flagsOf = (device, folder = '/db') => Buffer.from(device.readFile(`${folder}/control`)).readUInt32LE(16);
const withDeadlines = (tree) => Array.from(tree, ([key, value]) => [key, value, tree.expiresAt(key)]);

function load(tree, count, optionsOf, first = 0) {
  const put = (i) => ({
    type: 'put',
    key: padded(first + ((i * 7919) % count)),
    value: 'v'.repeat(50),
    ...optionsOf(i),
  });
  tree.batchSync(Array.from({ length: count }, (_, i) => put(i)));
}

test.each([1, 2, 3, 4])('every read and write agrees with a model while entries expire, seed %i', async (seed) => {
  const random = new Random(seed);
  let { db, device, reopen } = fresh({ cacheSize: 256 * KIB, valueEncoding: 'utf8' }, { seed });
  const model = new Map<string, [string, number | undefined]>();
  const keyOf = (n = random.below(1500)) => padded(n).padEnd(n % 50 === 0 ? 2000 : 200, '-');
  const liveKeys = ({ gte = '', lt = 'z', reverse = false, limit = Infinity }) => {
    const keys = [...model.keys()]
      .filter((key) => key >= gte && key < lt && !(model.get(key)[1] <= device.date))
      .sort();
    return (reverse ? keys.reverse() : keys).slice(0, limit);
  };
  for (let step = 0; step < 500; step++) {
    const [key, from] = [keyOf(), random.below(1500)];
    const bounds = random.chance(0.1) ? {} : { gte: keyOf(from), lt: keyOf(from + random.pick([3, 40, 900])) };
    const range = { ...bounds, reverse: random.chance(0.5), limit: random.pick([undefined, 1, 20]) };
    const keys = liveKeys(range);
    const entry = liveKeys({ gte: key, lt: `${key}\0` }).length > 0 ? model.get(key) : undefined;
    expect([db.get(key), db.expiresAt(key), db.has(key)]).toEqual([entry?.[0], entry?.[1], entry !== undefined]);
    expect([db.count(range), [...db.entries(range)]]).toEqual([
      keys.length,
      keys.map((key) => [key, model.get(key)[0]]),
    ]);
    const draw = random.below(100);
    if (draw < 50) {
      db.transactionSync(() => {
        for (let i = 0; i < 30; i++) {
          const [key, value] = [keyOf(), `${step}`.padEnd(random.chance(0.02) ? 9000 : 20)];
          const ttl = random.pick([undefined, 0, 30, 300, 3000, 1e6]);
          db.putSync(key, value, { ttl });
          model.set(key, [value, ttl === undefined ? ttl : device.date + ttl]);
        }
      });
    } else if (draw < 60) expect([db.deleteSync(key), model.delete(key)][0]).toBe(entry !== undefined);
    else if (draw < 65) expect(db.deleteRangeSync(range)).toBe(keys.filter((key) => model.delete(key)).length);
    else if (draw < 90) device.date += random.below(100);
    else if (draw < 97) await device.sleep(random.below(200));
    else if (draw < 99) await db.compact();
    else db = await db.close().then(() => reopen({ cacheSize: 256 * KIB }));
  }
  await device.sleep(2e6);
  expect([stored(db), db.verify().problems]).toEqual([liveKeys({}).length, []]);
});

describe('a deadline', () => {
  test('holds from its very millisecond, however it was given', async () => {
    const { db, device } = fresh();
    const at = device.date + 10;
    db.putSync('ttl', 1, { ttl: 10 });
    db.putSync('date', 1, { expiresAt: new Date(at) });
    db.batchSync([{ type: 'put', key: 'batch', value: 1, expiresAt: at - 0.5 }]);
    await db.transactionAsync((tx) => {
      tx.put('tx', 1, { ttl: 10 });
      tx.put('past', 1, { expiresAt: -5 });
      expect([tx.expiresAt('tx'), tx.has('past'), tx.count()]).toEqual([at, false, 4]);
    });
    db.putSync('never', 1, { ttl: Infinity });
    device.date = at - 1;
    expect(['ttl', 'date', 'batch', 'tx', 'never'].map((key) => db.expiresAt(key))).toEqual([
      at,
      at,
      at,
      at,
      undefined,
    ]);
    device.date = at;
    expect([[...db.keys()], await db.getMany(['ttl', 'never'])]).toEqual([['never'], [undefined, 1]]);
  });

  test.each([
    { ttl: -1 },
    { ttl: Number.NaN },
    { ttl: '5' },
    { ttl: null },
    { ttl: 1, expiresAt: 1 },
    { expiresAt: new Date('') },
    { expiresAt: '2030' },
  ])('of %o is refused, and changes nothing', async (options) => {
    const { db, device } = fresh();
    const batch = [
      { type: 'put', key: 'b', value: 1, ttl: 5 },
      { type: 'put', key: 'a', value: 1, ...options },
    ];
    const calls = [db.put('a', 1, options), db.batch(batch), db.transactionAsync((tx) => tx.put('a', 1, options))];
    for (const call of calls) await expect(call).rejects.toEqual(failure('INVALID_ARGUMENT'));
    await db.put('plain', 1);
    expect([stored(db), flagsOf(device)]).toEqual([1, 0]);
  });

  test.each([{ sync: true }, 5000, null])('is not set by a third argument of %o, which 1.0 ignored', async (extra) => {
    const { db } = fresh();
    db.putSync('a', 1, extra);
    await db.put('b', 2, extra);
    expect([db.get('a'), db.get('b'), db.expiresAt('a'), db.expiresAt('b')]).toEqual([1, 2, undefined, undefined]);
  });

  test('does not pass inside a transaction, or under a snapshot even once the entry is removed', async () => {
    const { db, device } = fresh();
    db.putSync('a', 1, { ttl: 10 });
    using snapshot = db.snapshot();
    db.transactionSync(() => {
      device.date += 20;
      expect([db.get('a'), db.count()]).toEqual([1, 1]);
    });
    await device.sleep(100);
    expect([stored(db), db.get('a'), [...snapshot], snapshot.count()]).toEqual([0, undefined, [['a', 1]], 1]);
  });

  test("is seen by an iterator from before the tree's first", () => {
    const { db, device } = fresh();
    for (const key of 'abc') db.putSync(key, 1);
    const keys = db.keys();
    keys.next();
    db.putSync('b', 1, { ttl: 1 });
    device.date += 1;
    expect([...keys]).toEqual(['c']);
  });

  test('follows a wall clock that jumps either way', async () => {
    const { db, device } = fresh();
    db.putSync('a', 1, { ttl: 5000 });
    device.date -= 1e6;
    await device.sleep(10_000);
    expect(db.get('a')).toBe(1);
    device.date += 1e9;
    await device.sleep(1100);
    expect(stored(db)).toBe(0);
  });

  test('goes with its range or its tree, and spares what takes their place', async () => {
    const { db, device } = fresh();
    const empty = pagesInUse(db);
    const tree = db.tree('t');
    load(tree, 3000, () => ({ ttl: 100 }));
    expect([db.treeNames(), db.treeStats().length]).toEqual([['t'], 2]);
    db.dropTreeSync('t');
    expect(pagesInUse(db)).toBe(empty);
    load(tree, 3000, () => ({}));
    load(db, 3000, () => ({ ttl: 100 }));
    db.deleteRangeSync({ lt: padded(1000) });
    load(db, 1000, () => ({}));
    await device.sleep(1000);
    expect([tree.count(), db.count(), stored(db)]).toEqual([3000, 1000, 4000]);
  });

  test('flags the store before it can reach the log, and only if it commits', () => {
    const { db, device, afterCut } = fresh();
    const rolledBack = () => db.transactionSync(() => [db.putSync('a', 1, { ttl: 5 }), expect.unreachable()]);
    expect(rolledBack).toThrow();
    db.batchSync([{ type: 'put', key: 'plain', value: 1 }]);
    expect(flagsOf(device)).toBe(0);
    db.put('a', 1, { ttl: 5 }).catch(() => {});
    afterCut();
    expect(flagsOf(device)).toBe(1);
  });
});

describe('the sweep', () => {
  test('waits for an open that may write, and needs no call', async () => {
    const { db, device, reopen } = fresh();
    load(db.tree('t'), 2000, () => ({ ttl: 100 }));
    await db.close();
    const reader = reopen({ readOnly: true });
    await device.sleep(2000);
    expect([reader.tree('t').count(), stored(reader)]).toEqual([0, 2000]);
    await reader.close();
    const writer = reopen();
    await device.sleep(2000);
    expect(stored(writer)).toBe(0);
  });

  test('reads as much as has expired, whatever else the store holds', async () => {
    const { db, device, reopen } = fresh();
    load(db, 40_000, (i) => ({ ttl: i < 5 ? 1000 : 1e9 }));
    await db.close();
    const again = reopen();
    await device.sleep(5000);
    expect(again.stats().cache.misses).toBeLessThan(30);
    expect(stored(again)).toBe(39_995);
  });

  test.each([1, 2000])('keeps up with a writer that never yields, at %i entries a commit', (perCommit) => {
    const { db, device } = fresh({ durability: 'relaxed' });
    let most = 0;
    for (let written = 0; written < 60_000; written += perCommit) {
      load(db, perCommit, () => ({ ttl: 100 }), written);
      device.advance(perCommit / 40);
      if (written % 2000 === 0) most = Math.max(most, stored(db));
    }
    expect(most).toBeLessThan(14_000);
  });

  test('fails the commit that does its work, if the store stops meanwhile', async () => {
    const { db, device, reopen } = fresh();
    load(db.tree('t'), 10, () => ({ ttl: 100 }));
    await db.close();
    const again = reopen();
    again.putSync('a', 1);
    device.advance(500);
    device.onOperation = ({ kind }) => (kind === 'read' ? 'power-cut' : undefined);
    await expect(again.put('a', 2)).rejects.toEqual(failure('IO'));
  });

  test('passes by a damaged tree, and does not stop the store', async () => {
    const { db, device, reopen } = fresh();
    for (const tree of [db, db.tree('t')]) load(tree, 10, () => ({ ttl: 100 }));
    await db.close();
    device.zero('/db/data', 3 * SIZE, SIZE);
    const again = reopen();
    await device.sleep(3000);
    await again.tree('t').put('a', 1);
    expect(stored(again)).toBe(1);
  });
});

describe('copies keep deadlines', () => {
  async function source() {
    const { db, device } = fresh();
    const trees = [db, db.tree('t')];
    for (const tree of trees) load(tree, 2000, (i) => ({ ttl: i % 3 ? 1e6 + i : undefined }));
    const wanted = trees.map(withDeadlines);
    await db.backup('/backup');
    await db.close();
    const data = Buffer.from(device.readFile('/db/data'));
    const destroy = (kind) => {
      for (let at = 0; at < data.length; at += SIZE) {
        const page = new Page(data.subarray(at, at + SIZE));
        if (page.kind === LEAF_PAGE && page.encodings === kind) device.zero('/db/data', at, SIZE);
      }
    };
    const read = (folder) => {
      using copy = open(folder, { device });
      expect([copy.verify().problems, copy.treeNames().length]).toEqual([[], 1]);
      return [copy, copy.tree(copy.treeNames()[0])].map(withDeadlines);
    };
    return { device, wanted, destroy, read, run: () => salvage(device.connect(), '/db', '/copy') };
  }

  test('in a backup', async () => {
    const { device, wanted, read } = await source();
    expect([flagsOf(device, '/backup'), read('/backup')]).toEqual([1, wanted]);
  });

  test.each([undefined, DEADLINES_BY_KEY, DEADLINES_BY_TIME])(
    'in a salvage that lacks the leaves of kind %s',
    async (kind) => {
      const { device, wanted, destroy, read, run } = await source();
      destroy(kind);
      expect(await run()).toMatchObject({ complete: true, trees: [{ entries: 2000 }, { entries: 2000 }] });
      expect([flagsOf(device, '/copy'), read('/copy')]).toEqual([1, wanted]);
    },
  );

  test('in a salvage that lacks the catalog', async () => {
    const { device, wanted, read, run } = await source();
    device.zero('/db/data', 2 * SIZE, SIZE);
    await run();
    expect(read('/copy')).toEqual(wanted);
  });

  test('unless both kinds are lost, which the salvage tells', async () => {
    const { wanted, destroy, read, run } = await source();
    destroy(DEADLINES_BY_KEY);
    destroy(DEADLINES_BY_TIME);
    expect(await run()).toMatchObject({ complete: false, warnings: [expect.stringMatching(/deadlines/)] });
    expect(read('/copy')).toEqual(wanted.map((rows) => rows.map(([key, value]) => [key, value, undefined])));
  });
});
