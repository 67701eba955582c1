import { closeSync, constants, openSync } from 'node:fs';
import { dirname } from 'node:path';
import { UntornError } from '../../../base/error.js';
import type { Lock } from '../../device.js';
import { ioError, systemCode } from '../../io-error.js';
import { type Flock, systemFlock } from './flock.js';

const { O_CREAT, O_RDONLY, O_RDWR } = constants;
const READ_ONLY_PLACE = ['EROFS', 'EACCES', 'EPERM'];

/**
 * The lock belongs to one open of the file, so it ends when the descriptor does. Node keeps descriptors from child
 * processes, and closes those of a worker thread that ends.
 */
export function lockFile(path: string, mode: 'exclusive' | 'shared'): Lock {
  const flock = loadFlock(path);
  let fd: number | undefined;
  try {
    fd = mode === 'exclusive' ? openSync(path, O_RDWR | O_CREAT) : openForReader(path);
    if (fd === undefined) return { release: () => {} };
    if (flock.tryLock(fd, mode === 'exclusive')) return heldLock(flock, fd);
  } catch (cause) {
    if (fd !== undefined) closeSync(fd);
    throw ioError('lock', path, cause);
  }
  closeSync(fd);
  throw new UntornError(
    'UNTORN_LOCKED',
    `The store at ${dirname(path)} is already open, in this process or another. Close it there first.`,
  );
}

function loadFlock(path: string): Flock {
  try {
    return systemFlock();
  } catch (cause) {
    throw new UntornError(
      'UNTORN_IO',
      `Could not lock ${path}: neither koffi nor fs-ext could be loaded. Reinstall untorn with its optional ` +
        'dependencies, keep it out of any bundle, and allow native addons.',
      cause,
    );
  }
}

/** `undefined` where there is no lock file and none can be made, as for a store copied to read-only media. */
function openForReader(path: string): number | undefined {
  try {
    return openSync(path, O_RDONLY);
  } catch (error) {
    if (systemCode(error) !== 'ENOENT') throw error;
  }
  try {
    return openSync(path, O_RDONLY | O_CREAT);
  } catch (error) {
    if (READ_ONLY_PLACE.includes(systemCode(error))) return undefined;
    throw error;
  }
}

function heldLock(flock: Flock, fd: number): Lock {
  let held = true;
  return {
    release() {
      if (!held) return;
      held = false;
      // Closing alone is not enough: a child being started shares the descriptor until it runs its program.
      for (const step of [flock.unlock, closeSync]) {
        try {
          step(fd);
        } catch {
          // Either step ends the lock.
        }
      }
    },
  };
}
