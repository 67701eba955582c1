import { describe, expect, it } from 'vitest';
import { FailureLatch } from '../../base/failure-latch.js';
import { Task } from '../../engine/task.js';
import { SimulatedDevice } from '../../src/simulator.js';

describe('a task whose store stopped while it was not waiting', () => {
  it.each(['pause', 'nextEvent'] as const)('fails at %s, where nothing would wake it', async (wait) => {
    const device = new SimulatedDevice();
    const latch = new FailureLatch();
    const { clock } = device.connect((error) => latch.trip(error));
    const task = new Task(clock, () => latch.check(), undefined);
    latch.onTrip(task.wake);
    device.powerCut();
    await expect(Promise.race([task[wait](), device.sleep(1000)])).rejects.toThrow('lost power');
  });
});
