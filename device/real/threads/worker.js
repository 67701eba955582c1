// The I/O thread: runs the jobs of one lane in the order they arrive.

import { parentPort, workerData } from 'node:worker_threads';
import { perform } from '../files/operations.js';
import { linux } from '../system/linux.js';
import { borrowHome } from '../system/native.js';
import { Linger } from './linger.js';
import {
  APART,
  FAILED,
  identityOf,
  KOFFI_PHASE,
  LOAD_KOFFI,
  NOTICE_SENT,
  OUTSTANDING,
  PHASE,
  READY,
  STOPPED,
} from './protocol.js';

/** @import { Failure, Request, ThreadData } from './protocol.js' */

const { state, failures, lingers, home, witness } = /** @type {ThreadData} */ (workerData);
const linger = lingers ? new Linger() : undefined;
let received = 0;

/** @param {Request} request */
function runJob([queueId, queueState, job, urgent]) {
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
  sendNotice();
  if (urgent) linger?.afterJob(state, received);
}

/** One notice at a time, or they would pile up behind a caller that never yields. */
function sendNotice() {
  if (Atomics.exchange(state, NOTICE_SENT, 1) === 0) parentPort?.postMessage(0);
}

/**
 * @param {number} slot
 * @param {number} phase
 */
function announce(slot, phase) {
  Atomics.store(state, slot, phase);
  Atomics.notify(state, slot);
  sendNotice();
}

/** @returns {number} The phase that koffi is then in. */
function loadKoffi() {
  try {
    borrowHome(home);
    linux();
    return READY;
  } catch {
    return STOPPED;
  }
}

function seesWitness() {
  try {
    return identityOf(witness.fd) === witness.identity;
  } catch {
    return false;
  }
}

if (seesWitness()) {
  process.on('exit', () => Atomics.store(state, PHASE, STOPPED));
  // What comes this way only asks whether the port is still open.
  failures.on('message', () => {});
  parentPort?.on('message', (message) => {
    received = (received + 1) | 0;
    if (message === LOAD_KOFFI) announce(KOFFI_PHASE, loadKoffi());
    else runJob(message);
  });
  announce(PHASE, READY);
} else {
  announce(PHASE, APART);
}
