/** Maps an open file into memory, so that every process which maps it sees the same bytes. */
import { MappedMemory, type Mapping, type Signals } from '../../commons.js';
import { linux } from '../system/linux.js';
import { type Koffi, loadKoffi, systemError } from '../system/native.js';

// The same on Linux, macOS and the BSDs.
const PROT_READ_WRITE = 3;
const MAP_SHARED = 1;

const PAGE_READWRITE = 4;
const FILE_MAP_WRITE = 2;

/** The mapping outlasts the descriptor. Throws where koffi is missing, or the runtime forbids foreign memory. */
export function mapFile(fd: number, size: number): Mapping {
  const koffi = loadKoffi();
  const { address, unmap } = (process.platform === 'win32' ? throughKernel32 : throughLibc)(koffi, fd, size);
  try {
    return new MappedMemory(koffi.view(address, size), unmap, signalsAt(address));
  } catch (error) {
    unmap();
    throw error;
  }
}

function signalsAt(address: bigint): Signals | undefined {
  try {
    const { waitWhile, wakeOne } = linux();
    const placeOf = (word: number): bigint => address + BigInt(word * Int32Array.BYTES_PER_ELEMENT);
    return {
      wait: (word, value, milliseconds) => waitWhile(placeOf(word), value, milliseconds),
      wake: (word) => wakeOne(placeOf(word)),
    };
  } catch {
    return undefined;
  }
}

interface Mapped {
  address: bigint;
  unmap(): void;
}

function throughLibc(koffi: Koffi, fd: number, size: number): Mapped {
  const program = koffi.load(null);
  const mmap = program.func('intptr_t mmap(void *, size_t, int protection, int flags, int fd, long offset)');
  const munmap = program.func('int munmap(intptr_t, size_t)');
  const address = BigInt(mmap(null, size, PROT_READ_WRITE, MAP_SHARED, fd, 0));
  if (address === -1n) throw systemError('mmap', koffi.errno());
  return { address, unmap: () => munmap(address, size) };
}

function throughKernel32(koffi: Koffi, fd: number, size: number): Mapped {
  const handleOf = koffi.load(null).func('intptr_t uv_get_osfhandle(int fd)');
  const kernel32 = koffi.load('kernel32.dll');
  const create = kernel32.func(
    'intptr_t __stdcall CreateFileMappingW(intptr_t, void *, uint32_t, uint32_t, uint32_t, void *)',
  );
  const map = kernel32.func('intptr_t __stdcall MapViewOfFile(intptr_t, uint32_t, uint32_t, uint32_t, size_t)');
  const unmap = kernel32.func('int __stdcall UnmapViewOfFile(intptr_t)');
  const close = kernel32.func('int __stdcall CloseHandle(intptr_t)');
  const lastError = kernel32.func('uint32_t __stdcall GetLastError()');

  const section = create(handleOf(fd), null, PAGE_READWRITE, 0, size, null);
  const address = section ? BigInt(map(section, FILE_MAP_WRITE, 0, 0, size)) : 0n;
  const error: number = lastError();
  if (section) close(section);
  if (address === 0n) throw new Error(`mapping a file failed with Windows error ${error}`);
  return { address, unmap: () => unmap(address) };
}
