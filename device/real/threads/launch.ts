import { closeSync, openSync } from 'node:fs';
import type { MessagePort, Worker } from 'node:worker_threads';
import type { Lane } from '../../device.js';
import { addressSpaceLeft } from '../system/address-space.js';
import { home, loadModule } from '../system/native.js';
import { THREAD_PROGRAM } from './program.js';
import { identityOf, type ThreadData } from './protocol.js';

/**
 * V8 aborts the process if it cannot map what a new thread needs. This is room for both threads, each with its
 * code range, heap, stack and the C library's arena (some 450 MiB on Node 26), and some left for the program.
 */
const ADDRESS_SPACE_NEEDED = 1280 * 2 ** 20;

export interface Launched {
  worker: Worker;
  failures: MessagePort;
  lingers: boolean;
  /** To be closed once the thread has looked at it, or has ended. */
  witness: number;
}

/** Starts `worker.js` on a thread. Throws, with the reason, if it cannot. */
export function launch(lane: Lane, state: Int32Array): Launched {
  if (addressSpaceLeft() < ADDRESS_SPACE_NEEDED) throw new Error('the limit on memory (ulimit) leaves no room for it');
  const { MessageChannel, Worker } = loadModule('node:worker_threads') as typeof import('node:worker_threads');
  const { availableParallelism, devNull } = loadModule('node:os') as typeof import('node:os');
  // With one processor, a thread that stays awake only holds up the other.
  const lingers = lane === 'log' && availableParallelism() > 1;
  const { port1, port2 } = new MessageChannel();
  // No file of a store would do, since it may be closed before the thread has started.
  const fd = openSync(devNull, 'r');
  try {
    const witness = { fd, identity: identityOf(fd) };
    const worker = new Worker(THREAD_PROGRAM, {
      eval: true,
      name: `untorn ${lane}`,
      workerData: { state, failures: port2, lingers, home: home(), witness } satisfies ThreadData,
      transferList: [port2],
      // None of the program's loaders or preloads, and no way to its terminal.
      execArgv: [],
      env: {},
      stdout: true,
      stderr: true,
      // Shared memory is freed only when both threads have collected it; a small nursery makes this one do so often.
      resourceLimits: { maxYoungGenerationSizeMb: 1, codeRangeSizeMb: 16 },
    });
    return { worker, failures: port1, lingers, witness: fd };
  } catch (error) {
    closeSync(fd);
    throw error;
  }
}
