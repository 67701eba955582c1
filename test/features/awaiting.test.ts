import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { MIB } from '../../base/bytes.js';
import { failure, fill, fresh } from '../library/fixture.js';

/** How often the callback runs when `rival` commits in the middle of its first run. */
async function runsAgainst(read, rival, prepare?) {
  const { db, device } = fresh();
  db.batchSync([...'bdf'].map((key) => ({ type: 'put', key, value: key })));
  prepare?.(db);
  let runs = 0;
  await db.transactionAsync(async (tx) => {
    read(tx);
    if (++runs === 1) await rival(db, device);
    tx.put('result', runs);
  });
  expect(db.get('result')).toBe(runs);
  return runs;
}

const increment = (db, key, pause: () => unknown, options?) =>
  db.transactionAsync(async (tx) => {
    const count = tx.get(key) ?? 0;
    await pause();
    tx.put(key, count + 1);
  }, options);

describe('an awaiting transaction', () => {
  test('reads one moment with its own writes, which nobody sees before they commit together', async () => {
    const { db, afterCut } = fresh();
    db.putSync('a', 1);
    const result = await db.transactionAsync(async (tx) => {
      tx.put('b', 2);
      tx.tree('audit', { keyEncoding: 'ordered' }).put(7, 'seen');
      await db.put('z', 26);
      expect([db.get('b'), db.treeNames(), tx.getMany(['a', 'b', 'c'])]).toEqual([undefined, [], [1, 2, undefined]]);
      return [...tx.tree('audit')];
    });
    expect(result).toEqual([[7, 'seen']]);
    const again = afterCut();
    expect([[...again.keys()], again.tree('audit').get(7)]).toEqual([['a', 'b', 'z'], 'seen']);
  });

  test('is discarded by a throw, without the writes that others made meanwhile', async () => {
    const { db } = fresh();
    const failing = db.transactionAsync(async (tx) => {
      tx.put('mine', 1);
      await db.put('theirs', 2);
      throw new Error('no');
    });
    await expect(failing).rejects.toThrow('no');
    expect([[...db.keys()], db.stats().snapshots.open]).toEqual([['theirs'], 0]);
  });

  test('copies values on the way in and out, and walks on through its own writes', async () => {
    const { db } = fresh({ valueEncoding: 'binary' });
    for (const key of 'bdf') db.putSync(key, Buffer.from(key));
    await db.transactionAsync(
      (tx) => {
        const bytes = Buffer.from('a');
        tx.put('a', bytes);
        for (const given of [bytes, tx.get('a'), tx.get('b')]) given.fill(0);
        const seen = [];
        for (const [key, value] of tx) {
          seen.push(`${value}`);
          if (key === 'b')
            tx.batch([
              { type: 'put', key: 'c', value: Buffer.from('c') },
              { type: 'delete', key: 'd' },
            ]);
          if (key === 'c') tx.deleteRange({ gte: 'e' });
        }
        expect(seen).toEqual(['a', 'b', 'c']);
      },
      { retries: 0 },
    );
    expect([...db.values()].join('')).toBe('abc');
  });

  const large = (db) => db.putSync('large', 'x'.repeat(50_000));
  test.each([
    ['a value that changes', 2, (tx) => tx.get('b'), (db) => db.put('b', 0)],
    ['a value that is written as it was', 1, (tx) => tx.get('b'), (db) => db.put('b', 'b')],
    [
      'a large value that changes',
      2,
      (tx) => tx.get('large'),
      (db) => db.put('large', `${'x'.repeat(49_999)}y`),
      large,
    ],
    ['a large value whose neighbour changes', 1, (tx) => tx.get('large'), (db) => db.put('b', 0), large],
    ['an absent key that appears', 2, (tx) => tx.has('c'), (db) => db.put('c', 0)],
    ['a range that gains a key', 2, (tx) => [...tx.keys({ lt: 'e' })], (db) => db.put('c', 0)],
    ['only the keys of a range whose values change', 1, (tx) => [...tx.keys({ lt: 'e' })], (db) => db.put('b', 0)],
    ['the start of a range whose rest changes', 1, (tx) => tx.entries().next(), (db) => db.put('c', 0)],
    ['a count that changes', 2, (tx) => tx.count({ lt: 'e' }), (db) => db.delete('d')],
    [
      'a tree that is dropped',
      2,
      (tx) => tx.tree('t').get('a'),
      (db) => db.dropTree('t'),
      (db) => db.tree('t').putSync('a', 1),
    ],
    [
      'a tree that is made otherwise',
      2,
      (tx) => tx.tree('t').put('a', 'b'),
      (db) => db.tree('t', { valueEncoding: 'json' }),
    ],
    [
      'a range that a compaction moves',
      1,
      (tx) => [...tx],
      (db) => db.compact(),
      (db) => fill(db, 3000, 'v', (i) => (i * 7) % 3000),
    ],
    [
      'an entry that expires',
      2,
      (tx) => tx.get('e'),
      (_, device) => device.advance(20),
      (db) => db.putSync('e', 1, { ttl: 10 }),
    ],
    ['a deadline that moves', 2, (tx) => tx.expiresAt('b'), (db) => db.put('b', 'b', { ttl: 1e6 })],
  ])('that has read %s runs %i times', async (_what, runs, read, rival, prepare?) => {
    expect(await runsAgainst(read, rival, prepare)).toBe(runs);
  });

  test('gives up after its retries, having written nothing', async () => {
    const { db } = fresh();
    let runs = 0;
    const losing = increment(db, 'n', () => db.put('n', -++runs), { retries: 3 });
    await expect(losing).rejects.toEqual(failure('CONFLICT', /ran 4 times/));
    expect(db.get('n')).toBe(-4);
  });

  test('runs again when its snapshot expires, even if the callback swallows that', async () => {
    const { db } = fresh({ snapshotBudget: 0 });
    db.putSync('a', 1);
    let runs = 0;
    await db.transactionAsync(async (tx) => {
      if (++runs === 1) await db.put('b', 2);
      try {
        tx.put('copy', tx.get('a'));
      } catch {}
    });
    expect([runs, db.get('copy')]).toEqual([2, 1]);
  });

  test('only reads in a read-only store', async () => {
    const { db, reopen } = fresh();
    db.putSync('a', 1);
    await db.close();
    const reader = reopen({ readOnly: true });
    expect(await reader.transactionAsync(async (tx) => tx.get('a'))).toBe(1);
    await expect(reader.transactionAsync((tx) => tx.put('a', 2))).rejects.toEqual(failure('READ_ONLY'));
  });

  test('that only reads resolves when what it read is durable', async () => {
    const { db, afterCut } = fresh();
    db.put('a', 1);
    expect(await db.transactionAsync((tx) => tx.get('a'))).toBe(1);
    expect(afterCut().get('a')).toBe(1);
  });

  test('ends at an abort or a close, while its callback still waits', async () => {
    const { db, reopen } = fresh();
    const control = new AbortController();
    const aborted = increment(db, 'n', () => new Promise(() => {}), { signal: control.signal });
    control.abort('enough');
    await expect(aborted).rejects.toBe('enough');
    expect(db.stats().snapshots.open).toBe(0);
    await expect(increment(db, 'n', () => expect.unreachable(), { signal: control.signal })).rejects.toBe('enough');
    await expect(increment(db, 'n', () => db.close())).rejects.toEqual(failure('CLOSED'));
    expect(reopen().count()).toBe(0);
  });
});

describe('retries', () => {
  test.each([
    ['nothing', () => {}],
    ['a timer', () => sleep(1)],
  ])('take turns, so 200 increments that await %s need about two runs each', async (_what, pause) => {
    const { db } = fresh();
    let runs = 0;
    await Promise.all(Array.from({ length: 200 }, () => increment(db, 'n', () => ++runs && pause())));
    expect(db.get('n')).toBe(200);
    expect(runs).toBeLessThan(600);
  });

  test.each([{}, { durability: 'relaxed' }, { shared: true }])(
    'get past a rival that starts afresh each time, with %o',
    async (options) => {
      const { db } = fresh(options);
      const loop = async (pause) => {
        for (let i = 0; i < 100; i++) await increment(db, 'n', pause, { retries: 20 });
      };
      await Promise.all([loop(() => {}), loop(() => {}), loop(() => new Promise(setImmediate))]);
      expect(db.get('n')).toBe(300);
    },
  );

  test('do not hang on a transaction that is behind them in line', async () => {
    const { db } = fresh();
    let runs = 0;
    const both = () => Promise.all([increment(db, 'n', () => {}), increment(db, 'n', () => {})]);
    await increment(db, 'n', () => ++runs < 3 && both());
    expect(db.get('n')).toBe(5);
  });

  test('leave the line at an abort', async () => {
    const { db } = fresh();
    const control = new AbortController();
    let runs = 0;
    const results = await Promise.allSettled([
      increment(db, 'n', () => {}),
      increment(db, 'n', () => ++runs === 2 && control.abort()),
      increment(db, 'n', () => {}, { signal: control.signal }),
      increment(db, 'n', () => {}),
    ]);
    expect([results.map(({ status }) => status[0]).join(''), db.get('n')]).toEqual(['ffrf', 3]);
  });
});

describe('bad use', () => {
  test('of tx after its end throws, also through its trees and iterators', async () => {
    const { db } = fresh();
    const [tx, tree, keys] = await db.transactionAsync((tx) => [tx, tx.tree('t'), tx.keys()]);
    const calls = ['get', 'getMany', 'has', 'expiresAt', 'count', 'entries', 'put', 'delete', 'deleteRange', 'batch'];
    for (const call of calls)
      for (const it of [tx, tree]) expect(() => it[call]('a', 1), call).toThrow(failure('CLOSED'));
    for (const use of [() => tx.tree('t'), () => keys.next()]) expect(use).toThrow(failure('CLOSED'));
  });

  test('of arguments is refused, and a refused batch leaves nothing', async () => {
    const { db } = fresh();
    for (const args of [
      [],
      [function* () {}],
      [() => {}, { retries: -1 }],
      [() => {}, { signal: 1 }],
      [() => {}, { tries: 1 }],
    ]) {
      await expect(db.transactionAsync(...args)).rejects.toEqual(failure('INVALID_ARGUMENT'));
    }
    expect(() => db.transactionSync(() => db.transactionAsync(() => {}))).toThrow(failure('INVALID_ARGUMENT'));
    expect(() => db.transactionSync(async () => {})).toThrow(/transactionAsync/);
    await db.transactionAsync((tx) => {
      const operations = [1, undefined].map((value) => ({ type: 'put', key: 'a', value }));
      expect(() => tx.batch(operations)).toThrow(failure('INVALID_ARGUMENT'));
    });
    expect(db.count()).toBe(0);
  });

  test('past the size limit is refused before the commit', async () => {
    const { db } = fresh({ valueEncoding: 'binary' });
    const value = Buffer.alloc(128 * MIB);
    const huge = db.transactionAsync((tx) => [...'abcde'].map((key) => tx.put(key, value)));
    await expect(huge).rejects.toEqual(failure('TRANSACTION_TOO_LARGE'));
    expect(db.count()).toBe(0);
  });
});
