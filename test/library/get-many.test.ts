import { describe, expect, it } from 'vitest';
import { failure, fill, fresh, padded } from './fixture.js';

const VALUE = 'v'.repeat(100);
const LARGE = 'L'.repeat(300_000);
const spread = (count) => Array.from({ length: count }, (_, i) => padded((i * 7919) % 20_000));

async function coldStore(options = {}) {
  const { db, device, reopen } = fresh();
  fill(db, 20_000);
  db.putSync('large', LARGE);
  db.tree('named').putSync('a', { b: 1 });
  await db.close();
  return { db: reopen(options), device };
}

describe('getMany', () => {
  it('gives the values in the order asked, from a store, a tree and a snapshot', async () => {
    const { db } = await coldStore();
    const snapshot = db.snapshot();
    db.putSync(padded(5), 'new');
    const keys = [padded(19_999), 'none', 'large', padded(5), padded(5)];
    expect(await snapshot.getMany(keys)).toEqual([VALUE, undefined, LARGE, VALUE, VALUE]);
    expect(await db.getMany(keys)).toEqual([VALUE, undefined, LARGE, 'new', 'new']);
    expect(await db.tree('named').getMany(['a', 'b'])).toEqual([{ b: 1 }, undefined]);
    expect(await snapshot.tree('absent').getMany(['a'])).toEqual([undefined]);
    expect(await db.getMany([])).toEqual([]);
  });

  it('reads no page on the calling thread', async () => {
    const { db } = await coldStore();
    db.opened.engine.cache.data.tryRead = () => expect.unreachable();
    expect(await db.getMany([...spread(200), 'large'])).toEqual([...Array(200).fill(VALUE), LARGE]);
  });

  it('nor one of deadlines', async () => {
    const { db, reopen } = fresh();
    db.batchSync(spread(20_000).map((key, i) => ({ type: 'put', key, value: i, ttl: i % 2 ? 1e9 : 0 })));
    db[Symbol.dispose]();
    const cold = reopen({ readOnly: true });
    cold.opened.engine.cache.data.tryRead = () => expect.unreachable();
    expect(await cold.getMany(spread(200))).toEqual(spread(200).map((_, i) => (i % 2 ? i : undefined)));
  });

  it('gives one moment while commits go on, and the pages come and go', async () => {
    const { db } = await coldStore({ cacheSize: 256 * 1024 });
    const keys = spread(150);
    let reading = true;
    let commits = 0;
    const writer = (async () => {
      for (; reading && commits < 500; commits++)
        await db.batch(keys.map((key) => ({ type: 'put', key, value: commits })));
    })();
    for (let round = 0; round < 5; round++) {
      const earliest = db.get(keys[0]);
      const [first, ...rest] = new Set((await Promise.all([db.getMany(keys), db.getMany(keys)]))[1]);
      expect(rest).toEqual([]);
      expect(first).toBeGreaterThanOrEqual(earliest);
    }
    reading = false;
    await writer;
    expect([commits > 1, db.verify().problems]).toEqual([true, []]);
  });

  it('does not cache bytes that were read before the page changed and left again', async () => {
    const { db } = await coldStore({ cacheSize: 256 * 1024 });
    db.get(padded(0));
    const { file } = db.opened.engine.cache.data;
    const held = [];
    file.readLater = (...given) => {
      const length = file.read(...given);
      return new Promise((resolve) => held.push(() => resolve(length)));
    };
    const values = db.getMany([padded(9000)]);
    expect(held).toHaveLength(1);
    db.putSync(padded(9000), 'new');
    for (const key of [...spread(3000), ...spread(3000)]) if (Math.abs(key - 9000) > 200) db.get(key);
    delete file.readLater;
    held[0]();
    expect([await values, db.get(padded(9000))]).toEqual([['new'], 'new']);
  });

  it('is finished by a close that comes after it, and fails after one that does not wait', async () => {
    const { db } = await coldStore();
    expect(await Promise.all([db.getMany(spread(2)), db.close()])).toEqual([[VALUE, VALUE], undefined]);
    await expect(db.getMany([])).rejects.toEqual(failure('CLOSED'));
    const other = (await coldStore()).db;
    const values = other.getMany(spread(2));
    other[Symbol.dispose]();
    await expect(values).rejects.toEqual(failure('CLOSED'));
  });

  it('rejects bad keys, failed reads and a power cut with their codes', async () => {
    const { db, device } = await coldStore();
    await expect(db.getMany('ab')).rejects.toEqual(failure('INVALID_ARGUMENT'));
    await expect(db.getMany(['a', 1])).rejects.toEqual(failure('INVALID_ARGUMENT'));
    await expect(db.getMany(new Array(2 ** 32 - 1))).rejects.toEqual(failure('INVALID_ARGUMENT'));
    device.onOperation = ({ kind }) => (kind === 'read' ? 'EIO' : undefined);
    await expect(db.getMany(spread(9))).rejects.toEqual(failure('IO'));
    device.onOperation = undefined;
    expect(await db.getMany(spread(1))).toEqual([VALUE]);
    const values = db.getMany(spread(9));
    device.powerCut();
    await expect(values).rejects.toEqual(failure('IO'));
  });
});
