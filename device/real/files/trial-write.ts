import { messageOf, type UntornError } from '../../../base/error.js';
import { systemCode } from '../../io-error.js';
import type { RealFile } from './file.js';

/**
 * Writes one flagged page to a scratch file, syncs it and reads it back. Returns what went wrong, if anything did, and
 * throws if the place is full or read-only, which says nothing of atomic writes.
 */
export function trialFailure(openScratch: () => RealFile, pageSize: number): string | undefined {
  const page = Buffer.alloc(pageSize, 'untorn');
  const readBack = Buffer.alloc(pageSize);
  let file: RealFile | undefined;
  try {
    file = openScratch();
    file.write(page, 0, pageSize, pageSize);
    file.sync();
    const count = file.read(readBack, 0, pageSize, pageSize);
    return count === pageSize && readBack.equals(page) ? undefined : 'other bytes were read back';
  } catch (error) {
    const { cause, code } = error as UntornError;
    if (code === 'UNTORN_DISK_FULL' || systemCode(cause) === 'EROFS') throw error;
    return systemCode(cause) || messageOf(cause);
  } finally {
    file?.close();
  }
}
