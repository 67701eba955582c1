import { expect, test } from 'vitest';
import { KeyvUntorn } from '../../src/keyv.js';
import { UntornLevel } from '../../src/level.js';
import { SimulatedDevice } from '../../src/simulator.js';

const adapterOn = () => new KeyvUntorn('/db', { device: new SimulatedDevice() });

test("a write from a getter among deleteMany's keys is not undone with it", async () => {
  const adapter = adapterOn();
  let inner: Promise<void>;
  const keys = Object.defineProperty(['a', 'k'.repeat(5000)], 0, {
    get() {
      inner = adapter.set('inner', 1);
      return 'a';
    },
  });
  await expect(adapter.deleteMany(keys)).rejects.toMatchObject({ code: 'UNTORN_KEY_TOO_LARGE' });
  await inner;
  expect(await adapter.get('inner')).toBe(1);
});

test('setMany answers for the entries that it stored, whatever becomes of the list', async () => {
  const entries = [{ key: 'a', value: 1 }];
  const stored = adapterOn().setMany(entries);
  entries.push({ key: 'b', value: 2 });
  expect(await stored).toEqual([true]);
});

test("a Level encoding that uses the database leaves the outer call's keys and values alone", async () => {
  const db = new UntornLevel('/db', { device: new SimulatedDevice() });
  await db.put('other', 'another value');
  const inner = [];
  const encode = (text) => {
    inner.push(db.put('inner', db.getSync('other')));
    return Buffer.from(text);
  };
  const encoding = { name: 'nosy', format: 'buffer', encode, decode: String };
  const options = { keyEncoding: encoding, valueEncoding: encoding };
  await db.put('a', '1', options);
  await db.batch([{ type: 'put', key: 'b', value: '2' }], options);
  await db.batch().put('c', '3', options).write();
  await Promise.all(inner);
  const expected = { a: '1', b: '2', c: '3', inner: 'another value', other: 'another value' };
  expect(Object.fromEntries(await db.iterator().all())).toEqual(expected);
});
