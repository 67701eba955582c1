import { createCache } from 'cache-manager';
import Keyv from 'keyv';
import { expect, test, vi } from 'vitest';
import { KeyvUntorn } from '../../src/keyv.js';
import { SimulatedDevice } from '../../src/simulator.js';

test('cache-manager works over the Keyv adapter, and what expires leaves the store unread', async () => {
  const device = new SimulatedDevice();
  const keyv = new Keyv({ store: new KeyvUntorn('/db', { device }) });
  const cache = createCache({ stores: [keyv], ttl: 60_000 });
  const load = vi.fn(async () => ({ name: 'Ada' }));
  expect([await cache.wrap('user', load), await cache.wrap('user', load)]).toEqual([{ name: 'Ada' }, { name: 'Ada' }]);
  await cache.mset([
    { key: 'brief', value: 1, ttl: 1000 },
    { key: 'long', value: 2, ttl: 1e7 },
    { key: 'deleted', value: 3 },
  ]);
  await cache.del('deleted');
  expect([await cache.mget(['brief', 'long', 'deleted']), load.mock.calls.length]).toEqual([[1, 2, undefined], 1]);
  await device.sleep(61_000);
  expect([keyv.store.store.verify().entries, await cache.get('long')]).toEqual([1, 2]);
  await cache.disconnect();
});
