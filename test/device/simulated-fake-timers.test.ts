import { expect, it } from 'vitest';
import { childProcesses } from '../faults/child-process.js';

const { run } = childProcesses();

it.each(['before', 'after'])('the simulator runs under timers that were faked %s it was loaded', (when) => {
  const load = `await import('./src/simulator.js')`;
  const script = `
    import { syncBuiltinESMExports } from 'node:module';
    import timers from 'node:timers';
    import promises from 'node:timers/promises';
    ${when === 'after' ? load : ''};
    for (const home of [globalThis, timers, promises]) {
      for (const name of ['setImmediate', 'setTimeout', 'setInterval']) home[name] = () => new Promise(() => {});
    }
    process.nextTick = globalThis.queueMicrotask = () => {};
    syncBuiltinESMExports();
    const { SimulatedDevice } = ${load};
    const db = open('/store', { device: new SimulatedDevice({ syncLatency: 1 }) });
    for (let n = 0; n < 50; n++) await db.put('key', 'value ' + n);
    await db.backup('/copy');
    await db.close();
    say('done');`;
  expect(run(script, '').stdout).toBe('done');
});
