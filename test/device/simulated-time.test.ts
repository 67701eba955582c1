import { setImmediate as nextTurn } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { nvme } from '../../src/simulator.js';
import { code, contents, fill, NEW, OLD, PAGE, rig, seeds } from './simulated-rig.js';

/** A page takes one millisecond. */
const SLOW = { bandwidth: PAGE * 1000, syncLatency: 5 };

function write(volume, file, position, length = PAGE) {
  return { kind: 'write', file, source: volume.allocate(length).fill(NEW), start: 0, length, position };
}

describe('background work', () => {
  async function trace(seed) {
    const { device, volume, file } = rig({ seed });
    const order = [];
    device.onOperation = ({ position }) => void order.push(position);
    for (const [lane, base] of Object.entries({ log: 10, data: 20 })) {
      volume.createQueue(lane, () => {}).submit([0, 1, 2].map((i) => write(volume, file, base + i, 1)));
    }
    for (const position of [30, 31, 32]) fill(file, NEW, position, 1);
    await device.sleep(1);
    return order;
  }

  it('keeps each queue in order, and interleaves queues and caller by the seed', async () => {
    const traces = await Promise.all(seeds(40).map(trace));
    for (const order of traces) {
      const byQueue = order.toSorted((a, b) => Math.floor(a / 10) - Math.floor(b / 10));
      expect(byQueue).toEqual([10, 11, 12, 20, 21, 22, 30, 31, 32]);
    }
    expect(new Set(traces.map(String)).size).toBeGreaterThan(20);
    expect(await Promise.all(seeds(40).map(trace))).toEqual(traces);
  });

  it('advances for a caller that never yields, and reads the source only when the write runs', () => {
    const { device, volume, file } = rig();
    const queue = volume.createQueue('data', () => {});
    const operation = write(volume, file, 0);
    queue.submit([operation]);
    operation.source.fill(9);
    expect(seeds(500).some(() => queue.completed() === 1)).toBe(true);
    expect(contents(device, 0)).toBe(9);
  });

  it('drops the rest of a job when the power goes in the middle of it', () => {
    const { device, volume, file } = rig();
    const queue = volume.createQueue('data', () => {});
    device.cutPowerAfter(2);
    queue.submit([write(volume, file, 0), { kind: 'sync', file }, write(volume, file, PAGE)]);
    queue.submit([write(volume, file, 2 * PAGE)]);
    expect(() => queue.wait(2)).toThrow(code('UNTORN_IO'));
    device.advance(10);
    expect([contents(device, 0), contents(device, 2 * PAGE), device.operations]).toEqual([NEW, OLD, 3]);
  });

  it('reports a failed job as progress', async () => {
    const { device, volume, file } = rig();
    device.failAfter(0, 'ENOSPC');
    const failed = await new Promise((done) => {
      const queue = volume.createQueue('log', () => done(queue));
      queue.submit([write(volume, file, 0)]);
    });
    expect(() => failed.completed()).toThrow(code('UNTORN_DISK_FULL'));
  });

  it('refuses a source that a real background thread could not see', () => {
    const { volume, file } = rig();
    const job = [{ ...write(volume, file, 0), source: Buffer.alloc(PAGE) }];
    expect(() => volume.createQueue('log', () => {}).submit(job)).toThrow(code('UNTORN_INVALID_ARGUMENT'));
  });
});

describe('virtual time', () => {
  it('stands still for timers without keepAlive, which fire from the event loop once it has passed them', async () => {
    const { device, volume, file } = rig();
    const fired = [];
    volume.clock.setTimer(10, false, () => fired.push(volume.clock.now()));
    fill(file, NEW, 0);
    file.sync();
    await nextTurn();
    expect(device.clock.now()).toBe(0);
    device.advance(25);
    expect(fired).toEqual([]);
    await nextTurn();
    expect(fired).toEqual([25]);
  });

  it('lets promises go on between two events', async () => {
    const { device } = rig();
    const events = [];
    const sleeper = async (name, delay) => {
      for (const _ of seeds(2)) {
        await device.sleep(delay);
        events.push(`${name}${device.clock.now()}`);
      }
    };
    await Promise.all([sleeper('a', 2), sleeper('b', 3)]);
    expect(events).toEqual(['a2', 'b3', 'a4', 'b6']);
  });

  it('charges a buffered write at its sync, once, and a direct write at once', () => {
    const { device, volume, file } = rig({ ...nvme, ...SLOW });
    const steps = [
      () => fill(file, NEW, 0, 2 * PAGE),
      () => fill(file, NEW, 0),
      () => file.sync(),
      () => fill(volume.open('/data', 'atomic'), NEW, 0),
      () => file.sync(),
      () => volume.syncFolder('/'),
    ];
    expect(steps.map((step) => step() ?? device.clock.now())).toEqual([0, 0, 7, 8, 13, 18]);
  });

  it('slows a small sync beside a large one, but does not hold it back', async () => {
    const { device, volume, file } = rig(SLOW);
    const endOf = (lane, target, length) =>
      new Promise((done) => {
        const queue = volume.createQueue(lane, () => done(device.clock.now()));
        queue.submit([write(volume, target, 0, length), { kind: 'sync', file: target }]);
      });
    const log = volume.open('/log', 'create');
    expect(await Promise.all([endOf('data', file, 100 * PAGE), endOf('log', log, PAGE)])).toEqual([106, 7]);
  });

  it('makes a sync cover only what came before it, and only once it has ended', () => {
    const { device, volume, file } = rig(SLOW);
    volume.createQueue('data', () => {}).submit([write(volume, file, 0), { kind: 'sync', file }]);
    const onDisk = () => [0, PAGE].map((position) => contents(device, position, PAGE, 'disk'));
    device.advance(3);
    fill(file, NEW, PAGE);
    expect(onDisk()).toEqual([OLD, OLD]);
    device.advance(3);
    expect(onDisk()).toEqual([NEW, OLD]);
  });

  it('drains a large backlog in the background', () => {
    const { device, file } = rig(SLOW);
    fill(file, NEW, 0, 1024 * PAGE);
    device.advance(1000);
    file.sync();
    expect(device.clock.now()).toBe(1024 + 5);
  });

  it('passes for a job even while the caller polls with timers of no delay', async () => {
    const { device, volume, file } = rig(SLOW);
    const queue = volume.createQueue('data', () => {});
    queue.submit([{ kind: 'sync', file }]);
    for (let polls = 0; polls < 5000 && queue.completed() === 0; polls++) await device.sleep(0);
    expect(device.clock.now()).toBe(5);
  });
});
