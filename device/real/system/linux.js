// The Linux system calls that Node does not offer. They are made by number, since musl and older versions of glibc
// have no wrappers for them.

import { isMainThread } from 'node:worker_threads';
import { loadKoffi, systemError } from './native.js';

const GENERIC_CALLS = { fadvise: 223, futex: 98, madvise: 233, pwritev2: 287, statx: 291 };
/** @type {Partial<Record<string, typeof GENERIC_CALLS>>} */
const CALLS_BY_PROCESSOR = {
  x64: { fadvise: 221, futex: 202, madvise: 28, pwritev2: 328, statx: 332 },
  arm64: GENERIC_CALLS,
  riscv64: GENERIC_CALLS,
  loong64: GENERIC_CALLS,
};

const AT_EMPTY_PATH = 0x1000;
const EINTR = 4;
const FUTEX_WAIT = 0;
const FUTEX_WAKE = 1;
const MADV_HUGEPAGE = 14;
const MADV_POPULATE_WRITE = 23;
const HUGE_PAGE_SIZE = 2n << 20n;
const POSIX_FADV_WILLNEED = 3;
const RWF_ATOMIC = 0x40;
const STATX_SIZE = 256;
const STATX_WRITE_ATOMIC = 0x10000;

/**
 * @typedef {object} Linux
 * @property {(memory: Uint8Array) => bigint} addressOf
 * @property {(memory: Uint8Array) => void} preferHugePages
 * @property {(memory: Uint8Array, done: () => void) => void} provideInBackground Changes none of its bytes.
 * @property {(fd: number) => Buffer} statx The `struct statx` of an open file, with its atomic-write limits.
 * @property {(fd: number, address: bigint, length: number, position: number) => number} writeAtomic
 * @property {(fd: number, position: number, length: number) => void} willNeed
 * @property {(word: bigint, value: number, milliseconds: number) => void} waitWhile For less than a second.
 * @property {(word: bigint) => void} wakeOne
 */

/** @type {Linux | undefined} */
let bound;
/** @type {unknown} */
let refusal;

/**
 * Throws, with the reason, where the calls cannot be made.
 *
 * @returns {Linux}
 */
export function linux() {
  if (refusal !== undefined) throw refusal;
  try {
    bound ??= bind();
    return bound;
  } catch (error) {
    refusal = error;
    throw error;
  }
}

/**
 * Gives the kernel a hint, where that can be done. Never throws. A worker thread loads nothing for it, because koffi
 * aborts the process if the thread is terminated meanwhile.
 *
 * @param {(calls: Linux) => void} give
 * @returns {void}
 */
export function hint(give) {
  try {
    if (isMainThread || bound !== undefined) give(linux());
  } catch {
    // It is only a hint.
  }
}

/** @returns {Linux} */
function bind() {
  if (process.platform !== 'linux') throw new Error('only Linux offers atomic writes');
  const calls = CALLS_BY_PROCESSOR[process.arch];
  if (calls === undefined) throw new Error(`atomic writes are not supported on ${process.arch} processors`);
  const koffi = loadKoffiOrExplain();
  const program = koffi.load(null);
  const statx = program.func('long syscall(long, long fd, const char *path, long flags, long mask, void *result)');
  const pwritev2 = program.func(
    'long syscall(long, long fd, void *vector, long count, long low, long high, long flags)',
  );
  const fadvise = program.func('long syscall(long, long fd, long position, long length, long advice)');
  const madvise = program.func('long syscall(long, uintptr_t address, size_t length, long advice)');
  const futex = program.func('long syscall(long, uintptr_t word, long operation, long value, void *timeout)');
  const timeout = new BigInt64Array(new ArrayBuffer(16));
  const vector = new BigUint64Array(new ArrayBuffer(16));

  return {
    addressOf: (memory) => koffi.address(memory),
    preferHugePages(memory) {
      const address = koffi.address(memory);
      const start = (address + HUGE_PAGE_SIZE - 1n) & -HUGE_PAGE_SIZE;
      const end = (address + BigInt(memory.length)) & -HUGE_PAGE_SIZE;
      if (end > start) madvise(calls.madvise, start, end - start, MADV_HUGEPAGE);
    },
    provideInBackground(memory, done) {
      const address = koffi.address(memory);
      // Both ends round down, so that one range follows on from the last. Memory outside it comes to no harm.
      const start = address & -HUGE_PAGE_SIZE;
      const end = (address + BigInt(memory.length)) & -HUGE_PAGE_SIZE;
      madvise.async(calls.madvise, start, end - start, MADV_POPULATE_WRITE, done);
    },
    statx(fd) {
      const result = Buffer.alloc(STATX_SIZE);
      if (statx(calls.statx, fd, '', AT_EMPTY_PATH, STATX_WRITE_ATOMIC, result) < 0) {
        throw systemError('statx', koffi.errno());
      }
      return result;
    },
    writeAtomic(fd, address, length, position) {
      vector[0] = address;
      vector[1] = BigInt(length);
      for (;;) {
        const written = pwritev2(calls.pwritev2, fd, vector, 1, position, 0, RWF_ATOMIC);
        if (written >= 0) return written;
        if (koffi.errno() !== EINTR) throw systemError('pwritev2', koffi.errno());
      }
    },
    willNeed(fd, position, length) {
      fadvise(calls.fadvise, fd, position, length, POSIX_FADV_WILLNEED);
    },
    waitWhile(word, value, milliseconds) {
      timeout[1] = BigInt(Math.round(milliseconds * 1e6));
      futex(calls.futex, word, FUTEX_WAIT, value, timeout);
    },
    wakeOne(word) {
      futex(calls.futex, word, FUTEX_WAKE, 1, null);
    },
  };
}

/** @returns {import('./native.js').Koffi} */
function loadKoffiOrExplain() {
  try {
    return loadKoffi();
  } catch (cause) {
    throw new Error('the koffi package, which makes the system calls, could not be loaded', { cause });
  }
}
