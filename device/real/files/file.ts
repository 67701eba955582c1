import { closeSync, constants, fstatSync, openSync, readSync } from 'node:fs';
import type { DeviceFile, OpenMode } from '../../device.js';
import { ioError } from '../../io-error.js';
import { readFully } from '../../transfer.js';
import { hint, linux } from '../system/linux.js';
import { readDirect } from './direct.js';
import { performHere } from './operation-error.js';
import { type Descriptor, write } from './operations.js';
import { readDirectOnPool, readOnPool } from './pool-read.js';

const FLAGS: Record<OpenMode, number> = {
  read: constants.O_RDONLY,
  write: constants.O_RDWR,
  create: constants.O_RDWR | constants.O_CREAT | constants.O_TRUNC,
  atomic: constants.O_RDWR | constants.O_DIRECT,
};

/** No system call accepts it, so a closed file cannot reach whatever reuses its descriptor. */
const CLOSED = -1;

/** Its public fields are what the I/O thread receives of it. */
export class RealFile implements DeviceFile, Descriptor {
  readonly path: string;
  readonly atomic: boolean;
  fd: number;

  /** `open` makes the descriptor, where that takes more than opening the path. */
  constructor(path: string, mode: OpenMode, open = (flags: number): number => openSync(path, flags)) {
    this.path = path;
    this.atomic = mode === 'atomic';
    try {
      // Where the system calls are missing, fail now and not at the first write.
      if (this.atomic) linux();
      this.fd = open(FLAGS[mode]);
    } catch (cause) {
      throw ioError(mode === 'create' ? 'create' : 'open', path, cause);
    }
  }

  size(): number {
    try {
      return fstatSync(this.fd).size;
    } catch (cause) {
      throw ioError('find the size of', this.path, cause);
    }
  }

  read(target: Uint8Array, start: number, length: number, position: number): number {
    try {
      if (this.atomic) return readDirect(this.fd, target, start, length, position);
      return readFully(length, (done) => readSync(this.fd, target, start + done, length - done, position + done));
    } catch (cause) {
      throw ioError('read', this.path, cause);
    }
  }

  async readLater(target: Uint8Array, start: number, length: number, position: number): Promise<number> {
    try {
      return await (this.atomic ? readDirectOnPool : readOnPool)(this.fd, target, start, length, position);
    } catch (cause) {
      throw ioError('read', this.path, cause);
    }
  }

  write(source: Uint8Array, start: number, length: number, position: number): void {
    try {
      write(this, source, start, length, position);
    } catch (cause) {
      throw ioError('write', this.path, cause);
    }
  }

  sync(): void {
    performHere({ kind: 'sync', file: this });
  }

  truncate(size: number): void {
    performHere({ kind: 'truncate', file: this, size });
  }

  readAhead(position: number, length: number): void {
    // Direct reads pass the system's cache by, and to the kernel a length of 0 means the rest of the file.
    if (this.atomic || length === 0) return;
    hint((calls) => calls.willNeed(this.fd, position, length));
  }

  close(): void {
    if (this.fd === CLOSED) return;
    try {
      closeSync(this.fd);
    } catch {
      // The descriptor is gone either way, and whatever had to be durable was synced.
    }
    this.fd = CLOSED;
  }
}
