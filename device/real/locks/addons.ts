import { isMainThread } from 'node:worker_threads';
import { systemCode } from '../../io-error.js';
import { loadKoffi, loadModule, systemError } from '../system/native.js';
import type { Locker } from './locker.js';

const LOCK_SH = 1;
const LOCK_EX = 2;
const LOCK_NB = 4;
const LOCK_UN = 8;

const LOCKFILE_FAIL_IMMEDIATELY = 1;
const LOCKFILE_EXCLUSIVE_LOCK = 2;
const ERROR_LOCK_VIOLATION = 33;
const OVERLAPPED_SIZE = 32;

/** The quicker addon to load, but it needs a compiler. */
export function throughFsExt(): Locker {
  // It is written against V8 itself, and aborts the process in a second thread or in another runtime.
  if (!isMainThread || process.versions.bun || process.versions.deno) throw new Error("it needs Node's main thread");
  const { flockSync } = loadModule('fs-ext') as { flockSync(fd: number, operation: number): void };
  return {
    tryLock(fd, exclusive) {
      try {
        flockSync(fd, (exclusive ? LOCK_EX : LOCK_SH) | LOCK_NB);
        return true;
      } catch (error) {
        if (['EAGAIN', 'EWOULDBLOCK'].includes(systemCode(error))) return false;
        throw error;
      }
    },
    unlock: (fd) => flockSync(fd, LOCK_UN),
  };
}

export function throughKoffi(): Locker {
  return process.platform === 'win32' ? throughKernel32() : throughLibc();
}

function throughLibc(): Locker {
  const koffi = loadKoffi();
  // The program's own symbols include its C library's, whether that is glibc, musl or libSystem.
  const flock = koffi.load(null).func('int flock(int fd, int operation)');
  const { EAGAIN } = koffi.os.errno;
  return {
    tryLock(fd, exclusive) {
      if (flock(fd, (exclusive ? LOCK_EX : LOCK_SH) | LOCK_NB) === 0) return true;
      // A sharer hears this thousands of times a second, and an error costs more than a commit.
      const errno = koffi.errno();
      if (errno === EAGAIN) return false;
      throw systemError('flock', errno);
    },
    unlock(fd) {
      if (flock(fd, LOCK_UN) !== 0) throw systemError('flock', koffi.errno());
    },
  };
}

/** Locks the file's first byte, which lies in the range that fs-ext locks. */
function throughKernel32(): Locker {
  const koffi = loadKoffi();
  // Descriptors belong to Node's own C runtime, so only Node can turn one into a handle.
  const handleOf = koffi.load(null).func('intptr_t uv_get_osfhandle(int fd)');
  const kernel32 = koffi.load('kernel32.dll');
  const lock = kernel32.func('int __stdcall LockFileEx(intptr_t, uint32_t, uint32_t, uint32_t, uint32_t, void *)');
  const unlock = kernel32.func('int __stdcall UnlockFileEx(intptr_t, uint32_t, uint32_t, uint32_t, void *)');
  const lastError = kernel32.func('uint32_t __stdcall GetLastError()');
  return {
    tryLock(fd, exclusive) {
      const flags = LOCKFILE_FAIL_IMMEDIATELY | (exclusive ? LOCKFILE_EXCLUSIVE_LOCK : 0);
      if (lock(handleOf(fd), flags, 0, 1, 0, Buffer.alloc(OVERLAPPED_SIZE)) !== 0) return true;
      const error: number = lastError();
      if (error === ERROR_LOCK_VIOLATION) return false;
      throw new Error(`LockFileEx failed with Windows error ${error}`);
    },
    unlock: (fd) => unlock(handleOf(fd), 0, 1, 0, Buffer.alloc(OVERLAPPED_SIZE)),
  };
}
