import { closeSync, constants, lstatSync, openSync, readdirSync, renameSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Commons } from '../commons.js';
import type {
  AtomicWriteSupport,
  DeviceFile,
  Lane,
  Lock,
  Means,
  OpenMode,
  Operation,
  Queue,
  Ticket,
  Volume,
} from '../device.js';
import { isWithin, withFile } from '../files.js';
import { ioError, systemCode } from '../io-error.js';
import { RealCommons } from './commons/commons.js';
import { type Access, accessLike, DEFAULT_ACCESS, makeFolderWith, openOrMake } from './files/access.js';
import { atomicWriteSupport } from './files/atomic-support.js';
import { RealFile } from './files/file.js';
import { HeldFolder, withoutLinks } from './files/held-folder.js';
import { operationError, performHere } from './files/operation-error.js';
import type { PlacedOperation } from './files/operations.js';
import { patiently } from './files/patience.js';
import { displaced, identityAt, type Place, reach } from './files/place.js';
import { lockFile } from './locks/lock.js';
import { systemClock } from './system/clock.js';
import { ioMeans } from './threads/lanes.js';
import { RealQueue } from './threads/queue.js';
import { allocateShared, freeShared } from './threads/shared-memory.js';

interface Hold {
  folder: HeldFolder;
  model: string | undefined;
}

/** One store's access to the file system. A path in a folder that it has locked leads to that folder or fails. */
export class RealVolume implements Volume {
  readonly clock = systemClock;
  readonly allocate = allocateShared;
  readonly free = freeShared;
  /** The longest path first. */
  private holds: Hold[] = [];
  private lastRenamed: string | undefined;
  private lockMeans: Means = { name: 'none', reason: 'none has been taken' };

  list(folder: string): string[] | 'file' | undefined {
    return attempt('list', folder, () => {
      const route = reach(this.inside(folder));
      if (identityAt(route) !== undefined) return statSync(route).isDirectory() ? readdirSync(route).sort() : 'file';
      // What a link in a store stands for may be on a disk that is not mounted, which is no damage to the store.
      if (this.holdOf(folder) !== undefined && isLink(route)) {
        throw Object.assign(new Error('it is a link that leads nowhere'), { code: 'ENOENT' });
      }
      return undefined;
    });
  }

  makeFolder(folder: string): void {
    try {
      makeFolderWith(reach(this.entry(folder)), this.accessFor(folder));
    } catch (cause) {
      if (systemCode(cause) === 'EEXIST' && Array.isArray(this.list(folder))) return;
      throw ioError('make the folder', folder, cause);
    }
  }

  syncFolder(folder: string): void {
    performHere(this.placed({ kind: 'syncFolder', path: folder }));
    const renamed = this.lastRenamed;
    if (process.platform !== 'win32' || renamed === undefined || dirname(renamed) !== folder) return;
    // Windows cannot sync a folder. The nearest thing is to flush the file under its new name.
    this.lastRenamed = undefined;
    if (this.list(renamed) === 'file') withFile(this, renamed, 'write', (file) => file.sync());
  }

  rename(from: string, to: string): void {
    const rename = (): void => renameSync(reach(this.entry(from)), this.entry(to).route);
    attempt(`rename ${from} to`, to, () => patiently(rename));
    this.lastRenamed = to;
  }

  remove(path: string): void {
    performHere(this.placed({ kind: 'remove', path }));
  }

  open(path: string, mode: OpenMode): DeviceFile {
    return new RealFile(path, mode, (flags) => {
      const route = reach(this.entry(path));
      return mode === 'create' ? openOrMake(route, flags, this.accessFor(path)) : openSync(route, flags);
    });
  }

  atomicWrites(path: string, trialSize?: number): AtomicWriteSupport {
    return atomicWriteSupport(path, trialSize);
  }

  lock(path: string, mode: 'exclusive' | 'shared', model?: string): Lock {
    const hold = { folder: attempt('lock', path, () => new HeldFolder(dirname(path))), model };
    this.holds = [hold, ...this.holds].sort((a, b) => b.folder.path.length - a.folder.path.length);
    let lock: Lock | undefined;
    const release = (): void => {
      this.holds = this.holds.filter((other) => other !== hold);
      hold.folder.close();
      lock?.release();
    };
    try {
      this.makeLockFile(path);
      const taken = lockFile(path, mode);
      lock = taken;
      this.lockMeans = taken.means;
      attempt('lock', path, () => {
        // The lock was taken by its path, which must not have changed its meaning meanwhile.
        if (identityAt(dirname(path)) !== hold.folder.identity) throw displaced(`the folder ${dirname(path)}`);
        if (mode === 'exclusive') hold.folder.watchLock(path);
      });
    } catch (error) {
      release();
      throw error;
    }
    return { ...lock, release };
  }

  commons(folder: string, model: string): Commons {
    return new RealCommons(folder, model);
  }

  liesWithin(path: string, folder: string): boolean {
    return attempt('examine', path, () => {
      const identity = this.holdOf(folder)?.folder.identity ?? identityAt(folder);
      let existing = path;
      while (identityAt(existing) === undefined && dirname(existing) !== existing) existing = dirname(existing);
      if (identityAt(existing) === undefined) return false;
      for (let at = withoutLinks(existing); identityAt(at) !== identity; at = dirname(at)) {
        if (dirname(at) === at) return false;
      }
      return true;
    });
  }

  createQueue(lane: Lane, onProgress: () => void, inlineBytes = 0): Queue {
    return new PlacingQueue(lane, onProgress, inlineBytes, (operation) => this.placed(operation));
  }

  /** Ids must differ, not be secret, and loading node:crypto would take a tenth of an open's time. */
  random(): number {
    return Math.floor(Math.random() * 2 ** 32);
  }

  means(): { lock: Means; io: Means } {
    return { lock: this.lockMeans, io: ioMeans() };
  }

  private makeLockFile(path: string): void {
    try {
      const route = reach(this.entry(path));
      if (identityAt(route) === undefined) closeSync(openOrMake(route, constants.O_RDONLY, this.accessFor(path)));
    } catch {
      // A reader can do without, and a writer learns the reason when it takes the lock.
    }
  }

  private holdOf(path: string): Hold | undefined {
    return this.holds.find(({ folder }) => isWithin(path, folder.path));
  }

  private inside(path: string): Place {
    return this.holdOf(path)?.folder.inside(path) ?? { route: path, anchors: [] };
  }

  private entry(path: string): Place {
    return this.holdOf(path)?.folder.entry(path) ?? { route: path, anchors: [] };
  }

  private placed(operation: Operation): PlacedOperation {
    if ('file' in operation) return operation;
    try {
      const { kind, path } = operation;
      return { kind, path, place: kind === 'remove' ? this.entry(path) : this.inside(path) };
    } catch (cause) {
      throw operationError(operation, cause);
    }
  }

  private accessFor(path: string): Access {
    const hold = this.holdOf(path);
    if (hold?.model === undefined) return DEFAULT_ACCESS;
    return accessLike(this.entry(hold.model).route, this.holdOf(hold.model) !== hold);
  }
}

/** Tells the I/O thread where the paths in its jobs lead. A job that names only open files goes as it is. */
class PlacingQueue extends RealQueue {
  constructor(
    lane: Lane,
    onProgress: () => void,
    inlineBytes: number,
    private readonly place: (operation: Operation) => PlacedOperation,
  ) {
    super(lane, onProgress, inlineBytes);
  }

  override submit(job: readonly Operation[], urgent?: boolean): Ticket {
    return super.submit(job.some(namesPath) ? job.map(this.place) : job, urgent);
  }

  override run(job: readonly Operation[]): void {
    super.run(job.some(namesPath) ? job.map(this.place) : job);
  }
}

function namesPath(operation: Operation): boolean {
  return 'path' in operation;
}

function attempt<T>(action: string, path: string, work: () => T): T {
  try {
    return work();
  } catch (cause) {
    throw ioError(action, path, cause);
  }
}

function isLink(path: string): boolean {
  try {
    return lstatSync(path).isSymbolicLink();
  } catch {
    return false;
  }
}
