import Keyv from 'keyv';
import { expect, test } from 'vitest';
import { KeyvUntorn } from '../../src/keyv.js';
import { UntornLevel } from '../../src/level.js';
import { SimulatedDevice } from '../../src/simulator.js';

const ROWS = [
  ['a', 'first'],
  ['b', 'large'.repeat(5000)],
  ['c', 'last'],
];
const LEVEL_IO = { code: 'LEVEL_IO_ERROR' };
const UNTORN_IO = { code: 'UNTORN_IO' };

/** Fails one read of a page that holds this text. */
function failOneRead(device, text) {
  const at = device.readFile('/db/data').lastIndexOf(text);
  device.onOperation = ({ kind, path, position, length }) => {
    if (kind !== 'read' || path !== '/db/data' || at < position || at >= position + length) return undefined;
    device.onOperation = undefined;
    return 'EIO';
  };
}

async function levelFailingAt(text, rows = ROWS) {
  const device = new SimulatedDevice();
  const db = new UntornLevel('/db', { device });
  await db.batch(rows.map(([key, value]) => ({ type: 'put', key, value })));
  await db.close();
  await db.open();
  failOneRead(device, text);
  return db;
}

async function keyvFailingAt(text, ttl = undefined) {
  const device = new SimulatedDevice();
  const first = new Keyv(new KeyvUntorn('/db', { device }));
  await first.setMany(ROWS.map(([key, value]) => ({ key, value, ttl })));
  await first.disconnect();
  const { store } = new Keyv(new KeyvUntorn('/db', { device }));
  failOneRead(device, text);
  return store;
}

test.each([
  ['iterator', ROWS],
  ['values', ROWS.map(([, value]) => value)],
])("Level's %s() resumes at the row whose read failed", async (method, rows) => {
  const iterator = (await levelFailingAt('largelarge'))[method]();
  expect(await iterator.next()).toEqual(rows[0]);
  await expect(iterator.next()).rejects.toMatchObject(LEVEL_IO);
  expect(await iterator.all()).toEqual(rows.slice(1));
});

test.each([
  ['next', async (iterator) => [await iterator.next(), await iterator.next(), await iterator.next()]],
  ['nextv', async (iterator) => [...(await iterator.nextv(1)), ...(await iterator.nextv(5))]],
  ['all', (iterator) => iterator.all()],
])('the rows that a failed nextv had gathered come from %s', async (_, readOn) => {
  const iterator = (await levelFailingAt('largelarge')).iterator({ limit: 3 });
  await expect(iterator.nextv(3)).rejects.toMatchObject(LEVEL_IO);
  expect(await readOn(iterator)).toEqual(ROWS);
});

test('a seek after a failed nextv starts afresh', async () => {
  const iterator = (await levelFailingAt('largelarge')).iterator();
  await expect(iterator.nextv(3)).rejects.toMatchObject(LEVEL_IO);
  iterator.seek('b');
  expect(await iterator.all()).toEqual(ROWS.slice(1));
});

test('keys() gives every key though a leaf in the middle failed once', async () => {
  const rows = Array.from({ length: 100 }, (_, i) => [`${100 + i}`, `row ${i};`.padEnd(500)]);
  const iterator = (await levelFailingAt('row 50;', rows)).keys();
  await expect(iterator.nextv(100)).rejects.toMatchObject(LEVEL_IO);
  expect(await iterator.all()).toEqual(rows.map(([key]) => key));
});

test('an iterator whose all() failed keeps failing', async () => {
  const iterator = (await levelFailingAt('largelarge')).iterator();
  await expect(iterator.all()).rejects.toMatchObject(LEVEL_IO);
  await expect(iterator.all()).rejects.toMatchObject({ code: 'LEVEL_ITERATOR_NOT_OPEN' });
});

test("the Keyv adapter's iterator keeps failing", async () => {
  const iterator = (await keyvFailingAt('largelarge')).iterator('keyv');
  expect((await iterator.next()).value[0]).toBe('keyv:a');
  await Promise.all([1, 2].map(() => expect(iterator.next()).rejects.toMatchObject(UNTORN_IO)));
  await expect(iterator.next()).rejects.toMatchObject(UNTORN_IO);
});

test('a clearExpired that failed has deleted nothing, and the next deletes all', async () => {
  const adapter = await keyvFailingAt('largelarge', -1);
  await expect(adapter.clearExpired()).rejects.toMatchObject(UNTORN_IO);
  expect(await adapter.clearExpired()).toBe(3);
});

test("both adapters' getMany read in the background, and so get over one failed read", async () => {
  const values = ROWS.map(([, value]) => value);
  expect(await (await levelFailingAt('largelarge')).getMany(['a', 'b', 'c', 'd'])).toEqual([...values, undefined]);
  const [stored] = await (await keyvFailingAt('largelarge')).getMany(['keyv:b']);
  expect(JSON.parse(stored).value).toBe(values[1]);
});

test('a Level getMany that is under way when the database closes still gets its values', async () => {
  const db = await levelFailingAt('no such text');
  const [values] = await Promise.all([db.getMany(['a', 'b']), db.close()]);
  expect(values).toEqual([ROWS[0][1], ROWS[1][1]]);
});
