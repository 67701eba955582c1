import Keyv from 'keyv';
import { expect, onTestFinished, test, vi } from 'vitest';
import { open } from '../../src/index.js';
import { KeyvUntorn } from '../../src/keyv.js';
import { SimulatedDevice } from '../../src/simulator.js';

const connect = (device, namespace = 'keyv') =>
  new Keyv({ store: new KeyvUntorn('/db', { device }), namespace, throwOnErrors: true });
const withCode = (code) => expect.objectContaining({ code });

test('keeps every acknowledged setMany through a power cut, and no part of another', async () => {
  for (let seed = 0; seed < 20; seed++) {
    const device = new SimulatedDevice({ seed });
    const keyv = connect(device);
    device.cutPowerAfter(seed);
    let acknowledged = 0;
    const writing = async () => {
      for (; acknowledged < 100; acknowledged++) {
        await keyv.setMany(
          ['a', 'b'].map((key) => ({ key, value: { round: acknowledged + 1, pad: 'x'.repeat(5000) } })),
        );
      }
    };
    await expect(writing()).rejects.toMatchObject({ code: 'UNTORN_IO' });

    const [a, b] = await connect(device).getMany(['a', 'b']);
    expect([acknowledged, acknowledged + 1]).toContain(a?.round ?? 0);
    expect(b).toEqual(a);
  }
});

test('adapters of one folder share a store, which the last one closes', async () => {
  const device = new SimulatedDevice();
  const [user, users] = [connect(device, 'user'), connect(device, 'users')];
  await Promise.all([user.set('a', 1), users.set('a', 2)]);
  await user.clear();
  await user.disconnect();
  await user.disconnect();
  await expect(user.has('a')).rejects.toMatchObject({ code: 'UNTORN_CLOSED' });
  expect(await users.get('a')).toBe(2);
  expect(() => open('/db', { device })).toThrow(withCode('UNTORN_LOCKED'));
  await users.disconnect();
  expect([...open('/db', { device }).keys()]).toEqual(['users:a']);
});

test('a new adapter works while the last one is still disconnecting', async () => {
  const device = new SimulatedDevice();
  const first = connect(device);
  const pending = [first.store.set('keyv:a', '{"value":1}'), first.disconnect()];
  const second = connect(device);
  await Promise.all(pending);
  expect(await second.get('a')).toBe(1);
  expect(await connect(device).get('a')).toBe(1);
});

test('refuses an unknown option, and options that differ from those of the shared store', () => {
  const device = new SimulatedDevice();
  expect(() => new KeyvUntorn('/db', { device, valueEncoding: 'json' })).toThrow(/valueEncoding/);
  new KeyvUntorn('/db', { device, durability: 'relaxed' });
  expect(() => new KeyvUntorn('/db', { device })).toThrow(withCode('UNTORN_INVALID_ARGUMENT'));
});

test('keys that release 1.0 wrote expire too, and clearExpired deletes them unread', async () => {
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => void vi.useRealTimers());
  const keyv = connect(new SimulatedDevice());
  const rows = { brief: Date.now() + 10, long: Date.now() + 99, kept: null };
  for (const [key, expires] of Object.entries(rows)) {
    await keyv.store.store.put(`keyv:${key}`, [JSON.stringify({ value: 1, expires }), expires]);
  }
  vi.setSystemTime(Date.now() + 50);
  expect(await keyv.hasMany(['brief', 'long', 'kept', 'missing'])).toEqual([false, true, true, false]);
  expect(await keyv.store.clearExpired()).toBe(1);
  expect([...keyv.store.store.keys()]).toEqual(['keyv:kept', 'keyv:long']);
});

test('a failed read reaches the error listener, though Keyv reports a miss', async () => {
  const device = new SimulatedDevice();
  const keyv = new Keyv({ store: new KeyvUntorn('/db', { device }) });
  const errors = [];
  keyv.on('error', (error) => errors.push(error));
  device.powerCut();
  expect(await keyv.get('a')).toBeUndefined();
  expect(errors).toEqual([withCode('UNTORN_IO')]);
});
