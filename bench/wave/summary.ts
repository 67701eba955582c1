import { type Latency, steadyPart, type Window } from './meter.js';
import { type Job, WINDOWS_PER_INTERVAL, windowSeconds } from './settings.js';
import type { Outcome } from './testbed.js';

/** A run's whole intervals after the first. Counts of bytes and syncs are an interval's. */
export interface Summary extends Latency {
  commitsPerSecond: number;
  /** Commits a leaf page an interval, by the leaves at the start. */
  touches: number;
  /** Commits of the slowest window, over the mean. */
  slowestOverMean: number;
  /** The p99 latency of the worst window. */
  worstP99: number;
  logBytes: number;
  imageBytes: number;
  /** Log bytes of the busiest window, over the mean. */
  peakOverMean: number;
  dataBytes: number;
  doublewriteBytes: number;
  /** Log, data and doublewrite bytes for each byte of key and value. */
  writtenPerStored: number;
  logSyncs: number;
  checkpointSyncs: number | null;
  /** The most that `wal/` took. */
  peakLogSize: number;
}

export function logBytesOf(window: Window): number {
  return window.imageBytes + window.recordBytes;
}

export function summarise({ windows, latency, checkpointSyncs }: Outcome, { settings, filled }: Job): Summary {
  const steady = steadyPart(windows);
  type Figure = (window: Window) => number;
  const mean = (figure: Figure): number => steady.reduce((sum, window) => sum + figure(window), 0) / steady.length;
  const most = (figure: Figure): number => Math.max(...steady.map(figure));
  const perInterval = (figure: Figure): number => mean(figure) * WINDOWS_PER_INTERVAL;
  const commits = mean((window) => window.commits);
  const written = mean((window) => logBytesOf(window) + window.dataBytes + window.doublewriteBytes);
  return {
    ...latency,
    commitsPerSecond: commits / windowSeconds(settings),
    touches: (commits * WINDOWS_PER_INTERVAL) / filled.leafPages,
    slowestOverMean: Math.min(...steady.map((window) => window.commits)) / commits,
    worstP99: most((window) => window.p99 ?? 0),
    logBytes: perInterval(logBytesOf),
    imageBytes: perInterval((window) => window.imageBytes),
    peakOverMean: most(logBytesOf) / mean(logBytesOf),
    dataBytes: perInterval((window) => window.dataBytes),
    doublewriteBytes: perInterval((window) => window.doublewriteBytes),
    writtenPerStored: written / mean((window) => window.storedBytes),
    logSyncs: perInterval((window) => window.logSyncs),
    checkpointSyncs,
    peakLogSize: most((window) => window.logSize),
  };
}
