import { UntornError } from '../base/error.js';
import type { FailureLatch } from '../base/failure-latch.js';
import { runNow, type Steps } from '../base/steps.js';
import type { Volume } from '../device/device.js';
import type { Cache } from './cache/cache.js';
import type { Progress } from './progress.js';
import { Task } from './task.js';
import type { SnapshotKeeper } from './transaction/snapshots.js';
import type { LogHold, Writer } from './writer.js';

export interface TaskControl {
  onProgress?: ((progress: Progress) => void) | undefined;
  signal?: AbortSignal | undefined;
}

/** An open, consistent store, in terms of pages and bytes. */
export class Engine {
  /** Absent if the store is open read-only. */
  writeSide: Writer | undefined = undefined;
  private readonly tasks = new Map<Task, Promise<unknown>>();
  private released = false;
  /** A close that blocks may take over from one that awaits. */
  private finishing: Steps | undefined = undefined;

  constructor(
    readonly volume: Volume,
    readonly folder: string,
    readonly cache: Cache,
    readonly snapshots: SnapshotKeeper,
    readonly latch: FailureLatch,
    /** Closes the files and unlocks. It is told whether the store was left clean. */
    private readonly letGo: (clean: boolean) => void,
  ) {
    latch.onTrip(this.wakeTasks);
  }

  closedError(): UntornError {
    return new UntornError('UNTORN_CLOSED', `The store at ${this.folder} is closed. Open it again to use it.`);
  }

  // A sharer's engine does these four otherwise.

  /** Runs work that only reads, and may be run again. */
  read<T>(work: () => T): T {
    return work();
  }

  /** Runs work while nobody else writes. */
  exclusively<T>(work: () => T): T {
    return work();
  }

  /** The same for a chore that nobody may be kept waiting for. Returns false, with nothing done, if it is not free to. */
  unlessBusy(work: () => void): boolean {
    work();
    return true;
  }

  /** A read-only store has no log. */
  holdLog(): LogHold | undefined {
    return this.writeSide?.holdLog?.();
  }

  readonly wakeTasks = (): void => {
    for (const task of this.tasks.keys()) task.wake();
  };

  async runTask<T>({ signal, onProgress }: TaskControl, work: (task: Task) => Promise<T>): Promise<T> {
    const check = (): void => {
      if (this.released) throw this.closedError();
      this.latch.check();
      this.writeSide?.transaction.checkWhole();
      signal?.throwIfAborted();
    };
    check();
    const task = new Task(this.volume.clock, check, onProgress);
    signal?.addEventListener('abort', task.wake);
    try {
      const running = work(task);
      this.tasks.set(task, running);
      return await running;
    } finally {
      signal?.removeEventListener('abort', task.wake);
      this.tasks.delete(task);
    }
  }

  /** Waits for running tasks, and does the work of `close` without blocking the event loop. */
  async windDown(): Promise<void> {
    // A task that calls `close` in its first step is listed only after that step.
    await undefined;
    await Promise.allSettled(this.tasks.values());
    if (!this.released && this.latch.failure === undefined) await this.runTask({}, (task) => task.run(this.finish()));
  }

  /** Always unlocks. After a failure it writes nothing, so the next open recovers (invariant 10). */
  close(): void {
    if (this.released) return;
    this.released = true;
    this.snapshots.closeAll();
    let clean = false;
    try {
      if (this.latch.failure === undefined) {
        this.latch.guard(() => runNow(this.finish()));
        clean = true;
      }
    } finally {
      this.writeSide?.close();
      this.cache.clear();
      this.wakeTasks();
      this.letGo(clean);
    }
  }

  private *finish(): Steps {
    this.finishing ??= this.writeSide?.finish();
    if (this.finishing !== undefined) yield* this.finishing;
  }
}
