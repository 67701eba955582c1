import { invalidArgument, UntornError } from '../../base/error.js';
import type { Commons } from '../commons.js';
import type {
  AtomicWriteSupport,
  Clock,
  DeviceFile,
  Lane,
  Lock,
  OpenMode,
  Operation,
  Queue,
  Timer,
  Volume,
} from '../device.js';
import { SimulatedCommons } from './commons.js';
import type { Connection, Underway } from './connection.js';
import { Folder } from './disk/folder.js';
import { StoredFile } from './disk/stored-file.js';
import { type Machine, systemError } from './machine.js';
import { OpenFile } from './open-file.js';
import { SimulatedQueue } from './queue.js';

const DEAD_TIMER: Timer = { cancel: () => {} };

export class SimulatedVolume implements Volume {
  readonly clock: Clock;
  private readonly machine: Machine;

  constructor(private readonly connection: Connection) {
    this.machine = connection.machine;
    const { scheduler, timing } = this.machine;
    this.clock = {
      now: () => timing.now,
      date: () => this.machine.epoch + timing.now,
      setTimer: (delay, keepAlive, callback) =>
        connection.isLost ? DEAD_TIMER : scheduler.setTimer(delay, keepAlive, callback, connection.process),
    };
  }

  list(folder: string): string[] | 'file' | undefined {
    this.connection.enter();
    const entry = this.machine.find(folder);
    if (entry === undefined) return undefined;
    return entry instanceof Folder ? [...entry.names.keys()].sort() : 'file';
  }

  makeFolder(path: string): void {
    this.connection.enter();
    if (this.machine.find(path) instanceof Folder) return;
    const { folder, name, entry } = this.machine.locate('make the folder', path);
    if (entry) throw systemError('EEXIST', 'make the folder', path);
    const made = new Folder(folder.pathOf(name));
    this.connection.perform('create', made.path, () => folder.change({ entry: made, to: name }));
  }

  syncFolder(folder: string): void {
    this.connection.enter();
    this.connection.complete(this.beginSyncFolder(folder));
  }

  rename(from: string, to: string): void {
    this.connection.enter();
    const { folder, name, entry } = this.machine.locate('rename', from);
    const target = this.machine.locate('rename', to);
    if (entry === undefined) throw systemError('ENOENT', 'rename', from);
    if (target.folder !== folder) throw systemError('EINVAL', 'rename', from);
    if (target.entry === entry) return;
    if (target.entry instanceof Folder) {
      if (entry instanceof StoredFile) throw systemError('EISDIR', 'rename', from);
      if (target.entry.names.size > 0) throw systemError('ENOTEMPTY', 'rename', from);
    } else if (target.entry && entry instanceof Folder) {
      throw systemError('ENOTDIR', 'rename', from);
    }
    this.connection.perform('rename', entry.path, () => folder.change({ entry, from: name, to: target.name }));
  }

  remove(path: string): void {
    this.connection.enter();
    this.beginRemove(path);
  }

  open(path: string, mode: OpenMode): DeviceFile {
    this.connection.enter();
    const existing = this.findFile('open', path);
    if (existing === undefined && mode !== 'create') throw systemError('ENOENT', 'open', path);
    if (mode === 'atomic' && !this.machine.settings.atomicWrite) throw systemError('EOPNOTSUPP', 'open', path);
    if (existing && mode === 'create')
      this.connection.perform('truncate', existing.path, () => existing.truncate(0), 0);
    return new OpenFile(this.connection, existing ?? this.createFile(path), path, mode);
  }

  atomicWrites(): AtomicWriteSupport {
    this.connection.enter();
    const limits = this.machine.settings.atomicWrite;
    return limits ? { limits: { ...limits } } : { limits, reason: 'this simulated device offers no atomic writes' };
  }

  lock(path: string, mode: 'exclusive' | 'shared'): Lock {
    this.connection.enter();
    const lock = this.connection.tryLock(this.lockFile(path), mode);
    if (lock !== undefined) return lock;
    throw new UntornError('UNTORN_LOCKED', `${path} is locked: the store is open elsewhere. Close it there first.`);
  }

  commons(folder: string): Commons {
    this.makeFolder(folder);
    return new SimulatedCommons(this.connection, folder, (path) => this.lockFile(path));
  }

  /** Every queue runs by itself here, so no lane can hold up another. */
  createQueue(_lane: Lane, onProgress: () => void): Queue {
    this.connection.checkAlive();
    return new SimulatedQueue(this.connection, (operation) => this.begin(operation), onProgress);
  }

  allocate(size: number): Buffer {
    this.connection.checkAlive();
    return this.connection.allocate(size);
  }

  /** The connection takes all of its memory back when it ends. */
  free(): void {}

  random(): number {
    this.connection.checkAlive();
    return this.machine.random.uint32();
  }

  private begin(operation: Operation): Underway | undefined {
    if (operation.kind === 'remove') return this.beginRemove(operation.path);
    if (operation.kind === 'syncFolder') return this.beginSyncFolder(operation.path);
    const { file } = operation;
    if (!(file instanceof OpenFile)) throw invalidArgument(`${file.path} is not open on a simulated device.`);
    if (operation.kind === 'sync') return file.beginSync();
    if (operation.kind === 'truncate') return file.beginTruncate(operation.size);
    return file.beginWrite(operation.source, operation.start, operation.length, operation.position);
  }

  private beginSyncFolder(path: string): Underway {
    const { machine } = this;
    const folder = machine.find(path);
    if (!(folder instanceof Folder)) throw systemError(folder ? 'ENOTDIR' : 'ENOENT', 'sync', path);
    const fault = this.connection.begin('syncFolder', folder.path);
    if (fault) throw machine.strike(fault, 'sync', path);
    machine.countersOf(folder.path).syncs++;
    return { transfer: machine.timing.sync(), finish: folder.beginSync() };
  }

  private beginRemove(path: string): undefined {
    const entry = this.machine.find(path);
    if (entry === undefined) return;
    const { folder, name } = this.machine.locate('remove', path);
    if (entry instanceof Folder && entry.names.size > 0) throw systemError('ENOTEMPTY', 'remove', path);
    this.connection.perform('remove', entry.path, () => folder.change({ entry, from: name }));
  }

  private lockFile(path: string): StoredFile {
    this.connection.checkAlive();
    return this.findFile('lock', path) ?? this.createFile(path);
  }

  private findFile(action: string, path: string): StoredFile | undefined {
    const { entry } = this.machine.locate(action, path);
    if (entry instanceof Folder) throw systemError('EISDIR', action, path);
    return entry;
  }

  private createFile(path: string): StoredFile {
    const { folder, name } = this.machine.locate('create', path);
    const file = new StoredFile(folder.pathOf(name), this.machine.settings.sectorSize);
    this.connection.perform('create', file.path, () => folder.change({ entry: file, to: name }));
    return file;
  }
}
