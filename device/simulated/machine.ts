import { UntornError } from '../../base/error.js';
import type { Random } from '../../base/random.js';
import { ioError } from '../io-error.js';
import { type Aftermath, CutReport } from './disk/cut-report.js';
import { type Entry, Folder } from './disk/folder.js';
import type { StoredFile } from './disk/stored-file.js';
import { type ChosenFates, Tearing } from './disk/tearing.js';
import { DiskTiming } from './disk-timing.js';
import { check, type Settings } from './options.js';
import { namesOf } from './path.js';
import { Scheduler } from './scheduler.js';

export type Fault = 'power-cut' | 'process-crash' | 'EIO' | 'ENOSPC';

export type OperationKind = 'read' | 'write' | 'sync' | 'truncate' | 'create' | 'rename' | 'remove' | 'syncFolder';

export interface DeviceOperation {
  /** How many operations came before this one. */
  index: number;
  kind: OperationKind;
  /** For a rename, the old path. */
  path: string;
  /** Where a read or write starts, or the size that a truncation sets. */
  position?: number;
  length?: number;
}

export interface Counters {
  bytesWritten: number;
  bytesRead: number;
  /** Of files and of folders. */
  syncs: number;
}

/** A volume, as the machine sees it. */
export interface Tenant {
  evict(error: UntornError): void;
}

export interface Process {
  /** Set when it dies. */
  error: UntornError | undefined;
  readonly tenants: Set<Tenant>;
}

const FAULTS: readonly unknown[] = ['power-cut', 'process-crash', 'EIO', 'ENOSPC'];

const SYSTEM_MESSAGES = {
  EBADF: 'bad file descriptor',
  EEXIST: 'file already exists',
  EINVAL: 'invalid argument',
  EIO: 'i/o error',
  EISDIR: 'illegal operation on a directory',
  ENOENT: 'no such file or directory',
  ENOSPC: 'no space left on device',
  ENOTDIR: 'not a directory',
  ENOTEMPTY: 'directory not empty',
  EOPNOTSUPP: 'operation not supported',
};

/** The error that the real device would make of this system error. */
export function systemError(code: keyof typeof SYSTEM_MESSAGES, action: string, path: string): UntornError {
  return ioError(action, path, Object.assign(new Error(`${code}: ${SYSTEM_MESSAGES[code]}`), { code }));
}

export function checkFault(name: string, fault: unknown): void {
  check(FAULTS.includes(fault), name, "'power-cut', 'process-crash', 'EIO' or 'ENOSPC'", fault);
}

/** The simulated computer: what its volumes share, and the ways in which it fails. */
export class Machine {
  root = new Folder('/');
  /** The wall clock's reading at virtual time 0. */
  epoch = Date.UTC(2000, 0, 1);
  readonly timing: DiskTiming;
  readonly scheduler: Scheduler;
  /** For each lock, how many share it, or the process that has it exclusively. */
  readonly locks = new Map<StoredFile, number | Process>();
  private readonly running = new Set<Process>();
  readonly counters = new Map<string, Counters>();
  /** That of the stores which name no other. When it dies, a new one takes over. */
  process = this.spawn();
  operations = 0;
  onOperation: ((operation: DeviceOperation) => Fault | undefined) | undefined;
  plannedFault: { index: number; fault: Fault } | undefined;
  lastCut: CutReport | undefined;

  constructor(
    readonly settings: Settings,
    readonly random: Random,
  ) {
    this.timing = new DiskTiming(settings.bandwidth, settings.syncLatency);
    this.scheduler = new Scheduler(random, this.timing, settings.seed);
  }

  find(path: string): Entry | undefined {
    return this.walk(namesOf(path));
  }

  /** The folder that holds a path, or would, and the name in it. */
  locate(action: string, path: string): { folder: Folder; name: string; entry: Entry | undefined } {
    const names = namesOf(path);
    const name = names.pop();
    if (name === undefined) throw systemError('EISDIR', action, path);
    const folder = this.walk(names);
    if (!(folder instanceof Folder)) throw systemError(folder ? 'ENOTDIR' : 'ENOENT', action, path);
    return { folder, name, entry: folder.names.get(name) };
  }

  usedBytes(): number {
    return this.root.files().reduce((sum, file) => sum + file.cache.allocatedBytes, 0);
  }

  countersOf(path: string): Counters {
    let counters = this.counters.get(path);
    if (counters === undefined) {
      counters = { bytesWritten: 0, bytesRead: 0, syncs: 0 };
      this.counters.set(path, counters);
    }
    return counters;
  }

  begin(process: Process, kind: OperationKind, path: string, position?: number, length?: number): Fault | undefined {
    const { plannedFault } = this;
    const index = this.operations++;
    const fault = this.onOperation?.({ index, kind, path, position, length });
    // The hook may have cut the power itself, or killed the process.
    if (process.error) throw process.error;
    if (fault !== undefined) checkFault('The result of onOperation', fault);
    if (plannedFault?.index !== index) return fault;
    this.plannedFault = undefined;
    return plannedFault.fault;
  }

  /** Makes a fault happen, and returns the error for the call that it interrupts. */
  strike(fault: Fault, action: string, path: string): UntornError {
    if (fault === 'EIO' || fault === 'ENOSPC') return systemError(fault, action, path);
    if (fault === 'power-cut') this.powerCut();
    else this.crashProcess();
    const what = fault === 'power-cut' ? 'power cut' : 'process crash';
    return ioError(action, path, new Error(`interrupted by a simulated ${what}`));
  }

  newTearing(): Tearing {
    return new Tearing(this.random, this.settings.sectorSize);
  }

  powerCut(chosen?: ReadonlyMap<StoredFile, ChosenFates>): CutReport {
    const tearing = this.newTearing();
    const aftermaths = new Map<string, Aftermath>();
    this.root.powerCut(tearing);
    for (const file of this.root.files()) {
      const aftermath = file.powerCut(tearing, chosen?.get(file));
      if (aftermath) aftermaths.set(file.path, aftermath);
    }
    const report = new CutReport(aftermaths);
    this.lastCut = report;
    this.timing.powerCut();
    this.endProcess('The simulated device lost power. Open the store again.');
    return report;
  }

  crashProcess(): void {
    this.endProcess('The simulated process crashed. Open the store again.');
  }

  spawn(): Process {
    const process = { error: undefined, tenants: new Set<Tenant>() };
    this.running.add(process);
    return process;
  }

  kill(process: Process, message = 'The simulated process was killed. Open the store again.'): void {
    if (!this.running.delete(process)) return;
    const error = new UntornError('UNTORN_IO', message);
    process.error = error;
    this.scheduler.dropTimersOf(process);
    for (const tenant of process.tenants) tenant.evict(error);
    process.tenants.clear();
  }

  private endProcess(message: string): void {
    const running = [...this.running];
    this.process = this.spawn();
    this.plannedFault = undefined;
    for (const process of running) this.kill(process, message);
  }

  private walk(names: string[]): Entry | undefined {
    let entry: Entry | undefined = this.root;
    for (const name of names) entry = entry instanceof Folder ? entry.names.get(name) : undefined;
    return entry;
  }
}
