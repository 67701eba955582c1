// Reads on Node's thread pool. Each returns the number of bytes read, which is short only at the end of the file.

import { read } from 'node:fs';
import { ALIGNMENT, allocateAligned, LONGEST_READ } from './direct.js';

export async function readOnPool(
  fd: number,
  target: Uint8Array,
  start: number,
  length: number,
  position: number,
): Promise<number> {
  let done = 0;
  while (done < length) {
    const count = await readOnce(fd, target, start + done, length - done, position + done);
    if (count === 0) break;
    done += count;
  }
  return done;
}

/** For a file opened with O_DIRECT. Reads overlap in time, so each has aligned memory of its own. */
export async function readDirectOnPool(
  fd: number,
  target: Uint8Array,
  start: number,
  length: number,
  position: number,
): Promise<number> {
  const { bytes } = allocateAligned(Math.min(length, LONGEST_READ));
  let done = 0;
  // Only the end of the file cuts a block short, and the kernel may refuse to read on from there.
  while (done < length && done % ALIGNMENT === 0) {
    const count = await readOnce(fd, bytes, 0, Math.min(length - done, LONGEST_READ), position + done);
    if (count === 0) break;
    target.set(bytes.subarray(0, count), start + done);
    done += count;
  }
  return done;
}

function readOnce(fd: number, target: Uint8Array, start: number, length: number, position: number): Promise<number> {
  return new Promise((resolve, reject) => {
    read(fd, target, start, length, position, (error, count) => (error ? reject(error) : resolve(count)));
  });
}
