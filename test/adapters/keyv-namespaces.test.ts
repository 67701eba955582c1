import Keyv from 'keyv';
import { expect, test } from 'vitest';
import { KeyvUntorn } from '../../src/keyv.js';
import { SimulatedDevice } from '../../src/simulator.js';

const adapterOn = (device = new SimulatedDevice()) => new KeyvUntorn('/db', { device });
const keyvOn = (store, namespace, options = {}) => new Keyv({ store, namespace, throwOnErrors: true, ...options });
const refusal = (text) => ({ code: 'UNTORN_INVALID_ARGUMENT', message: expect.stringContaining(text) });
const stored = (keyv) => [...keyv.store.store.keys()];

async function rowsOf(keyv) {
  const rows = [];
  for await (const row of keyv.iterator()) rows.push(row);
  return rows;
}

test.each([
  ['a', 'b'],
  [undefined, 'b'],
  ['a', undefined],
])('one adapter under %s and %s refuses clear and the earlier iterator, and does the rest', async (...namespaces) => {
  const adapter = adapterOn();
  const both = namespaces.map((namespace) => keyvOn(adapter, namespace));
  for (const [i, keyv] of both.entries()) await keyv.set('key', i);
  await expect(rowsOf(both[0])).rejects.toMatchObject(refusal('an adapter of its own'));
  expect((await rowsOf(both[1])).map(([, value]) => value)).toEqual(namespaces[1] ? [1] : [0, 1]);
  for (const keyv of both) {
    await expect(keyv.clear()).rejects.toMatchObject(refusal('an adapter of its own'));
    await keyv.set('expired', 0, -1);
  }
  expect(await adapter.clearExpired()).toBe(2);
  expect(await Promise.all(both.map((keyv) => keyv.get('key')))).toEqual([0, 1]);
});

test('one adapter may serve a namespace twice, have an error listener, or be given a new namespace', async () => {
  const device = new SimulatedDevice();
  const shared = adapterOn(device).on('error', () => {});
  const [first, second, renamed] = [keyvOn(shared, 'a'), keyvOn(shared, 'a'), keyvOn(adapterOn(device), 'old')];
  await Promise.all([first.set('x', 1), renamed.set('x', 2)]);
  renamed.namespace = 'new';
  await renamed.set('x', 3);
  await Promise.all([second.clear(), renamed.clear()]);
  expect(stored(first)).toEqual(['old:x']);
});

test('a namespace leaves out those that extend it', async () => {
  const device = new SimulatedDevice();
  const all = ['a', 'a:b', 'a:b:c', 'a:b-', 'a:é'].map((namespace) => keyvOn(adapterOn(device), namespace));
  const [a, ab] = all;
  await Promise.all([...all.map((keyv) => keyv.set('x', keyv.namespace)), a.set('b', 'a'), a.set('b;', 'a')]);
  expect(await rowsOf(a)).toEqual(['b', 'b;', 'x'].map((key) => [key, 'a']));
  await a.clear();
  expect(stored(a)).toEqual(['a:b-:x', 'a:b:c:x', 'a:b:x', 'a:é:x']);
  await ab.clear();
  expect(stored(a)).toEqual(['a:b-:x', 'a:b:c:x', 'a:é:x']);
});

test.each([
  ['set', (keyv) => keyv.set('x', 1)],
  ['setMany', (keyv) => keyv.setMany([{ key: 'x', value: 1 }])],
])('after a %s without the prefix, clear and iterator refuse until there is no namespace', async (_, write) => {
  const keyv = keyvOn(adapterOn(), 'a', { useKeyPrefix: false });
  await write(keyv);
  await expect(keyv.clear()).rejects.toMatchObject(refusal('useKeyPrefix'));
  await expect(rowsOf(keyv)).rejects.toMatchObject(refusal('useKeyPrefix'));
  keyv.namespace = undefined;
  expect(await rowsOf(keyv)).toEqual([['x', 1]]);
  await keyv.clear();
  expect(stored(keyv)).toEqual([]);
});
