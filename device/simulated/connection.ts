import type { UntornError } from '../../base/error.js';
import type { Transfer } from './disk-timing.js';
import type { Machine, Tenant } from './machine.js';
import { allocate, recycle } from './memory.js';

/** An operation that has started. `finish` takes effect once the transfer is over. */
export interface Underway {
  readonly transfer: Transfer;
  readonly finish?: () => void;
}

/** The life of one volume, shared by its files, locks and queues. */
export class Connection implements Tenant {
  private readonly process: Machine['process'];
  private readonly held = new Set<object>();
  private buffers: Buffer[] = [];
  private hasLocked = false;

  constructor(
    readonly machine: Machine,
    private readonly onLost: ((error: Error) => void) | undefined,
  ) {
    this.process = machine.process;
    machine.tenants.add(this);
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

  hold(resource: object, isLock = false): void {
    this.held.add(resource);
    this.hasLocked ||= isLock;
    this.machine.tenants.add(this);
  }

  /**
   * Returns false if the resource was already gone. A volume that has given back its lock and all else belongs to
   * a closed store: the machine forgets it, or `onLost` would keep every such store in memory.
   */
  release(resource: object): boolean {
    if (this.isLost || !this.held.delete(resource)) return false;
    if (this.hasLocked && this.held.size === 0) this.machine.tenants.delete(this);
    return true;
  }

  evict(error: UntornError): void {
    this.onLost?.(error);
    for (const buffer of this.buffers) recycle(buffer);
    this.buffers = [];
  }
}
