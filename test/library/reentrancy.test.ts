import { describe, expect, it } from 'vitest';
import { failure, fresh } from './fixture.js';

/** An array whose last element runs `action` each time that it is read. */
function tupleThatRuns(action) {
  return Object.defineProperty(['k', 0], 1, {
    get() {
      action();
      return 1;
    },
  });
}

describe("the caller's code in the middle of a call", () => {
  it('cannot change the value that is stored, from a key', () => {
    const { db } = fresh({ keyEncoding: 'ordered' });
    db.putSync(
      tupleThatRuns(() => db.putSync('inner', 'inner value')),
      'outer value',
    );
    expect([...db]).toEqual([
      ['inner', 'inner value'],
      [['k', 1], 'outer value'],
    ]);
  });

  it.each(['msgpack', 'json'])('cannot change the key that is stored, from a %s value', (valueEncoding) => {
    const { db } = fresh({ keyEncoding: 'binary', valueEncoding });
    const key = Buffer.from('a');
    const value = {
      before: 'x'.repeat(50),
      get during() {
        db.putSync(key.fill('b'), { inner: 'y'.repeat(99) });
        return db.has(key);
      },
    };
    db.putSync(key, value);
    expect(db.get(Buffer.from('a'))).toEqual({ before: 'x'.repeat(50), during: true });
    expect(db.get(Buffer.from('b'))).toEqual({ inner: 'y'.repeat(99) });
  });

  it('cannot change the rest of a batch', () => {
    const { db } = fresh({ valueEncoding: 'json' });
    const operations = [];
    const toJSON = () => {
      operations.length = 0;
      return 1;
    };
    operations.push({ type: 'put', key: 'a', value: { toJSON } }, { type: 'put', key: 'b', value: 2 });
    db.batchSync(operations);
    expect(Object.fromEntries(db)).toEqual({ a: 1, b: 2 });
  });

  it.each([
    ['deleteSync', (db, key) => db.deleteSync(key)],
    ['deleteRangeSync', (db, key) => db.deleteRangeSync({ gte: key })],
    ['get', (db, key) => db.get(key)],
    ['count', (db, key) => db.count({ gte: key })],
  ])('that closes the store makes %s fail as closed', (_, call) => {
    const { db, reopen } = fresh({ keyEncoding: 'ordered' });
    db.putSync(['k', 1], 'kept');
    const key = tupleThatRuns(() => db[Symbol.dispose]());
    expect(() => call(db, key)).toThrow(failure('CLOSED'));
    expect(reopen().get(['k', 1])).toBe('kept');
  });
});
