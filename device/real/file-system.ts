import { mkdirSync, readdirSync, renameSync, statSync } from 'node:fs';
import type { Device, Volume } from '../device.js';
import { ioError, systemCode } from '../io-error.js';
import { atomicWriteSupport } from './files/atomic-support.js';
import { RealFile } from './files/file.js';
import { performHere } from './files/operation-error.js';
import { lockFile } from './locks/lock.js';
import { systemClock } from './system/clock.js';
import { RealQueue } from './threads/queue.js';
import { allocateShared, freeShared } from './threads/shared-memory.js';

const volume: Volume = {
  clock: systemClock,
  list,
  makeFolder,
  syncFolder: (path) => performHere({ kind: 'syncFolder', path }),
  rename,
  remove: (path) => performHere({ kind: 'remove', path }),
  open: (path, mode) => new RealFile(path, mode),
  atomicWrites: atomicWriteSupport,
  lock: lockFile,
  createQueue: (lane, onProgress) => new RealQueue(lane, onProgress),
  allocate: allocateShared,
  free: freeShared,
  // Ids must differ, not be secret, and loading node:crypto would take a tenth of an open's time.
  random: () => Math.floor(Math.random() * 2 ** 32),
};

/** The real device. Access to it is never lost under a living process, so every store shares one volume. */
export const fileSystem: Device = { connect: () => volume };

function list(folder: string): string[] | 'file' | undefined {
  try {
    return statSync(folder).isDirectory() ? readdirSync(folder).sort() : 'file';
  } catch (cause) {
    if (['ENOENT', 'ENOTDIR'].includes(systemCode(cause))) return undefined;
    throw ioError('list', folder, cause);
  }
}

function makeFolder(folder: string): void {
  try {
    mkdirSync(folder);
  } catch (cause) {
    if (systemCode(cause) === 'EEXIST' && Array.isArray(list(folder))) return;
    throw ioError('make the folder', folder, cause);
  }
}

function rename(from: string, to: string): void {
  try {
    renameSync(from, to);
  } catch (cause) {
    throw ioError(`rename ${from} to`, to, cause);
  }
}
