import { constants } from 'node:os';
import { messageOf, UntornError } from '../base/error.js';

const NO_SPACE_ADVICE = new Map([
  ['ENOSPC', 'Free some space on that disk, then open the store again.'],
  ['EDQUOT', 'Free some space or raise the disk quota, then open the store again.'],
  ['EFBIG', 'Raise the limit on file size or move the store to another file system, then open it again.'],
]);

const ADVICE = new Map([
  ['EACCES', 'Check the permissions of that path and its folders.'],
  ['EPERM', 'Check the permissions of that path and its folders.'],
  ['EROFS', 'Open the store with `readOnly: true`, or copy it to a place that can be written.'],
  ['ENOENT', 'Check that the path and its folder exist.'],
  ['ENOTDIR', 'Check the path: a part of it is a file, not a folder.'],
  ['EISDIR', 'Check the path: it names a folder, not a file.'],
  ['ENAMETOOLONG', 'Use a shorter path.'],
  ['EMFILE', 'Close some files or raise the limit on open files, then try again.'],
  ['ENFILE', 'Close some files or raise the limit on open files, then try again.'],
  ['ELOOP', 'Check the path: its links lead in a circle.'],
  ['ENOMEM', 'The system is out of memory. Free some, then open the store again.'],
  ['EBUSY', 'Another program is holding that file. Close it, or keep the store from virus scanners and indexers.'],
  ['ENOLCK', 'This file system gives no locks. Keep the store on a local one.'],
  ['ESTALE', 'The file server no longer knows that file. Open the store again, better on a local file system.'],
  ['DISPLACED', 'Close the store, and open it where it is now. Move or delete a store only while it is closed.'],
  [
    'ERR_ACCESS_DENIED',
    "Node's permission model forbids it. Allow the store's folder; to write, run without the model, which forbids syncs.",
  ],
]);

/** What a file system answers to a kind of sync that it does not have. */
const NO_SUCH_SYNC = ['EINVAL', 'ENOTSUP', 'ENOSYS'];
const NO_SYNC_ADVICE =
  'This file system has no such sync, so nothing on it is sure to survive a power cut. Keep the store on another.';

const GENERAL_ADVICE = 'Check the disk and the system log, then open the store again.';

/** The system's name for an error, such as `'ENOENT'`, or `''` if it has none. */
export function systemCode(error: unknown): string {
  if (typeof error !== 'object' || error === null || !('code' in error)) return '';
  const code = String(error.code);
  if (!/^unknown/i.test(code) || !('errno' in error)) return code;
  // libuv has no name for some errors, EDQUOT among them.
  return Object.entries(constants.errno).find(([, number]) => -number === error.errno)?.[0] ?? code;
}

/** A failure of either device. `action` completes "Could not ... PATH", as `'write'` or `'sync the folder'` do. */
export function ioError(action: string, path: string, cause: unknown): UntornError {
  const code = systemCode(cause);
  const message = `Could not ${action} ${path} (${describe(cause, code)}). ${adviceFor(action, code)}`;
  return new UntornError(NO_SPACE_ADVICE.has(code) ? 'UNTORN_DISK_FULL' : 'UNTORN_IO', message, cause);
}

function describe(cause: unknown, code: string): string {
  // The route through a folder's descriptor would mean nothing to the reader.
  const message = messageOf(cause).replace(/ '\/proc\/self\/fd\/.*/s, '');
  return code !== '' && /^unknown/i.test(message) ? code : message;
}

function adviceFor(action: string, code: string): string {
  if (action.startsWith('sync') && NO_SUCH_SYNC.includes(code)) return NO_SYNC_ADVICE;
  return NO_SPACE_ADVICE.get(code) ?? ADVICE.get(code) ?? GENERAL_ADVICE;
}
