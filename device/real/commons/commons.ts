import { closeSync, constants, fstatSync, realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { messageOf, UntornError } from '../../../base/error.js';
import type { Bell, Commons, FileLock, Mapping } from '../../commons.js';
import { ioError, systemCode } from '../../io-error.js';
import { type Access, accessLike, makeFolderWith, openOrMake } from '../files/access.js';
import { fileSystemType } from '../files/mount-table.js';
import { write } from '../files/operations.js';
import { throughKoffi } from '../locks/addons.js';
import type { Locker } from '../locks/locker.js';
import { RealBell } from './bell.js';
import { mapFile } from './map-file.js';

/** Another machine, or the host of this virtual one, may have these mounted too, and would not see our memory. */
const REMOTE_TYPES =
  /^(nfs\d?|cifs|smb\w*|9p|afs|ceph|lustre|gfs2|ocfs2|beegfs|gpfs|virtiofs|vboxsf|drvfs|fuse\.(?!fuse-overlayfs$).*)$/;

let locker: Locker | undefined;
/** The files that this thread has locked exclusively. */
const heldHere = new Set<string>();
let sleeper: Int32Array | undefined;

export class RealCommons implements Commons {
  readonly replacesOpenFiles = process.platform !== 'win32';
  private readonly access: Access;
  private readonly locker: Locker;
  /** With no links in it, so that it keeps its meaning. */
  private readonly location: string;

  constructor(
    private readonly folder: string,
    model: string,
  ) {
    try {
      locker ??= throughKoffi();
    } catch (cause) {
      throw this.refusal(`the koffi package could not be loaded (${messageOf(cause).split('\n')[0]})`, cause);
    }
    this.locker = locker;
    try {
      this.refuseRemote(realpathSync.native(dirname(folder)));
      this.access = accessLike(model, false);
      this.makeFolder();
      this.location = realpathSync(folder);
    } catch (cause) {
      throw cause instanceof UntornError ? cause : ioError('make the folder', folder, cause);
    }
  }

  openLock(name: string): FileLock {
    return new RealLock(join(this.folder, name), this.open(name), this.locker);
  }

  map(name: string, size: number): Mapping {
    const fd = this.open(name);
    try {
      this.fill(name, fd, size);
      return mapFile(fd, size);
    } catch (cause) {
      if (cause instanceof UntornError) throw cause;
      throw this.refusal(`a file could not be mapped into memory (${messageOf(cause)})`, cause);
    } finally {
      closeSync(fd);
    }
  }

  openBell(name: string): Bell | undefined {
    return process.platform === 'linux' ? new RealBell(join(this.location, name), () => this.open(name)) : undefined;
  }

  pause(milliseconds: number): void {
    sleeper ??= new Int32Array(new SharedArrayBuffer(4));
    Atomics.wait(sleeper, 0, 0, milliseconds);
  }

  private refuseRemote(store: string): void {
    const isShare = process.platform === 'win32' && store.startsWith('\\\\');
    const type = isShare ? 'SMB' : fileSystemType(store);
    if (!isShare && !REMOTE_TYPES.test(type ?? '')) return;
    throw this.refusal(`it is on ${type}, where a sharer on another machine could not be kept out`);
  }

  private makeFolder(): void {
    try {
      makeFolderWith(this.folder, this.access);
    } catch (error) {
      if (systemCode(error) !== 'EEXIST') throw error;
    }
  }

  private open(name: string): number {
    try {
      return openOrMake(join(this.location, name), constants.O_RDWR, this.access);
    } catch (cause) {
      throw ioError('open', join(this.folder, name), cause);
    }
  }

  /** With real zeros: on a full disk, a store into a hole would kill the process. */
  private fill(name: string, fd: number, size: number): void {
    try {
      const filled = fstatSync(fd).size;
      if (filled < size) write({ fd, atomic: false }, Buffer.alloc(size - filled), 0, size - filled, filled);
    } catch (cause) {
      throw ioError('write', join(this.folder, name), cause);
    }
  }

  private refusal(why: string, cause?: unknown): UntornError {
    const message = `The store at ${dirname(this.folder)} cannot be shared: ${why}. Open it without the option shared.`;
    return new UntornError('UNTORN_SHARING_UNAVAILABLE', message, cause);
  }
}

class RealLock implements FileLock {
  private readonly identity: string;
  private held: 'exclusive' | 'shared' | undefined = undefined;
  private closed = false;

  constructor(
    private readonly path: string,
    private readonly fd: number,
    private readonly locker: Locker,
  ) {
    const { dev, ino } = fstatSync(fd, { bigint: true });
    this.identity = `${dev}:${ino}`;
  }

  tryLock(mode: 'exclusive' | 'shared'): boolean {
    try {
      if (this.closed) throw new Error('it is closed');
      if (!this.locker.tryLock(this.fd, mode === 'exclusive')) return false;
    } catch (cause) {
      throw ioError('lock', this.path, cause);
    }
    this.held = mode;
    if (mode === 'exclusive') heldHere.add(this.identity);
    return true;
  }

  isHeldByThisThread(): boolean {
    return this.held === undefined && heldHere.has(this.identity);
  }

  unlock(): void {
    if (this.held === undefined) return;
    if (this.held === 'exclusive') heldHere.delete(this.identity);
    try {
      this.locker.unlock(this.fd);
      this.held = undefined;
    } catch {
      // Closing ends the lock too.
    }
  }

  close(): void {
    if (this.closed) return;
    this.unlock();
    this.closed = true;
    this.held = undefined;
    try {
      closeSync(this.fd);
    } catch {
      // The descriptor is gone either way.
    }
  }
}
