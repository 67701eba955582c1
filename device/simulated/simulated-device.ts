import { Random } from '../../base/random.js';
import type { Clock, Device, Volume } from '../device.js';
import { Connection } from './connection.js';
import type { CutReport } from './disk/cut-report.js';
import { Folder } from './disk/folder.js';
import { StoredFile } from './disk/stored-file.js';
import type { ChosenFates, SectorState } from './disk/tearing.js';
import { type Counters, checkFault, type DeviceOperation, type Fault, Machine, type Process } from './machine.js';
import {
  check,
  checkCapacity,
  checkCount,
  checkDuration,
  checkNames,
  resolveOptions,
  type SimulatedDeviceOptions,
} from './options.js';
import { canonicalPath, namesOf } from './path.js';
import { SimulatedVolume } from './volume.js';

export interface PowerCutOptions {
  /**
   * Chooses the fate of the unsynced sector that starts at `position`; `undefined` leaves it to the seed. An atomic
   * write still lands whole or not at all: it is lost if any of its sectors is to be `'old'` or `'half'`.
   */
  sectors?: (path: string, position: number) => SectorState | undefined;
}

export interface ReadFileOptions {
  position?: number;
  /** Default: up to the end of the file. */
  length?: number;
  /** `'cache'`, the default, is what a program would read. `'disk'` leaves out all that is unsynced. */
  from?: 'cache' | 'disk';
}

export interface SimulatedProcess extends Device {
  /** Kills its stores and frees their locks. The others go on. Called from `onOperation`, it forestalls its operation. */
  kill(): void;
}

export interface FileEntry {
  path: string;
  size: number;
}

/** The most that one call reads or damages, since it is held in one buffer. */
const MAX_RANGE = 2 ** 30;

/** A disk behind a system cache, in memory, that fails on demand. All its chance comes from one seed. */
export class SimulatedDevice implements Device {
  /** Virtual time, which the volumes share. Timers set here outlive a power cut; those of a volume do not. */
  readonly clock: Clock;
  #machine: Machine;

  constructor(options: SimulatedDeviceOptions = {}) {
    const settings = resolveOptions(options);
    this.#machine = new Machine(settings, new Random(settings.seed));
    this.clock = {
      now: () => this.#machine.timing.now,
      date: () => this.date,
      setTimer: (delay, keepAlive, callback) => this.#machine.scheduler.setTimer(delay, keepAlive, callback),
    };
  }

  connect(onLost?: (error: Error) => void): Volume {
    return this.#connect(this.#machine.process, onLost);
  }

  /** Another process on the same machine. Pass it as the `device` of the stores that are to die with it. */
  spawn(): SimulatedProcess {
    const process = this.#machine.spawn();
    return { connect: (onLost) => this.#connect(process, onLost), kill: () => this.#machine.kill(process) };
  }

  /** The wall clock by which entries expire, in epoch milliseconds. It starts in 2000 and moves with virtual time. */
  get date(): number {
    return this.#machine.epoch + this.#machine.timing.now;
  }

  set date(date: number) {
    checkDuration('date', date);
    this.#machine.epoch = date - this.#machine.timing.now;
  }

  get sectorSize(): number {
    return this.#machine.settings.sectorSize;
  }

  /** Bytes that all files together may take up. Lowering it removes nothing. */
  get capacity(): number {
    return this.#machine.settings.capacity;
  }

  set capacity(bytes: number) {
    checkCapacity(bytes);
    this.#machine.settings.capacity = bytes;
  }

  /** Bytes that the files take up, in blocks of 4 KiB. Holes take none. */
  get usedBytes(): number {
    return this.#machine.usedBytes();
  }

  /** Loses or tears whatever is unsynced, and kills every open store. */
  powerCut(options: PowerCutOptions = {}): CutReport {
    checkNames('options', options, ['sectors']);
    const { sectors } = options;
    check(sectors === undefined || typeof sectors === 'function', 'sectors', 'a function', sectors);
    return this.#machine.powerCut(sectors && chooseFates(this.#machine.root.files(), sectors));
  }

  /** The report of the latest power cut, however it came about. */
  get lastCut(): CutReport | undefined {
    return this.#machine.lastCut;
  }

  /** Kills every open store. The system's cache survives, still unsynced. */
  crashProcess(): void {
    this.#machine.crashProcess();
  }

  /** How many operations have begun. */
  get operations(): number {
    return this.#machine.operations;
  }

  /** Called as each operation begins. It may return a fault for that operation to meet. */
  get onOperation(): ((operation: DeviceOperation) => Fault | undefined) | undefined {
    return this.#machine.onOperation;
  }

  set onOperation(hook: ((operation: DeviceOperation) => Fault | undefined) | undefined) {
    check(hook === undefined || typeof hook === 'function', 'onOperation', 'a function or undefined', hook);
    this.#machine.onOperation = hook;
  }

  /** Lets `count` more operations through, and cuts the power during the next. */
  cutPowerAfter(count: number): void {
    this.failAfter(count, 'power-cut');
  }

  /** Lets `count` more operations through, and fails the next. Another plan, a cut or a crash cancels this one. */
  failAfter(count: number, fault: Fault): void {
    checkCount('count', count);
    checkFault('fault', fault);
    this.#machine.plannedFault = { index: this.#machine.operations + count, fault };
  }

  /** Calls off a fault planned by `cutPowerAfter` or `failAfter`. */
  cancelFault(): void {
    this.#machine.plannedFault = undefined;
  }

  /** Totals for a file, for a folder with all that is or was in it, or for the whole device. */
  counters(path = '/'): Counters {
    const wanted = canonicalPath(path);
    const total = { bytesWritten: 0, bytesRead: 0, syncs: 0 };
    for (const [counted, counters] of this.#machine.counters) {
      if (wanted !== '/' && counted !== wanted && !counted.startsWith(`${wanted}/`)) continue;
      total.bytesWritten += counters.bytesWritten;
      total.bytesRead += counters.bytesRead;
      total.syncs += counters.syncs;
    }
    return total;
  }

  /** Moves virtual time, and background work with it. Timers that fall due fire later, from the event loop. */
  advance(milliseconds: number): void {
    checkDuration('milliseconds', milliseconds);
    this.#machine.scheduler.advance(milliseconds);
  }

  /** Resolves after that much virtual time. Timers and background work take their turns on the way. */
  sleep(milliseconds: number): Promise<void> {
    return new Promise((resolve) => {
      checkDuration('milliseconds', milliseconds);
      this.clock.setTimer(milliseconds, true, resolve);
    });
  }

  /** Every file in a folder and below it, sorted by path. */
  listFiles(folder = '/'): FileEntry[] {
    const entry = this.#machine.find(folder);
    check(entry instanceof Folder, 'folder', 'a folder on the device', folder);
    const files = entry.files().map((file) => ({ path: file.path, size: file.cache.size }));
    return files.sort((a, b) => (a.path < b.path ? -1 : 1));
  }

  fileSize(path: string): number {
    return this.#file(path).cache.size;
  }

  /** A copy of a file's bytes. */
  readFile(path: string, options: ReadFileOptions = {}): Buffer {
    checkNames('options', options, ['position', 'length', 'from']);
    const { position = 0, from = 'cache' } = options;
    check(from === 'cache' || from === 'disk', 'from', "'cache' or 'disk'", from);
    const bytes = this.#file(path)[from];
    checkCount('position', position, bytes.size);
    const { length = bytes.size - position } = options;
    checkRange(bytes.size, 'position', position, length);
    return bytes.slice(position, position + length);
  }

  /** Makes or replaces a file, with any folders that it needs, and syncs them all. */
  writeFile(path: string, bytes: Uint8Array): void {
    check(bytes instanceof Uint8Array, 'bytes', 'a Uint8Array', bytes);
    const names = namesOf(path);
    let entry: Folder | StoredFile = this.#machine.root;
    for (const [depth, name] of names.entries()) {
      check(entry instanceof Folder, 'path', 'a path that leads through folders', path);
      const folder: Folder = entry;
      const existing = folder.names.get(name);
      entry = existing ?? (depth < names.length - 1 ? new Folder(name) : new StoredFile(name, this.sectorSize));
      if (existing === undefined) folder.change({ entry, to: name });
      folder.sync();
    }
    check(entry instanceof StoredFile, 'path', 'the path of a file', path);
    entry.replace(bytes);
  }

  /** Removes a file, and syncs its folder. */
  removeFile(path: string): void {
    const entry = this.#file(path);
    const { folder, name } = this.#machine.locate('remove', path);
    folder.change({ entry, from: name });
    folder.sync();
  }

  /** Flips one bit, 0 being the lowest, of the byte at `position`. Like all damage, in the cache and on the disk. */
  flipBit(path: string, position: number, bit = 0): void {
    const file = this.#file(path);
    checkCount('position', position, file.cache.size - 1);
    checkCount('bit', bit, 7);
    const byte = file.cache.slice(position, position + 1);
    byte[0] ^= 1 << bit;
    file.damage(byte, position);
  }

  zero(path: string, position: number, length: number): void {
    const file = this.#file(path);
    checkRange(file.cache.size, 'position', position, length);
    file.damage(new Uint8Array(length), position);
  }

  /** Copies bytes within a file, as when a disk puts a page in the wrong place. */
  copyRange(path: string, from: number, to: number, length: number): void {
    const file = this.#file(path);
    checkRange(file.cache.size, 'from', from, length);
    checkRange(file.cache.size, 'to', to, length);
    file.damage(file.cache.slice(from, from + length), to);
  }

  /**
   * An independent device in the state that `crashProcess` would leave this one in, without hook or planned fault.
   * No bytes are copied. Unless it gets a seed of its own, it draws the same chances as this one will.
   */
  clone(options: { seed?: number } = {}): SimulatedDevice {
    checkNames('options', options, ['seed']);
    const original = this.#machine;
    const { seed = original.settings.seed } = options;
    const copy = new SimulatedDevice({ ...original.settings, seed });
    if (options.seed === undefined) copy.#machine = new Machine(copy.#machine.settings, original.random.clone());
    const machine = copy.#machine;
    machine.root = original.root.clone();
    machine.timing.now = original.timing.now;
    machine.epoch = original.epoch;
    machine.operations = original.operations;
    machine.lastCut = original.lastCut;
    for (const [path, counters] of original.counters) machine.counters.set(path, { ...counters });
    return copy;
  }

  #connect(process: Process, onLost: ((error: Error) => void) | undefined): Volume {
    check(onLost === undefined || typeof onLost === 'function', 'onLost', 'a function', onLost);
    return new SimulatedVolume(new Connection(this.#machine, process, onLost));
  }

  #file(path: string): StoredFile {
    const entry = this.#machine.find(path);
    check(entry instanceof StoredFile, 'path', 'a file on the device', path);
    return entry;
  }
}

function checkRange(size: number, name: string, position: number, length: number): void {
  checkCount(name, position, size);
  checkCount('length', length, Math.min(size - position, MAX_RANGE));
}

/** Asks for every fate before anything changes, so that a bad answer leaves the device as it was. */
function chooseFates(
  files: StoredFile[],
  choose: NonNullable<PowerCutOptions['sectors']>,
): Map<StoredFile, ChosenFates> {
  const chosen = new Map<StoredFile, ChosenFates>();
  for (const file of files) {
    const fates = new Map<number, SectorState>();
    for (const position of file.unsyncedSectors()) {
      const fate = choose(file.path, position);
      if (fate === undefined) continue;
      check(['old', 'new', 'half'].includes(fate), 'The result of sectors', "'old', 'new', 'half' or undefined", fate);
      fates.set(position, fate);
    }
    chosen.set(file, fates);
  }
  return chosen;
}
