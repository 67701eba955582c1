import type { DeviceFile, OpenMode } from '../device.js';
import { readFully, writeFully } from '../transfer.js';
import type { Connection, Underway } from './connection.js';
import { BLOCK_SIZE, blockOf } from './disk/sparse-bytes.js';
import type { StoredFile } from './disk/stored-file.js';
import { type Machine, systemError } from './machine.js';
import { isPowerOfTwo } from './options.js';

/** A handle on a simulated file. Queues call the `begin` methods, and do their own waiting. */
export class OpenFile implements DeviceFile {
  private readonly machine: Machine;
  private closed = false;
  private knownFailures: number;

  constructor(
    private readonly connection: Connection,
    private readonly file: StoredFile,
    readonly path: string,
    private readonly mode: OpenMode,
  ) {
    this.machine = connection.machine;
    this.knownFailures = file.failedSyncs;
    connection.hold(this);
  }

  size(): number {
    this.connection.enter();
    this.checkOpen('measure');
    return this.file.cache.size;
  }

  read(target: Uint8Array, start: number, length: number, position: number): number {
    this.connection.enter();
    this.checkOpen('read');
    const { sectorSize } = this.machine.settings;
    const isMisaligned = this.mode === 'atomic' && (position % sectorSize !== 0 || length % sectorSize !== 0);
    if (isMisaligned || !isRange(target, start, length, position)) throw systemError('EINVAL', 'read', this.path);
    return readFully(length, (done) => this.readSome(target, start + done, length - done, position + done));
  }

  async readLater(target: Uint8Array, start: number, length: number, position: number): Promise<number> {
    // The timer outlives the process, so that a power cut fails the read and leaves nobody waiting.
    await new Promise<void>((resume) => this.machine.scheduler.setTimer(0, true, resume));
    return this.read(target, start, length, position);
  }

  write(source: Uint8Array, start: number, length: number, position: number): void {
    this.connection.enter();
    this.connection.complete(this.beginWrite(source, start, length, position));
  }

  sync(): void {
    this.connection.enter();
    this.connection.complete(this.beginSync());
  }

  truncate(size: number): void {
    this.connection.enter();
    this.beginTruncate(size);
  }

  readAhead(): void {
    // Reads take no time here, so there is none to save.
  }

  close(): void {
    this.closed = true;
    this.connection.release(this);
  }

  beginWrite(source: Uint8Array, start: number, length: number, position: number): Underway | undefined {
    this.checkWritable('write');
    const isRefused = this.mode === 'atomic' && !this.obeysAtomicRules(length, position);
    if (isRefused || !isRange(source, start, length, position)) throw systemError('EINVAL', 'write', this.path);
    writeFully(length, (done) => this.writeSome(source.subarray(start + done, start + length), position + done));
    return this.mode === 'atomic' ? { transfer: this.machine.timing.directWrite(length) } : undefined;
  }

  beginSync(): Underway {
    const { machine, file } = this;
    this.checkOpen('sync');
    const fault = this.connection.begin('sync', file.path);
    if (fault === 'EIO' || fault === 'ENOSPC') {
      file.failSync(machine.newTearing());
      this.knownFailures = file.failedSyncs;
    }
    if (fault) throw machine.strike(fault, 'sync', this.path);
    machine.countersOf(file.path).syncs++;
    const transfer = machine.timing.sync(file);
    const land = file.beginSync();
    const finish = (): void => {
      land();
      if (this.knownFailures === file.failedSyncs) return;
      this.knownFailures = file.failedSyncs;
      throw systemError('EIO', 'sync', this.path);
    };
    return { transfer, finish };
  }

  beginTruncate(size: number): undefined {
    this.checkWritable('truncate');
    if (!Number.isSafeInteger(size) || size < 0) throw systemError('EINVAL', 'truncate', this.path);
    this.connection.perform('truncate', this.file.path, () => this.file.truncate(size), size);
  }

  private readSome(target: Uint8Array, start: number, length: number, position: number): number {
    const { machine, file } = this;
    const fault = this.connection.begin('read', file.path, position, length);
    if (fault) throw machine.strike(fault, 'read', this.path);
    const count = this.portion(Math.max(0, Math.min(length, file.cache.size - position)));
    file.cache.read(target.subarray(start, start + count), position);
    machine.countersOf(file.path).bytesRead += count;
    return count;
  }

  private writeSome(wanted: Uint8Array, position: number): number {
    const { machine, file } = this;
    const bytes = wanted.subarray(0, this.portion(wanted.length));
    const atomic = this.mode === 'atomic' && !machine.settings.lies;
    const fault = this.connection.begin('write', file.path, position, bytes.length);
    let count = this.roomFor(bytes.length, position);
    // A power cut does its own tearing. Any other fault stops the write before it, partway or after it.
    if (fault && fault !== 'power-cut') count = machine.random.pick([0, machine.random.below(count), count]);
    if (atomic && count < bytes.length) count = 0;
    const rest = count < wanted.length ? new Uint8Array(wanted.subarray(count)) : undefined;
    file.write(bytes.subarray(0, count), position, atomic, rest);
    if (this.mode !== 'atomic') machine.timing.bufferedWrite(file, position, count);
    machine.countersOf(file.path).bytesWritten += count;
    if (fault || count < bytes.length) throw machine.strike(fault ?? 'ENOSPC', 'write', this.path);
    return count;
  }

  /** How many of the bytes one system call moves. */
  private portion(length: number): number {
    const { random, settings } = this.machine;
    if (settings.shortTransfers === 0 || length < 2 || this.mode === 'atomic') return length;
    return random.chance(settings.shortTransfers) ? random.between(1, length - 1) : length;
  }

  /** How many of the bytes fit on the disk. Overwriting needs no space. */
  private roomFor(length: number, position: number): number {
    const { capacity } = this.machine.settings;
    if (capacity === Infinity) return length;
    let free = capacity - this.machine.usedBytes();
    for (let index = blockOf(position); index * BLOCK_SIZE < position + length; index++) {
      if (this.file.cache.has(index)) continue;
      if (free < BLOCK_SIZE) return Math.max(0, index * BLOCK_SIZE - position);
      free -= BLOCK_SIZE;
    }
    return length;
  }

  private obeysAtomicRules(length: number, position: number): boolean {
    const limits = this.machine.settings.atomicWrite;
    if (!limits || !isPowerOfTwo(length) || length < limits.unitMin || length > limits.unitMax) return false;
    return position % length === 0 && (!limits.boundary || (position % limits.boundary) + length <= limits.boundary);
  }

  private checkOpen(action: string): void {
    this.connection.checkAlive();
    if (this.closed) throw systemError('EBADF', action, this.path);
  }

  private checkWritable(action: string): void {
    this.checkOpen(action);
    if (this.mode === 'read') throw systemError('EBADF', action, this.path);
  }
}

function isRange(buffer: Uint8Array, start: number, length: number, position: number): boolean {
  const areWhole = Number.isInteger(start) && Number.isInteger(length) && Number.isSafeInteger(position + length);
  return areWhole && start >= 0 && length >= 0 && position >= 0 && start + length <= buffer.length;
}
