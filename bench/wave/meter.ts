import type { Stats } from '../../src/index.js';
import { WINDOWS_PER_INTERVAL } from './settings.js';

/** Milliseconds, or `null` where no commit was acknowledged. */
export interface Latency {
  p50: number | null;
  p99: number | null;
}

/** What happened in one window. A commit's bytes count where it was made, its latency where it was acknowledged. */
export interface Window extends Latency {
  commits: number;
  /** Of the keys and values committed. */
  storedBytes: number;
  imageBytes: number;
  /** All of the log that is not images, frame headers included. */
  recordBytes: number;
  dataBytes: number;
  doublewriteBytes: number;
  logSyncs: number;
  /** Rounds over all stripes that ended in it. */
  checkpoints: number;
  /** Bytes that `wal/` takes at its end. */
  logSize: number;
}

export interface Measurement {
  windows: Window[];
  /** Over the windows that the summary covers. */
  latency: Latency;
}

/** The first interval starts with every page in need of an image, and a part of one would weigh one phase twice. */
export function steadyPart<T>(windows: readonly T[]): T[] {
  return windows.slice(WINDOWS_PER_INTERVAL, windows.length - (windows.length % WINDOWS_PER_INTERVAL));
}

/** By nearest rank. */
export function latencyOf(samples: readonly number[]): Latency {
  const sorted = Float64Array.from(samples).sort();
  const percentile = (rank: number): number | null => sorted[Math.ceil((rank * sorted.length) / 100) - 1] ?? null;
  return { p50: percentile(50), p99: percentile(99) };
}

/** Cuts a run into windows of equal length. Times are milliseconds since its start. */
export class Meter {
  readonly windows: Window[] = [];
  private readonly closedLatencies: number[][] = [];
  private latencies: number[] = [];
  private storedBytes = 0;
  private before: Stats;

  constructor(
    private readonly readStats: () => Stats,
    private readonly windowLength: number,
    private readonly windowCount: number,
  ) {
    this.before = readStats();
  }

  get ended(): boolean {
    return this.windows.length === this.windowCount;
  }

  get windowEnd(): number {
    return (this.windows.length + 1) * this.windowLength;
  }

  /** Closes the windows that are over. Called before each commit too, so a late timer moves no bytes between them. */
  advanceTo(time: number): void {
    while (time >= this.windowEnd && !this.ended) this.closeWindow();
  }

  acknowledged(time: number, latency: number, storedBytes: number): void {
    this.advanceTo(time);
    this.latencies.push(latency);
    this.storedBytes += storedBytes;
  }

  measurement(): Measurement {
    return { windows: this.windows, latency: latencyOf(steadyPart(this.closedLatencies).flat()) };
  }

  private closeWindow(): void {
    const { before } = this;
    const now = this.readStats();
    const imageBytes = now.wal.imageBytes - before.wal.imageBytes;
    this.windows.push({
      commits: this.latencies.length,
      storedBytes: this.storedBytes,
      imageBytes,
      recordBytes: now.wal.bytes - before.wal.bytes - imageBytes,
      dataBytes: now.written.data - before.written.data,
      doublewriteBytes: now.written.doublewrite - before.written.doublewrite,
      logSyncs: now.wal.syncs - before.wal.syncs,
      checkpoints: now.checkpoints - before.checkpoints,
      logSize: now.wal.size,
      ...latencyOf(this.latencies),
    });
    this.closedLatencies.push(this.latencies);
    this.latencies = [];
    this.storedBytes = 0;
    this.before = now;
  }
}
