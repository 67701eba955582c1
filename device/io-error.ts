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
]);

const GENERAL_ADVICE = 'Check the disk and the system log, then open the store again.';

/** The system's name for an error, such as `'ENOENT'`, or `''` if it has none. */
export function systemCode(error: unknown): string {
  return typeof error === 'object' && error !== null && 'code' in error ? String(error.code) : '';
}

/** A failure of either device. `action` completes "Could not ... PATH", as `'write'` or `'sync the folder'` do. */
export function ioError(action: string, path: string, cause: unknown): UntornError {
  const code = systemCode(cause);
  const advice = NO_SPACE_ADVICE.get(code) ?? ADVICE.get(code) ?? GENERAL_ADVICE;
  const message = `Could not ${action} ${path} (${messageOf(cause)}). ${advice}`;
  return new UntornError(NO_SPACE_ADVICE.has(code) ? 'UNTORN_DISK_FULL' : 'UNTORN_IO', message, cause);
}
