import { Deferred } from '../base/deferred.js';
import type { Steps } from '../base/steps.js';
import type { Clock } from '../device/device.js';
import type { Progress } from './progress.js';

/** Long work that runs in steps between other calls: a checkpoint, a compaction or a backup. */
export class Task {
  private waiting: Deferred | undefined = undefined;

  constructor(
    private readonly clock: Clock,
    /** Throws if the work must stop. */
    readonly check: () => void,
    private onProgress: ((progress: Progress) => void) | undefined,
  ) {}

  report(done: number, total: number): void {
    this.onProgress?.({ done, total });
    this.check();
  }

  /** Waits until something has happened that the task may care about. */
  async nextEvent(): Promise<void> {
    // A stop while the task was not waiting woke nobody.
    this.check();
    this.waiting = new Deferred();
    await this.waiting.promise;
    this.check();
  }

  /** Lets the event loop turn, for up to so many milliseconds. */
  async pause(delay = 0): Promise<void> {
    const timer = this.clock.setTimer(delay, true, this.wake);
    try {
      await this.nextEvent();
    } finally {
      timer.cancel();
    }
  }

  readonly wake = (): void => this.waiting?.resolve();

  /** Does the work, and lets the event loop turn wherever it waits for the disk. */
  async run(steps: Steps, beforeWait?: () => void): Promise<void> {
    // Not for…of, which would end the steps on a throw, when someone else may have to finish them.
    while (!steps.next().done) {
      beforeWait?.();
      await this.nextEvent();
    }
  }
}
