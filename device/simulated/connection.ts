import type { UntornError } from '../../base/error.js';
import type { Lock } from '../device.js';
import type { StoredFile } from './disk/stored-file.js';
import type { Transfer } from './disk-timing.js';
import type { Fault, Machine, OperationKind, Process, Tenant } from './machine.js';
import { allocate, recycle } from './memory.js';

/** An operation that has started. `finish` takes effect once the transfer is over. */
export interface Underway {
  readonly transfer: Transfer;
  readonly finish?: () => void;
}

/** The life of one volume, shared by its files, locks and queues. */
export class Connection implements Tenant {
  /** Each with what becomes of it if the process dies. */
  private readonly held = new Map<object, (() => void) | undefined>();
  private buffers: Buffer[] = [];
  private hasLocked = false;

  constructor(
    readonly machine: Machine,
    readonly process: Process,
    private readonly onLost: ((error: Error) => void) | undefined,
  ) {
    process.tenants.add(this);
  }

  get isLost(): boolean {
    return this.process.error !== undefined;
  }

  checkAlive(): void {
    if (this.process.error) throw this.process.error;
  }

  /** Starts a call by the caller. The background may get in first, and may meet a power cut. */
  enter(): void {
    this.checkAlive();
    this.machine.scheduler.interleave();
    this.checkAlive();
  }

  /** Counts an operation that is about to happen, and returns the fault that it is to meet. */
  begin(kind: OperationKind, path: string, position?: number, length?: number): Fault | undefined {
    return this.machine.begin(this.process, kind, path, position, length);
  }

  /** Runs an operation that happens in one step. A cut or a crash comes just before it or just after. */
  perform(kind: OperationKind, path: string, effect: () => void, position?: number): void {
    const { machine } = this;
    const fault = this.begin(kind, path, position);
    if (fault === undefined || (fault !== 'EIO' && fault !== 'ENOSPC' && machine.random.chance(0.5))) effect();
    if (fault !== undefined) throw machine.strike(fault, kind, path);
  }

  /** Blocks the caller until an operation has ended. */
  complete(operation: Underway | undefined): void {
    if (operation === undefined) return;
    const { scheduler, timing } = this.machine;
    if (!timing.isOver(operation.transfer)) scheduler.runUntil(() => this.isLost || timing.isOver(operation.transfer));
    this.checkAlive();
    operation.finish?.();
  }

  allocate(size: number): Buffer {
    const buffer = allocate(size);
    this.buffers.push(buffer);
    return buffer;
  }

  hold(resource: object, atDeath?: () => void): void {
    this.held.set(resource, atDeath);
    this.process.tenants.add(this);
  }

  tryLock(file: StoredFile, mode: 'exclusive' | 'shared'): Lock | undefined {
    const { locks } = this.machine;
    const holders = locks.get(file) ?? 0;
    if (typeof holders !== 'number' || (holders > 0 && mode === 'exclusive')) return undefined;
    locks.set(file, mode === 'exclusive' ? this.process : holders + 1);
    const free = (): void => {
      const sharers = locks.get(file);
      if (typeof sharers === 'number' && sharers > 1) locks.set(file, sharers - 1);
      else locks.delete(file);
    };
    const lock: Lock = {
      release: () => {
        if (this.release(lock)) free();
      },
    };
    this.hasLocked = true;
    this.hold(lock, free);
    return lock;
  }

  processHolds(file: StoredFile): boolean {
    return this.machine.locks.get(file) === this.process;
  }

  /**
   * Returns false if the resource was already gone. A volume that has given back its lock and all else belongs to
   * a closed store: the machine forgets it, or `onLost` would keep every such store in memory.
   */
  release(resource: object): boolean {
    if (this.isLost || !this.held.delete(resource)) return false;
    if (this.hasLocked && this.held.size === 0) this.process.tenants.delete(this);
    return true;
  }

  evict(error: UntornError): void {
    for (const atDeath of this.held.values()) atDeath?.();
    this.held.clear();
    this.onLost?.(error);
    for (const buffer of this.buffers) recycle(buffer);
    this.buffers = [];
  }
}
