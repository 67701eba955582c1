import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { failure, fresh } from './fixture.js';

const nested = (depth) => Array.from({ length: depth }).reduce((inner) => [inner], 0);
const cyclic = {};
cyclic.self = cyclic;

describe('values', () => {
  it('come back from msgpack as they went in', () => {
    const { db, afterCut } = fresh();
    const values = [
      null,
      '',
      '\ufeffÅ😀\0',
      [Number.NaN, -Infinity, 2 ** 53, 0.1, -(2 ** 40), 7n, -(2n ** 100n), undefined],
      { date: new Date(1e12 + 1), set: new Set([1, 'a']), bytes: Buffer.from([0, 255]), absent: undefined },
      {
        map: new Map([
          [1, { a: 100 }],
          ['b', new Map()],
        ]),
        more: [{ a: 70 }, { a: 2 }, { b: {} }],
      },
      new Map([['__proto__', [{ c: 1 }]]]),
      new Float64Array([1.5]),
      /a/gi,
      Object.fromEntries(Array.from({ length: 70_000 }, (_, i) => [`f${i}`, i])),
      nested(1000),
    ];
    for (const [i, value] of values.entries()) db.putSync(String(i), value);
    const again = afterCut();
    for (const [i, value] of [...values.entries()].reverse()) expect(again.get(String(i))).toEqual(value);
  });

  it.each(['msgpack', 'json'])('of any JSON shape come back from %s', (valueEncoding) => {
    const { db } = fresh({ valueEncoding, durability: 'relaxed' });
    const json = fc.json({ stringUnit: 'binary' }).filter((text) => !text.includes('__proto__'));
    const property = fc.property(json, (text) => {
      db.putSync('k', JSON.parse(text));
      expect(JSON.stringify(db.get('k'))).toBe(text);
    });
    fc.assert(property, { seed: 1, numRuns: 300 });
  });

  it.each([
    ['msgpack', undefined],
    ['msgpack', { a: ['\ud800'] }],
    ['msgpack', { '\udc00': 1 }],
    ['msgpack', JSON.parse('{"__proto__":1}')],
    ['msgpack', { call() {} }],
    ['msgpack', cyclic],
    ['msgpack', { map: new (class extends Map {})([[1, 2]]) }],
    ['msgpack', new WeakMap()],
    ['msgpack', new SharedArrayBuffer(8)],
    ['msgpack', Object(3)],
    ['msgpack', Object.create({ constructor: 0, toJSON() {} })],
    ['msgpack', nested(1001)],
    ['json', undefined],
    ['json', () => {}],
    ['json', 1n],
    ['json', cyclic],
    ['json', { a: '\\\ud800' }],
    ['utf8', 1],
    ['utf8', `${'a'.repeat(100)}\ud800`],
    ['binary', 'text'],
  ])('that %s would alter are refused (%#)', (valueEncoding, value) => {
    const { db } = fresh({ valueEncoding });
    expect(() => db.putSync('k', value)).toThrow(failure('INVALID_ARGUMENT'));
    expect(db.has('k')).toBe(false);
  });

  it('keep a __proto__ field and the text of an escape in json', () => {
    const { db } = fresh({ valueEncoding: 'json' });
    const text = '{"__proto__":{"a":"\\\\ud800"}}';
    db.putSync('k', JSON.parse(text));
    expect(JSON.stringify(db.get('k'))).toBe(text);
  });

  it.each(['utf8', 'msgpack', 'binary'])('past 256 MiB are refused by %s', (valueEncoding) => {
    const size = 256 * 2 ** 20 + 1;
    const value = valueEncoding === 'binary' ? Buffer.allocUnsafe(size) : 'a'.repeat(size);
    expect(() => fresh({ valueEncoding }).db.putSync('k', value)).toThrow(failure('VALUE_TOO_LARGE'));
  });

  it('keep every bit of bytes that read as a NaN', () => {
    const { db, afterCut } = fresh({ valueEncoding: 'binary' });
    const value = Buffer.from('010000000000f07f020000000000f4ff'.repeat(8), 'hex');
    db.putSync('k', value);
    expect([db.get('k'), afterCut().get('k')]).toEqual([value, value]);
  });

  it('may use the store while they are encoded', () => {
    const { db } = fresh({ valueEncoding: 'json' });
    db.putSync('outer', { toJSON: () => [db.putSync('inner', 'x'.repeat(50)), db.get('inner').length] });
    expect(Object.fromEntries(db)).toEqual({ inner: 'x'.repeat(50), outer: [null, 50] });
  });
});

describe('text', () => {
  it('comes back whole from gets and scans, in keys and values, whatever its length and script', () => {
    const text = (maxLength) =>
      fc.oneof(fc.string({ maxLength, size: 'max' }), fc.string({ unit: 'binary', maxLength, size: 'max' }));
    const property = fc.property(fc.array(fc.tuple(text(40), text(300)), { maxLength: 80, size: 'max' }), (rows) => {
      const { db } = fresh({ valueEncoding: 'utf8' });
      db.batchSync(rows.map(([key, value]) => ({ type: 'put', key, value })));
      const wanted = [...new Map(rows)].sort(([a], [b]) => Buffer.compare(Buffer.from(a), Buffer.from(b)));
      expect([...db]).toEqual(wanted);
      expect([...db.entries({ reverse: true })]).toEqual(wanted.toReversed());
      expect(wanted.map(([key]) => [key, db.get(key)])).toEqual(wanted);
    });
    fc.assert(property, { seed: 2, numRuns: 40 });
  });
});

describe('keys', () => {
  it.each([
    [8192, 2000],
    [16384, 4000],
  ])('on pages of %i bytes take up to %i bytes', (pageSize, limit) => {
    const { db } = fresh({ pageSize });
    db.putSync('é'.repeat(limit / 2), 1);
    expect(() => db.putSync(`${'é'.repeat(limit / 2)}a`, 1)).toThrow(failure('KEY_TOO_LARGE'));
    expect(() => db.get('\ud83d')).toThrow(failure('INVALID_ARGUMENT', /surrogate/));
    expect(db.count()).toBe(1);
  });

  it('sort naturally in the ordered encoding', () => {
    const { db } = fresh({ keyEncoding: 'ordered' });
    const keys = [
      -Infinity,
      -2.5,
      0,
      0.1,
      1,
      [1, 2],
      [1, 'a'],
      1 + 2 ** -52,
      10,
      '',
      '\0',
      'a',
      ['a', -1],
      ['a', 2],
      ['a', 10],
      ['a', 10, ''],
      'ab',
      '😀',
    ];
    for (const key of keys.toReversed()) db.putSync(key, 0);
    expect([...db.keys()]).toEqual(keys);
    expect([...db.keys({ prefix: ['a'] })]).toEqual(['a', ['a', -1], ['a', 2], ['a', 10], ['a', 10, '']]);
    expect([...db.keys({ prefix: ['a', 10] })]).toEqual([
      ['a', 10],
      ['a', 10, ''],
    ]);
    expect([...db.keys({ prefix: 1 })]).toEqual([1, [1, 2], [1, 'a']]);
    expect([...db.keys({ gt: ['a'], lt: ['a', 3] })]).toEqual([
      ['a', -1],
      ['a', 2],
    ]);
  });

  it.each([[['a']], [[]], [['a', ['b', 'c']]], [Number.NaN], [-0], [null], [true], [1n], [`${'a'.repeat(70)}\0b`]])(
    'like %o, which the ordered encoding would alter, are refused',
    (key) => expect(() => fresh({ keyEncoding: 'ordered' }).db.putSync(key, 1)).toThrow(failure('INVALID_ARGUMENT')),
  );
});

describe('a range', () => {
  it.each([
    { start: 'a' },
    { limit: -1 },
    { limit: 1.5 },
    { reverse: 'yes' },
    { gt: 1 },
    { gt: null },
    'a',
    /^b/,
    new Map(),
    Promise.resolve({}),
  ])('like %o is refused', (range) => {
    const { db } = fresh();
    db.putSync('a', 1);
    expect(() => db.entries(range)).toThrow(failure('INVALID_ARGUMENT'));
    expect(() => db.deleteRangeSync(range)).toThrow(failure('INVALID_ARGUMENT'));
    expect(db.count()).toBe(1);
  });
});
