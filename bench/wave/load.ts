import type { Clock } from '../../src/simulator.js';
import { type Measurement, Meter } from './meter.js';
import { type Job, rateOf, type WaveStore, windowCount, windowSeconds } from './settings.js';
import { VALUE_SIZE, Workload } from './workload.js';

/** Told how many windows have ended. */
export type OnWindow = (ended: number) => void;

/** Concurrent writers that each commit one put at a time. They outlast the measurement, so the crash finds them busy. */
export class Load {
  private readonly workload: Workload;
  private readonly meter: Meter;
  private readonly start: number;
  private stopped = false;

  constructor(
    private readonly store: WaveStore,
    private readonly clock: Clock,
    private readonly job: Job,
  ) {
    const { settings, filled } = job;
    this.workload = new Workload(settings.keys, settings.seed, filled.entries);
    // Brings the pages into the cache.
    store.count();
    this.meter = new Meter(() => store.stats(), windowSeconds(settings) * 1000, windowCount(settings));
    this.start = clock.now();
  }

  async measure(onWindow: OnWindow): Promise<Measurement> {
    const writers = Array.from({ length: this.job.settings.writers }, (_, writer) => this.write(writer));
    // The writers are in the race for their failures.
    await Promise.race([this.watch(onWindow), ...writers]);
    return this.meter.measurement();
  }

  stop(): void {
    this.stopped = true;
  }

  private now(): number {
    return this.clock.now() - this.start;
  }

  private sleepUntil(time: number): Promise<void> {
    return new Promise((resolve) => this.clock.setTimer(time - this.now(), true, resolve));
  }

  private async watch(onWindow: OnWindow): Promise<void> {
    const { meter } = this;
    while (!meter.ended && !this.stopped) {
      const end = meter.windowEnd;
      await this.sleepUntil(end);
      meter.advanceTo(Math.max(end, this.now()));
      onWindow(meter.windows.length);
    }
  }

  private async write(writer: number): Promise<void> {
    const { settings, filled } = this.job;
    const rate = rateOf(settings, filled);
    for (let commit = writer; !this.stopped; commit += settings.writers) {
      const due = rate === 'flat' ? this.now() : (commit * 1000) / rate;
      if (due > this.now()) await this.sleepUntil(due);
      if (this.stopped) return;
      const now = this.now();
      this.meter.advanceTo(now);
      const key = this.workload.nextKey();
      await this.store.put(key, this.workload.nextValue());
      // From when it was due, so a stall counts against every commit that it held up. A timer may fire a little early.
      const end = this.now();
      this.meter.acknowledged(end, end - Math.min(due, now), key.length + VALUE_SIZE);
    }
  }
}
