// The I/O thread: runs the jobs of one lane in the order they arrive.

import { parentPort, workerData } from 'node:worker_threads';
import { perform } from '../files/operations.js';
import { linux } from '../system/linux.js';
import { Linger } from './linger.js';
import { FAILED, KOFFI_LOADED, LOAD_KOFFI, NOTICE_SENT, OUTSTANDING, PHASE, READY, STOPPED } from './protocol.js';

/** @import { Failure, Request, ThreadData } from './protocol.js' */

const { state, failures, lingers } = /** @type {ThreadData} */ (workerData);
const linger = lingers ? new Linger() : undefined;
let received = 0;

/** @param {Request} request */
function runJob([queueId, queueState, job]) {
  for (const operation of job) {
    if (Atomics.load(queueState, FAILED) !== 0) break;
    try {
      perform(operation);
    } catch (error) {
      const { message, code, errno, syscall } = /** @type {NodeJS.ErrnoException} */ (error);
      // The details go first: whoever sees the flag must find them.
      failures.postMessage(
        /** @satisfies {Failure} */ ({ queueId, operation, message, fields: { code, errno, syscall } }),
      );
      Atomics.store(queueState, FAILED, 1);
    }
  }
  Atomics.sub(queueState, OUTSTANDING, 1);
  Atomics.notify(queueState, OUTSTANDING);
  // One notice at a time, or they would pile up behind a caller that never yields.
  if (Atomics.exchange(state, NOTICE_SENT, 1) === 0) parentPort?.postMessage(0);
}

function loadKoffi() {
  try {
    linux();
  } catch {
    // The write that needs it fails, and says why.
  }
  Atomics.store(state, KOFFI_LOADED, 1);
  Atomics.notify(state, KOFFI_LOADED);
}

process.on('exit', () => Atomics.store(state, PHASE, STOPPED));
parentPort?.on('message', (message) => {
  received = (received + 1) | 0;
  if (message === LOAD_KOFFI) loadKoffi();
  else runJob(message);
  linger?.afterJob(state, received);
});
Atomics.store(state, PHASE, READY);
