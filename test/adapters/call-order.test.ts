import { expect, test } from 'vitest';
import { KeyvUntorn } from '../../src/keyv.js';
import { UntornLevel } from '../../src/level.js';
import { SimulatedDevice } from '../../src/simulator.js';

/** A value in overflow pages is always read in the background. */
const LARGE = 'large'.repeat(5000);

test('a Level getMany sees no write that is called after it', async () => {
  const db = new UntornLevel('/db', { device: new SimulatedDevice() });
  await db.put('a', LARGE);
  const [values] = await Promise.all([db.getMany(['a', 'b']), db.del('a'), db.put('b', 'later')]);
  expect(values.map((value) => value?.length)).toEqual([LARGE.length, undefined]);
  await db.close();
});

test.each([false, true])("nor do Keyv's getMany and hasMany, with shared: %s", async (shared) => {
  const adapter = new KeyvUntorn('/db', { device: new SimulatedDevice(), shared });
  await adapter.set('a', LARGE);
  const [values, present] = await Promise.all([adapter.getMany(['a']), adapter.hasMany(['a']), adapter.delete('a')]);
  expect([values[0] === LARGE, present]).toEqual([true, [true]]);
  await adapter.disconnect();
});

test('if those writes spend the snapshot budget, Level fails and Keyv reads a later moment', async () => {
  const options = () => ({ device: new SimulatedDevice(), snapshotBudget: 1024 });
  const db = new UntornLevel('/db', options());
  const adapter = new KeyvUntorn('/db', options());
  await Promise.all([db.put('a', LARGE), adapter.set('a', LARGE)]);
  await expect(Promise.all([db.getMany(['a']), db.del('a')])).rejects.toThrow(/expired/);
  expect(await Promise.all([adapter.getMany(['a']), adapter.delete('a')])).toEqual([[undefined], true]);
  await Promise.all([db.close(), adapter.disconnect()]);
});

test.each([false, true])(
  'a Keyv getMany sees the writes before it and outlasts a disconnect, shared: %s',
  async (shared) => {
    const adapter = new KeyvUntorn('/db', { device: new SimulatedDevice(), shared });
    const [, values] = await Promise.all([adapter.set('a', LARGE), adapter.getMany(['a']), adapter.disconnect()]);
    expect(values[0] === LARGE).toBe(true);
  },
);
