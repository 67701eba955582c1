import { closeSync, constants, openSync } from 'node:fs';
import { dirname } from 'node:path';
import { isMainThread } from 'node:worker_threads';
import { messageOf, UntornError } from '../../../base/error.js';
import type { Lock, Means } from '../../device.js';
import { ioError, systemCode } from '../../io-error.js';
import { throughFsExt, throughKoffi } from './addons.js';
import type { Locker } from './locker.js';
import { LOCKS_ON_OPEN, throughCommand, throughOpenFlag } from './without-addon.js';

const { O_CREAT, O_RDONLY, O_RDWR } = constants;
const READ_ONLY_PLACE = ['EROFS', 'EACCES', 'EPERM'];
/** How an open fails that meets a lock. */
const HELD = process.platform === 'win32' ? ['EBUSY'] : ['EAGAIN', 'EWOULDBLOCK'];

interface Way {
  name: string;
  /** Throws where this way is not open. */
  load(): Locker;
  /** Set once it has been seen to lock. */
  proven?: Locker;
  /** Why it could not be loaded. */
  refusal?: string;
}

const FS_EXT: Way = { name: 'fs-ext', load: throughFsExt };
const KOFFI: Way = { name: 'koffi', load: throughKoffi };
const NO_ADDON: Way = LOCKS_ON_OPEN
  ? { name: 'open flag', load: throughOpenFlag }
  : { name: 'flock command', load: throughCommand };

/**
 * Koffi aborts the process if its thread is terminated while it loads, so a worker thread tries it last, unless
 * nothing else would let readers share.
 */
function waysInOrder(exclusive: boolean): Way[] {
  if (isMainThread) return [FS_EXT, KOFFI, NO_ADDON];
  return process.platform === 'win32' && !exclusive ? [KOFFI, NO_ADDON] : [NO_ADDON, KOFFI];
}

/**
 * The lock belongs to one open of the file, so it ends when the descriptor does. Node keeps descriptors from child
 * processes, and closes those of a worker thread that ends.
 */
export function lockFile(path: string, mode: 'exclusive' | 'shared'): Lock & { means: Means } {
  const exclusive = mode === 'exclusive';
  const refusals: string[] = [];
  for (const way of waysInOrder(exclusive)) {
    try {
      const release = lockThrough(way, path, exclusive);
      if (release === undefined) {
        return { release: () => {}, means: { name: 'none', reason: 'no lock file can be made in a read-only place' } };
      }
      const reason = refusals.length > 0 ? refusals.join('; ') : 'it is the first choice on this thread';
      return { release, means: { name: way.name, reason } };
    } catch (error) {
      // The file or its owner is in the way, and would be for any other way too.
      if (error instanceof UntornError) throw error;
      refusals.push(`${way.name}: ${messageOf(error).split('\n')[0]}`);
    }
  }
  throw new UntornError(
    'UNTORN_IO',
    `Could not lock ${path}: no lock of the system's can be had (${refusals.join('; ')}). Install koffi or the ` +
      'flock command and allow their use, or move the store to a file system that has locks.',
  );
}

/** Returns how to release the lock, or `undefined` if there is no file to lock. */
function lockThrough(way: Way, path: string, exclusive: boolean): (() => void) | undefined {
  const locker = way.proven ?? load(way);
  const fd = take(locker, path, exclusive);
  if (fd === undefined) return undefined;
  if (way.proven === undefined && admitsAnother(locker, path)) {
    letGo(locker, fd);
    throw new Error('it let a second owner in');
  }
  way.proven = locker;
  let held = true;
  return () => {
    if (held) letGo(locker, fd);
    held = false;
  };
}

function load(way: Way): Locker {
  if (way.refusal !== undefined) throw new Error(way.refusal);
  try {
    return way.load();
  } catch (error) {
    way.refusal = systemCode(error) === 'MODULE_NOT_FOUND' ? 'it is not installed, or not built' : messageOf(error);
    throw new Error(way.refusal);
  }
}

/** A runtime whose descriptors are not the system's, or that drops a flag, reports success and locks nothing. */
function admitsAnother(locker: Locker, path: string): boolean {
  let fd: number | undefined;
  try {
    fd = openSync(path, O_RDONLY | (locker.openFlags?.(true) ?? 0));
    return locker.tryLock(fd, true);
  } catch {
    return false;
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

function take(locker: Locker, path: string, exclusive: boolean): number | undefined {
  const flags = locker.openFlags?.(exclusive) ?? 0;
  let fd: number | undefined;
  try {
    fd = exclusive ? openSync(path, O_RDWR | O_CREAT | flags) : openForReader(path, flags);
  } catch (cause) {
    throw HELD.includes(systemCode(cause)) ? locked(path) : ioError('lock', path, cause);
  }
  try {
    if (fd === undefined || locker.tryLock(fd, exclusive)) return fd;
    throw locked(path);
  } catch (error) {
    closeSync(fd as number);
    throw error;
  }
}

function locked(path: string): UntornError {
  return new UntornError(
    'UNTORN_LOCKED',
    `The store at ${dirname(path)} is already open, in this process or another. Close it there first.`,
  );
}

/** `undefined` where there is no lock file and none can be made, as for a store copied to read-only media. */
function openForReader(path: string, flags: number): number | undefined {
  try {
    return openSync(path, O_RDONLY | flags);
  } catch (error) {
    if (systemCode(error) !== 'ENOENT') throw error;
  }
  try {
    return openSync(path, O_RDONLY | O_CREAT | flags);
  } catch (error) {
    if (READ_ONLY_PLACE.includes(systemCode(error))) return undefined;
    throw error;
  }
}

/** Closing alone is not enough: a child being started shares the descriptor until it runs its program. */
function letGo(locker: Locker, fd: number): void {
  for (const step of [locker.unlock, closeSync]) {
    try {
      step(fd);
    } catch {
      // Either step ends the lock.
    }
  }
}
