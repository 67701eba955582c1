import { BLOCK_SIZE, blockOf } from './disk/sparse-bytes.js';
import type { StoredFile } from './disk/stored-file.js';

/** A file's dirty bytes start to drain in the background once there are this many. */
const WRITE_BACK_THRESHOLD = 16 * 1024 * 1024;

/** Bytes on their way to the disk, and then a fixed wait. It is over once the time reaches `endsAt`. */
export interface Transfer {
  remaining: number;
  readonly latency: number;
  endsAt: number;
}

interface Backlog {
  readonly dirtyBlocks: Set<number>;
  writeBack?: Transfer;
}

const INSTANT: Transfer = { remaining: 0, latency: 0, endsAt: 0 };

/** Virtual time, and a disk whose bandwidth is split equally among the transfers under way. */
export class DiskTiming {
  now = 0;
  private flowing: Transfer[] = [];
  /** When the transfers that have only their latency left will end. */
  private endings: number[] = [];
  private backlogs = new WeakMap<StoredFile, Backlog>();

  constructor(
    private readonly bandwidth: number,
    private readonly syncLatency: number,
  ) {}

  directWrite(length: number): Transfer {
    return this.start(length, 0);
  }

  bufferedWrite(file: StoredFile, position: number, length: number): void {
    if (this.bandwidth === Infinity || length === 0) return;
    const backlog = this.backlogs.get(file) ?? { dirtyBlocks: new Set<number>() };
    this.backlogs.set(file, backlog);
    for (let index = blockOf(position); index <= blockOf(position + length - 1); index++) {
      backlog.dirtyBlocks.add(index);
    }
    if (backlog.dirtyBlocks.size * BLOCK_SIZE < WRITE_BACK_THRESHOLD) return;
    const writeBack = this.start(this.takeBacklog(file), 0);
    this.backlogs.set(file, { dirtyBlocks: new Set(), writeBack });
  }

  /** Of a file, or else of a folder. */
  sync(file?: StoredFile): Transfer {
    return this.start(file ? this.takeBacklog(file) : 0, this.syncLatency);
  }

  isOver(transfer: Transfer): boolean {
    return transfer.endsAt <= this.now;
  }

  /** The next moment at which a transfer runs out of bytes or ends; `Infinity` if the disk is idle. */
  nextEvent(): number {
    let next = Math.min(...this.endings);
    for (const transfer of this.flowing) next = Math.min(next, this.drainedAt(transfer));
    return next;
  }

  /** Moves the time to the next event or to `limit`, whichever is first. */
  moveToward(limit: number): void {
    const time = Math.min(limit, this.nextEvent());
    const share = ((time - this.now) * this.bandwidth) / 1000 / this.flowing.length;
    // Judged by time, not by bytes left, so that rounding cannot leave a sliver that never drains.
    const drained = this.flowing.filter((transfer) => this.drainedAt(transfer) <= time);
    this.flowing = this.flowing.filter((transfer) => !drained.includes(transfer));
    for (const transfer of this.flowing) transfer.remaining = Math.max(0, transfer.remaining - share);
    this.now = time;
    this.endings = this.endings.filter((ending) => ending > time);
    for (const transfer of drained) this.startLatency(transfer);
  }

  powerCut(): void {
    this.flowing = [];
    this.endings = [];
    this.backlogs = new WeakMap();
  }

  private start(bytes: number, latency: number): Transfer {
    const flows = bytes > 0 && this.bandwidth < Infinity;
    if (!flows && latency === 0) return INSTANT;
    const transfer = { remaining: bytes, latency, endsAt: Infinity };
    if (flows) this.flowing.push(transfer);
    else this.startLatency(transfer);
    return transfer;
  }

  private startLatency(transfer: Transfer): void {
    transfer.remaining = 0;
    transfer.endsAt = this.now + transfer.latency;
    if (transfer.endsAt > this.now) this.endings.push(transfer.endsAt);
  }

  private drainedAt(transfer: Transfer): number {
    return this.now + (transfer.remaining * this.flowing.length * 1000) / this.bandwidth;
  }

  /** Ends a file's write-back, and returns all the bytes that the file still owes the disk. */
  private takeBacklog(file: StoredFile): number {
    const backlog = this.backlogs.get(file);
    if (backlog === undefined) return 0;
    this.backlogs.delete(file);
    if (backlog.writeBack) this.flowing = this.flowing.filter((transfer) => transfer !== backlog.writeBack);
    return backlog.dirtyBlocks.size * BLOCK_SIZE + (backlog.writeBack?.remaining ?? 0);
  }
}
