/** The system's lock as plain Node can reach it. */
import { constants, existsSync } from 'node:fs';
import { delimiter, isAbsolute, join } from 'node:path';
import { loadModule } from '../system/native.js';
import type { Locker } from './locker.js';

// Node passes these on to the system, but has no names for them.
const O_SHLOCK = 0x10;
const O_EXLOCK = 0x20;
const UV_FS_O_EXLOCK = 0x10000000;

const SYSTEM_FOLDERS = ['/usr/bin', '/bin'];
const CHILD_FD = '3';
const STATUS_IF_HELD = 1;

export const LOCKS_ON_OPEN = ['darwin', 'freebsd', 'openbsd', 'netbsd', 'win32'].includes(process.platform);

/** Windows has no shared form of this, so there a reader keeps other readers out too. */
export function throughOpenFlag(): Locker {
  return {
    openFlags(exclusive) {
      if (process.platform === 'win32') return UV_FS_O_EXLOCK;
      return (exclusive ? O_EXLOCK : O_SHLOCK) | constants.O_NONBLOCK;
    },
    tryLock: () => true,
    unlock: () => {},
  };
}

/** The lock belongs to the open file, which the command shares with us, so it stays when the command has ended. */
export function throughCommand(): Locker {
  const command = [...SYSTEM_FOLDERS, ...(process.env.PATH ?? '').split(delimiter).filter(isAbsolute)]
    .map((folder) => join(folder, 'flock'))
    .find((path) => existsSync(path));
  if (command === undefined) throw new Error('it is not installed');
  const { spawnSync } = loadModule('node:child_process') as typeof import('node:child_process');

  const flock = (fd: number, ...flags: string[]): boolean => {
    const { status, signal, stderr, error } = spawnSync(command, [...flags, CHILD_FD], {
      stdio: ['ignore', 'ignore', 'pipe', fd],
      encoding: 'utf8',
    });
    if (error !== undefined) throw error;
    // BusyBox has one status for every failure, but is silent only about a lock that is held.
    if (status === 0 || (status === STATUS_IF_HELD && stderr === '')) return status === 0;
    throw new Error(stderr.trim() || `it ended with ${signal ?? `status ${status}`}`);
  };
  return {
    tryLock: (fd, exclusive) => flock(fd, '-n', exclusive ? '-x' : '-s'),
    unlock: (fd) => flock(fd, '-u'),
  };
}
