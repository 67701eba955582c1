import { runInNewContext } from 'node:vm';
import { describe, expect, it } from 'vitest';
import { VALUE_CODECS } from '../../src/encodings/encodings.js';
import { failure, fresh } from '../library/fixture.js';
import { decode, encode, oracle, portrait } from './samples.js';

function stored(value, options = {}) {
  const { db } = fresh(options);
  db.putSync('k', value);
  return db.get('k');
}

const comesBackAs = (value, wanted) => expect(portrait(stored(value))).toEqual(portrait(wanted));
const isRefused = (value, options) => expect(() => stored(value, options)).toThrow(failure('INVALID_ARGUMENT'));

describe("under 'msgpack'", () => {
  it.each([
    [Float32Array, [1, 2]],
    [Uint8Array, [1, 2]],
    [BigInt64Array, [1n]],
    [DataView, Uint8Array.of(1, 2).buffer],
    [ArrayBuffer, 3],
    [Set, [1]],
    [Date, 5],
    [RegExp, 'a'],
    [Array, 'a'],
  ])('a subclass of %o comes back as that type', (Type, content) => {
    comesBackAs(new (class extends Type {})(content), new Type(content));
  });

  it('a subclass named like another type keeps its own', () => {
    comesBackAs(new { Int8Array: class extends Float64Array {} }.Int8Array([1.5]), Float64Array.of(1.5));
  });

  it.runIf('Float16Array' in globalThis)('a Float16Array is refused', () => isRefused(new Float16Array(2)));

  it('a typed array that release 1.0 stored without its type comes back as its bytes', () => {
    expect(decode(oracle.encode(new (class extends Int16Array {})([1, 2])))).toEqual(Uint8Array.of(1, 0, 2, 0));
  });

  it.each([
    'new Date(1234)',
    'new (class extends Date {})(1234)',
    'new Map([[1, { a: [2] }]])',
    'new Set([1])',
    'new Float32Array([1, 2])',
    'new Uint8Array([1, 2])',
    'new Uint8Array([1, 2]).buffer',
    'new DataView(new Uint8Array([1, 2]).buffer, 1)',
    '/a/g',
    'new RangeError("x", { cause: new Date(1) })',
    'new AggregateError([new Error("y")], "x")',
    '({ a: [1, { b: 2 }] })',
    'new (class extends Date { toJSON() { return "own"; } })(1)',
  ])('%s of another realm comes back as one of this realm does', (source) => {
    comesBackAs(runInNewContext(source), stored(new Function(`return ${source}`)()));
  });

  it.each([
    'new (class extends Map {})([[1, 2]])',
    'new WeakSet()',
    'Promise.resolve()',
    '[1].values()',
    'Object("a")',
  ])('%s is refused, of whatever realm', (source) => {
    isRefused(runInNewContext(source));
    isRefused(new Function(`return ${source}`)());
  });

  it("an error's cause and errors are kept or refused like any other value", () => {
    const cause = new Map([['a', 1]]);
    for (const error of [new Error('x', { cause }), new AggregateError([cause], 'x')]) comesBackAs(error, error);
    for (const bad of [() => {}, '\ud800', new WeakMap(), JSON.parse('{"__proto__":1}')])
      isRefused(new Error('x', { cause: bad }));
    isRefused(new Error('\ud800'));
    isRefused(/a/.compile('\ud800'));
    expect('cause' in stored(new Error('x'))).toBe(false);
  });

  it.each(['constructor', 'toString', '__proto__', 7])('an error may be named %s', (name) => {
    const error = Object.assign(new Error('x'), { name });
    comesBackAs(error, error);
  });

  it('a Map that release 1.0 stored as a cause is read, whatever its keys', () => {
    const withCause = (map) => decode(Buffer.from(`d4650093a54572726f72a178${map}`, 'hex')).cause;
    expect(withCause('820102c303')).toEqual({ 1: 2, true: 3 });
    expect([...withCause('83a161019002a16203')]).toEqual([
      ['a', 1],
      [[], 2],
      ['b', 3],
    ]);
  });

  it.each([
    { constructor: 'x', toJSON: 'y' },
    { constructor: null, hasOwnProperty: 1, toString: 2 },
    { id: 1, __keys__: 1 },
    { 'a":process.exit(),"b': 1, '\\': 2, '\u2028': 3, '`${0}': 4, '*/': 5, '}': 6 },
  ])('the names in %o are only data, however often they come', (fields) => {
    const { db } = fresh();
    const values = [fields, { tags: new Map(), user: fields }, { tags: new Map(), user: { id: 2 } }];
    for (const [i, value] of values.entries()) db.putSync(String(i), value);
    for (let i = 0; i < 300; i++) expect(portrait([...db.values()])).toEqual(portrait(values));
  });

  it('a field named __keys__ beside a Map spoils no later value', () => {
    const first = { tags: new Map(), user: { number: 1, __keys__: 1 } };
    const later = { tags: new Map(), user: { number: 2 } };
    for (const value of [first, later]) comesBackAs(value, value);
  });

  it('a stored field named __proto__ never becomes a prototype', () => {
    const fields = JSON.parse('{"a":1,"__proto__":{"b":2}}');
    for (const bytes of [oracle.encode([fields]), oracle.encode([fields, new Map()])])
      for (let i = 0; i < 300; i++) expect(portrait(decode(bytes)[0])).toEqual(portrait(fields));
  });

  it('an instance comes back as its toJSON(), or as its own fields', () => {
    class Point {
      x = 1;
    }
    Point.prototype.inherited = 2;
    const url = new URL('https://example.org/');
    const withJson = (Type) =>
      new (class extends Type {
        toJSON = () => [Type.name];
      })();
    comesBackAs(
      [new Point(), url, [Map, Set, Error].map(withJson)],
      [{ x: 1 }, url.href, [['Map'], ['Set'], ['Error']]],
    );
  });
});

describe("the caller's code, in the middle of a write,", () => {
  it('runs once for each getter and toJSON, even with a Map after them', () => {
    let calls = 0;
    class Counted {
      toJSON = () => ++calls;
    }
    const value = {
      get a() {
        return ++calls;
      },
      b: new Counted(),
      c: new Map(),
    };
    comesBackAs(value, { a: 1, b: 2, c: new Map() });
  });

  it('may write and read other values', () => {
    const other = { b: new Map([[1, { a: 'x'.repeat(9000) }]]), a: 1 };
    const busy = (fields) =>
      new Proxy(fields, {
        get(_, name) {
          expect(decode(encode(other))).toEqual(other);
          return fields[name];
        },
      });
    const plain = { a: 'é', b: [1, { a: 100 }], c: 2 };
    expect(decode(encode(busy({ ...plain, b: busy([1, busy({ a: 100 })]) })))).toEqual(plain);
  });

  /** An item that does `action` when it is stored, and is stored as 0. */
  const meddler = (action) => Object.create({ constructor: 0, toJSON: () => [action(), 0][1] });

  it('cannot change which entries a Map or Set is stored with', () => {
    const map = new Map([[1, meddler(() => map.delete(2) && map.set(3, 3).set(4, 4))]]).set(2, 2);
    const set = new Set([meddler(() => set.clear()), 2]);
    comesBackAs([map, set], [new Map([[1, 0]]).set(2, 2), new Set([0, 2])]);
  });

  it('may add to an array or object, or delete a field, and leaves a sound value', () => {
    const items = [meddler(() => items.push(3)), 2];
    const fields = { a: meddler(() => delete fields.b && Object.assign(fields, { d: 4 })), b: 2, c: 3 };
    comesBackAs([items, fields], [[0, 2], { a: 0, c: 3 }]);
  });

  it('has the value refused if it shortens an array or detaches memory', () => {
    const items = [meddler(() => items.pop()), 2];
    isRefused(items);
    for (const view of [new Uint8Array(8), new DataView(new ArrayBuffer(8)), Buffer.from(new ArrayBuffer(8))])
      isRefused([meddler(() => structuredClone(view.buffer, { transfer: [view.buffer] })), view]);
  });

  it.each([0, 1, 100])('cannot make bytes pass for %i long', (length) => {
    class Liar extends Uint8Array {}
    for (const name of ['length', 'byteLength', 'byteOffset'])
      Object.defineProperty(Liar.prototype, name, { value: length });
    expect([...stored(new Liar([1, 2, 3]))]).toEqual([1, 2, 3]);
    expect([...stored(new Liar([1, 2, 3]), { valueEncoding: 'binary' })]).toEqual([1, 2, 3]);
  });
});

describe('long text', () => {
  const texts = [
    'Привет, мир и все люди'.repeat(3000),
    `${'a'.repeat(70_000)}é`,
    '語'.repeat(65_536),
    '😀é'.repeat(30_000),
  ];

  it.each(['utf8', 'json', 'msgpack'])('keeps its last character under %s', (encoding) => {
    const codec = VALUE_CODECS[encoding];
    for (const text of texts)
      for (const whole of [text, `a${text}`, `aa${text}`, `\ufeff${text}`, text.slice(2), `${text}я`])
        expect(decode(encode(whole, codec), codec) === whole).toBe(true);
  });
});
