// On Windows a virus scanner or an indexer opens new files for a moment, and meanwhile their names cannot change.

const HELD_BY_ANOTHER = ['EPERM', 'EACCES', 'EBUSY'];
/** In milliseconds: about a second in all. */
const PAUSES = [1, 2, 4, 8, 16, 32, 64, 128, 256, 512];

/**
 * @param {() => void} change Renames or removes a file.
 * @returns {void}
 */
export function patiently(change) {
  for (const pause of process.platform === 'win32' ? PAUSES : []) {
    try {
      change();
      return;
    } catch (error) {
      if (!HELD_BY_ANOTHER.includes(/** @type {NodeJS.ErrnoException} */ (error).code ?? '')) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, pause);
    }
  }
  change();
}
