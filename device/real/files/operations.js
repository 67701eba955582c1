// The steps of a job, as system calls. The calling thread and the I/O thread both run this code, which is plain
// JavaScript so that the I/O thread loads it with no build step. Errors are the system's own.

import {
  closeSync,
  fdatasyncSync,
  fsyncSync,
  ftruncateSync,
  lstatSync,
  openSync,
  rmdirSync,
  unlinkSync,
  writeSync,
} from 'node:fs';
import { writeFully } from '../../transfer.js';
import { writeAtomic } from './direct.js';
import { patiently } from './patience.js';
import { reach } from './place.js';

/** @import { Operation } from '../../device.js' */
/** @import { Place } from './place.js' */

/** @typedef {Operation & { place?: Place }} PlacedOperation A `place` says where its path leads. */

/**
 * What is left of an open file when it is sent to another thread.
 *
 * @typedef {{ fd: number, atomic: boolean }} Descriptor
 */

/**
 * @param {PlacedOperation} operation
 * @returns {void}
 */
export function perform(operation) {
  switch (operation.kind) {
    case 'write':
      write(descriptorOf(operation), operation.source, operation.start, operation.length, operation.position);
      break;
    case 'sync':
      fdatasyncSync(descriptorOf(operation).fd);
      break;
    case 'truncate':
      ftruncateSync(descriptorOf(operation).fd, operation.size);
      break;
    case 'remove':
      patiently(() => remove(routeOf(operation)));
      break;
    case 'syncFolder':
      syncFolder(routeOf(operation));
      break;
  }
}

/**
 * @param {Operation} operation
 * @returns {boolean}
 */
export function isAtomicWrite(operation) {
  return operation.kind === 'write' && descriptorOf(operation).atomic;
}

/**
 * A real queue is only ever given real files.
 *
 * @param {{ file: unknown }} operation
 * @returns {Descriptor}
 */
function descriptorOf(operation) {
  return /** @type {Descriptor} */ (operation.file);
}

/**
 * @param {Descriptor} file
 * @param {Uint8Array} source
 * @param {number} start
 * @param {number} length
 * @param {number} position
 * @returns {void}
 */
export function write({ fd, atomic }, source, start, length, position) {
  if (atomic) writeAtomic(fd, source, start, length, position);
  else writeFully(length, (done) => writeSync(fd, source, start + done, length - done, position + done));
}

/**
 * @param {{ path: string, place?: Place }} operation
 * @returns {string}
 */
function routeOf({ path, place }) {
  return place === undefined ? path : reach(place);
}

/** @param {string} path */
function remove(path) {
  const found = lstatSync(path, { throwIfNoEntry: false });
  if (found?.isDirectory()) rmdirSync(path);
  else if (found !== undefined) unlinkSync(path);
}

/** @param {string} path */
function syncFolder(path) {
  // Windows cannot sync a folder.
  if (process.platform === 'win32') return;
  const fd = openSync(path, 'r');
  try {
    fsyncSync(fd);
  } finally {
    closeSync(fd);
  }
}
