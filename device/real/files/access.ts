/** Who may use the files and folders that are made in a store. */
import { closeSync, constants, fchmodSync, fchownSync, fstatSync, mkdirSync, openSync, statSync } from 'node:fs';
import { systemCode } from '../../io-error.js';

const { O_CREAT, O_DIRECTORY, O_EXCL, O_NOFOLLOW, O_RDONLY } = constants;
const OWNER_READS_AND_WRITES = 0o600;
const READ_BITS = 0o444;
const READ_AND_WRITE_BITS = 0o666;
const SET_GROUP_ID = 0o2000;

export interface Access {
  /** For a file. The umask applies unless there is an owner. */
  mode: number;
  owner?: { uid: number; gid: number };
}

export const DEFAULT_ACCESS: Access = { mode: READ_AND_WRITE_BITS };

/** A part of a store matches its model. A copy elsewhere belongs to its maker, and is no more open than the model. */
export function accessLike(model: string, isCopy: boolean): Access {
  const found = process.platform === 'win32' ? undefined : statSync(model, { throwIfNoEntry: false });
  if (found === undefined) return DEFAULT_ACCESS;
  const mode = (found.mode & READ_AND_WRITE_BITS) | OWNER_READS_AND_WRITES;
  return isCopy ? { mode } : { mode, owner: { uid: found.uid, gid: found.gid } };
}

/** Opens a file, and makes it if it is missing. One that was there, perhaps as a link, is never given away. */
export function openOrMake(path: string, flags: number, access: Access): number {
  let fd: number;
  try {
    fd = openSync(path, flags | O_CREAT | O_EXCL, access.mode);
  } catch (error) {
    if (systemCode(error) !== 'EEXIST') throw error;
    return openSync(path, flags | O_CREAT, access.mode);
  }
  grant(fd, access);
  return fd;
}

export function makeFolderWith(path: string, access: Access): void {
  // Whoever may read the files may enter the folder.
  const mode = access.mode | ((access.mode & READ_BITS) >> 2);
  mkdirSync(path, mode);
  if (access.owner === undefined) return;
  const fd = openSync(path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW);
  try {
    grant(fd, { ...access, mode: mode | (fstatSync(fd).mode & SET_GROUP_ID) });
  } finally {
    closeSync(fd);
  }
}

function grant(fd: number, { mode, owner }: Access): void {
  if (owner === undefined) return;
  // Only root can give a file away, but anyone can give it to a group of their own.
  const uid = process.geteuid?.() === 0 ? owner.uid : -1;
  for (const step of [() => fchmodSync(fd, mode), () => fchownSync(fd, uid, owner.gid)]) {
    try {
      step();
    } catch {
      // Some file systems keep no modes or owners. The file was made no more open than was asked.
    }
  }
}
