import { describe, expect, it, vi } from 'vitest';
import { Transaction } from '../../engine/transaction/transaction.js';
import { failure, fill, fresh, padded } from './fixture.js';

const boom = new Error('boom');
const throwing = () => {
  throw boom;
};

describe('a write', () => {
  it('is seen at once and is durable when its promise resolves', async () => {
    const { db, afterCut } = fresh();
    const written = db.put('a', 1);
    expect(db.get('a')).toBe(1);
    await written;
    expect(await Promise.all([db.put('b', 2), db.delete('b'), db.delete('b')])).toEqual([undefined, true, false]);
    expect([...afterCut()]).toEqual([['a', 1]]);
  });

  it('shares one sync with the writes of its turn', async () => {
    const { db } = fresh();
    await Promise.all(Array.from({ length: 64 }, (_, i) => db.put(padded(i), i)));
    expect(db.stats().wal.syncs).toBe(1);
  });

  it('shares each sync with all the writers that await theirs, however they started', async () => {
    const { db, device } = fresh({}, { syncLatency: 5 });
    const writer = async (number) => {
      if (number % 2) await device.sleep(2);
      for (let round = 0; round < 50; round++) await db.put(padded(number), round);
    };
    await Promise.all(Array.from({ length: 64 }, (_, number) => writer(number)));
    expect(db.stats().wal.syncs).toBeLessThan(60);
  });

  it('lets writers with work to do go on during the syncs of others', async () => {
    const [WRITERS, ROUNDS, WORK, SYNC] = [50, 40, 0.2, 5];
    const { db, device } = fresh({}, { syncLatency: SYNC });
    const writer = async (number) => {
      for (let round = 0; round < ROUNDS; round++) {
        device.advance(WORK);
        await db.put(padded(number), round);
      }
    };
    const start = device.date;
    await Promise.all(Array.from({ length: WRITERS }, (_, number) => writer(number)));
    const takingTurns = ROUNDS * (WRITERS * WORK + SYNC);
    expect(device.date - start).toBeLessThan(takingTurns * 0.8);
  });

  it('leaves every sync of the log to the background, also at the end of a segment', async () => {
    const { db, device } = fresh();
    db.putSync('a', 1);
    const syncs = [];
    device.onOperation = ({ kind, path }) => void (kind === 'sync' && path.endsWith('1.wal') && syncs.push(path));
    const written = db.put('b', 'x'.repeat(100_000));
    expect(syncs).toEqual([]);
    await written;
    expect(syncs).toHaveLength(1);
  });

  it('rejects, and does not throw, when it is refused', async () => {
    await expect(fresh().db.put(7, 1)).rejects.toEqual(failure('INVALID_ARGUMENT'));
  });
});

describe('a batch', () => {
  it.each([[{ type: 'del', key: 'b' }], [null], [{ type: 'put', key: 'b' }]])(
    'with %o in it changes nothing',
    async (bad) => {
      const { db } = fresh();
      await expect(db.batch([{ type: 'put', key: 'a', value: 1 }, bad])).rejects.toEqual(failure('INVALID_ARGUMENT'));
      expect(db.count()).toBe(0);
    },
  );

  it('applies its operations in order', () => {
    const { db } = fresh();
    db.batchSync([
      { type: 'put', key: 'a', value: 1 },
      { type: 'put', key: 'b', value: 2 },
      { type: 'delete', key: 'a' },
    ]);
    expect([...db]).toEqual([['b', 2]]);
  });
});

describe('a transaction', () => {
  it('passes on its result, that of put too', async () => {
    const { db, afterCut } = fresh();
    expect(db.transactionSync(() => 7)).toBe(7);
    expect(await db.transaction(() => db.put('a', 1))).toBeUndefined();
    expect(await db.transaction(() => db.transaction(() => db.delete('a')))).toBe(true);
    await db.transactionSync(() => db.put('b', 2));
    expect([...afterCut()]).toEqual([['b', 2]]);
  });

  it('rolls back at a throw, and rejects the promises of its writes', async () => {
    const { db } = fresh();
    let inner = Promise.resolve();
    const outer = db.transaction(() => {
      inner = db.put('a', 1);
      db.delete('a');
      db.put('b', 1);
      throwing();
    });
    await expect(outer).rejects.toBe(boom);
    await expect(inner).rejects.toBe(boom);
    expect([db.count(), db.stats().wal.bytes, db.stats().wal.images]).toEqual([0, 0, 0]);
  });

  it('throws at once from a put that fails inside it, and goes on if that is caught', () => {
    const { db } = fresh();
    db.transactionSync(() => {
      expect(() => db.put('k'.repeat(2001), 1)).toThrow(failure('KEY_TOO_LARGE'));
      db.put('a', 1);
    });
    expect([...db.keys()]).toEqual(['a']);
  });

  it('nests as a savepoint', () => {
    const { db, afterCut } = fresh();
    db.transactionSync(() => {
      db.putSync('a', 1);
      expect(() => db.transactionSync(() => [db.putSync('a', 2), fill(db, 500), throwing()])).toThrow(boom);
      db.transactionSync(() => db.putSync('b', 3));
    });
    expect(Object.fromEntries(afterCut())).toEqual({ a: 1, b: 3 });
  });

  it('refuses an async function before calling it, and rolls back any other that returns a promise', async () => {
    const { db } = fresh();
    let called = false;
    const asynchronous = async () => {
      called = true;
    };
    await expect(db.transaction(asynchronous)).rejects.toEqual(failure('INVALID_ARGUMENT', /synchronous/));
    expect(() => db.transactionSync(() => Promise.resolve(db.putSync('a', 1)))).toThrow(failure('INVALID_ARGUMENT'));
    expect([called, db.count()]).toEqual([false, 0]);
  });

  it.each(['flush', 'checkpoint', 'compact', 'snapshot', 'close', 'backup'])('refuses %s inside it', (call) => {
    const { db } = fresh();
    expect(() => db.transactionSync(() => db[call]())).toThrow(failure('INVALID_ARGUMENT', /inside a transaction/));
    db.putSync('still', 'open');
  });

  it('may be larger than the cache, which shrinks again afterwards', () => {
    const { db, afterCut } = fresh({ cacheSize: 256 * 1024 });
    expect(() => db.transactionSync(() => [fill(db, 20_000), throwing()])).toThrow(boom);
    expect(db.stats().written.data).toBe(0);
    fill(db, 20_000);
    expect(db.stats().cache.used).toBeLessThanOrEqual(256 * 1024);
    expect(afterCut().count()).toBe(20_000);
  });

  it('that overflows the stack leaves no later write acknowledged in vain', () => {
    for (let depth = 0; depth < 25; depth++) {
      const { db, afterCut } = fresh();
      const nest = () => db.transactionSync(() => [db.putSync('inside', 1), nest()]);
      const from = (level) => (level === 0 ? nest() : [from(level - 1)]);
      expect(() => from(depth)).toThrow();
      let acknowledged = ['after'];
      try {
        db.putSync('after', 1);
      } catch (error) {
        expect(error).toEqual(failure('IO', /interrupted/));
        acknowledged = [];
      }
      expect([...afterCut().keys()]).toEqual(acknowledged);
    }
  });

  it.each(['inside', 'outside'])('never commits half of a write whose stack overflow was caught %s it', (where) => {
    const { db, afterCut } = fresh();
    db.putSync('a', 'old');
    // A longer value is a removal and then an insertion. Where a real overflow strikes depends on the compiler.
    vi.spyOn(Transaction.prototype, 'insert').mockImplementationOnce(() => {
      throw new RangeError('Maximum call stack size exceeded');
    });
    const write = () => expect(() => db.putSync('a', 'a longer value')).toThrow(RangeError);
    if (where === 'outside') write();
    else expect(() => db.transactionSync(write)).toThrow(failure('IO', /interrupted/));
    expect(() => db.get('a')).toThrow(failure('IO', /interrupted/));
    vi.restoreAllMocks();
    expect([...afterCut()]).toEqual([['a', 'old']]);
  });

  it('is refused past 1 GiB, and the store goes on', () => {
    const { db } = fresh({ valueEncoding: 'binary' });
    const large = Buffer.alloc(256 * 2 ** 20);
    expect(() => db.transactionSync(() => [db.putSync('a', large), db.putSync('b', large)])).toThrow(
      failure('TRANSACTION_TOO_LARGE'),
    );
    db.putSync('c', Buffer.from('x'));
    expect([[...db.keys()], db.verify().ok]).toEqual([['c'], true]);
  });
});

describe('relaxed durability', () => {
  it('syncs on flush, and loses only the newest commits before that', async () => {
    const { db, afterCut } = fresh({ durability: 'relaxed' });
    db.putSync('a', 1);
    await db.put('b', 2);
    expect(db.stats().wal.syncs).toBe(0);
    await db.flush();
    db.putSync('c', 3);
    expect([...afterCut().keys()]).toEqual(['a', 'b']);
  });

  it('syncs at the first write after 100 ms', () => {
    const { db, device, afterCut } = fresh({ durability: 'relaxed' });
    db.putSync('a', 1);
    device.advance(100);
    db.putSync('b', 2);
    expect(afterCut().count()).toBe(2);
  });

  it('syncs from the event loop after 100 ms', async () => {
    const { db, device, afterCut } = fresh({ durability: 'relaxed' });
    db.putSync('a', 1);
    await device.sleep(101);
    expect(afterCut().count()).toBe(1);
  });

  it('syncs while close waits for a backup', async () => {
    const { db, device, afterCut } = fresh({ durability: 'relaxed' }, { bandwidth: 1e7 });
    fill(db, 100, 'v'.repeat(100_000));
    await db.flush();
    db.backup('/copy').catch(() => {});
    db.putSync('last', 1);
    db.close().catch(() => {});
    await device.sleep(200);
    expect(afterCut().get('last')).toBe(1);
  });

  it('tells close that acknowledged writes did not reach the disk', async () => {
    const { db, device } = fresh({ durability: 'relaxed' });
    db.putSync('a', 1);
    device.failAfter(0, 'EIO');
    await device.sleep(101);
    await expect(db.close()).rejects.toEqual(failure('IO'));
    await db.close();
  });
});
