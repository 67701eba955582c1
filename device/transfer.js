// A system call may move fewer bytes than it was asked to. These loops finish the job, on both devices.
// Plain JavaScript, because the I/O thread loads it with no build step.

/**
 * Calls `step` until `length` bytes are written. A step that writes nothing is an error: it would never end.
 *
 * @param {number} length
 * @param {(done: number) => number} step Writes some of the bytes after the first `done`, and says how many.
 * @returns {void}
 */
export function writeFully(length, step) {
  let done = 0;
  while (done < length) {
    const written = step(done);
    if (written <= 0) throw new Error(`the write stopped after ${done} of ${length} bytes`);
    done += written;
  }
}

/**
 * Calls `step` until `length` bytes are read or it reads nothing, which is the end of the file.
 *
 * @param {number} length
 * @param {(done: number) => number} step Reads some of the bytes after the first `done`, and says how many.
 * @returns {number} The number of bytes read.
 */
export function readFully(length, step) {
  let done = 0;
  while (done < length) {
    const read = step(done);
    if (read <= 0) break;
    done += read;
  }
  return done;
}
