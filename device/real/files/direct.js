// Reads and atomic writes of a file opened with O_DIRECT. The kernel wants aligned memory, which Node's buffers are
// not, so the bytes pass through one aligned buffer a thread.

import { readSync } from 'node:fs';
import { readFully } from '../../transfer.js';
import { linux } from '../system/linux.js';

export const ALIGNMENT = 4096;
export const LONGEST_READ = 256 * 1024;

/** @typedef {{ bytes: Buffer, address: bigint }} AlignedMemory */

/** @type {AlignedMemory | undefined} */
let bounce;

/**
 * @param {number} length At least this many bytes.
 * @returns {AlignedMemory}
 */
export function allocateAligned(length) {
  const memory = Buffer.allocUnsafeSlow(length + ALIGNMENT);
  const address = linux().addressOf(memory);
  const padding = ALIGNMENT - Number(address % BigInt(ALIGNMENT));
  return { bytes: memory.subarray(padding), address: address + BigInt(padding) };
}

/**
 * @param {number} length
 * @returns {AlignedMemory}
 */
function alignedMemory(length) {
  if (bounce === undefined || bounce.bytes.length < length) bounce = allocateAligned(Math.max(length, LONGEST_READ));
  return bounce;
}

/**
 * @param {number} fd
 * @param {Uint8Array} target
 * @param {number} start
 * @param {number} length
 * @param {number} position
 * @returns {number}
 */
export function readDirect(fd, target, start, length, position) {
  const { bytes } = alignedMemory(LONGEST_READ);
  return readFully(length, (done) => {
    // Only the end of the file cuts a block short, and the kernel may refuse to read on from there.
    if (done % ALIGNMENT !== 0) return 0;
    const read = readSync(fd, bytes, 0, Math.min(length - done, LONGEST_READ), position + done);
    target.set(bytes.subarray(0, read), start + done);
    return read;
  });
}

/**
 * One flagged write. A short one is not completed, since two halves are not atomic.
 *
 * @param {number} fd
 * @param {Uint8Array} source
 * @param {number} start
 * @param {number} length
 * @param {number} position
 * @returns {void}
 */
export function writeAtomic(fd, source, start, length, position) {
  if (start < 0 || start + length > source.length) throw new RangeError('the write reaches outside its buffer');
  const { bytes, address } = alignedMemory(length);
  bytes.set(source.subarray(start, start + length));
  const written = linux().writeAtomic(fd, address, length, position);
  if (written !== length) throw new Error(`an atomic write stopped after ${written} of ${length} bytes`);
}
