// What a calling thread and its I/O thread share. State lives in shared memory, because a caller that never yields
// to the event loop receives no messages.

import { fstatSync } from 'node:fs';

/** @import { MessagePort } from 'node:worker_threads' */
/** @import { Operation } from '../../device.js' */

/**
 * The slots of a thread's state: its phase, whether a notice of progress is on its way, the phase of its koffi, and
 * how many messages it has been sent, modulo 2^32.
 */
export const PHASE = 0;
export const NOTICE_SENT = 1;
export const KOFFI_PHASE = 2;
export const SENT = 3;

export const STARTING = 0;
export const READY = 1;
export const STOPPED = 2;
/** The thread has descriptors of its own, so ours mean nothing to it, or another file. */
export const APART = 3;

/** The slots of a queue's state. It counts jobs not yet ended, since tickets would outgrow 32 bits. */
export const OUTSTANDING = 0;
export const FAILED = 1;

/** @returns {Int32Array} */
export function createState() {
  return new Int32Array(new SharedArrayBuffer(4 * Int32Array.BYTES_PER_ELEMENT));
}

/** The one message that is no request. */
export const LOAD_KOFFI = 'load koffi';

/**
 * @typedef {object} ThreadData
 * @property {Int32Array} state
 * @property {MessagePort} failures
 * @property {boolean} lingers
 * @property {string} home Where to look for koffi.
 * @property {Witness} witness
 */

/**
 * A file that the calling thread holds open, for the I/O thread to prove that it sees the same.
 *
 * @typedef {{ fd: number, identity: string }} Witness
 */

/**
 * @param {number} fd
 * @returns {string}
 */
export function identityOf(fd) {
  const { dev, ino, mode, rdev } = fstatSync(fd);
  return [dev, ino, mode, rdev].join();
}

/**
 * A request carries all that it needs, so the I/O thread keeps nothing of a queue between jobs.
 *
 * @typedef {[queueId: number, queueState: Int32Array, job: readonly Operation[], urgent: boolean]} Request
 */

/**
 * An error's `code` does not survive the trip between threads, so its fields travel beside its message.
 *
 * @typedef {{ queueId: number, operation: Operation, message: string, fields: object }} Failure
 */
