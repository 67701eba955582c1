import type { OpenOptions, Store } from '../../src/index.js';

/** Sizes and speeds here are decimal, as disks are sold. */
export const MB = 1_000_000;
export const WINDOWS_PER_INTERVAL = 30;

export const DEVICES = ['simulated', 'real'] as const;
export const KEY_PATTERNS = ['uniform', 'skewed', 'ascending', 'uuid'] as const;
export const VARIANTS = ['classic', 'rolling', 'compressed', 'doublewrite', 'atomic', 'none'] as const;

export type DeviceName = (typeof DEVICES)[number];
export type KeyPattern = (typeof KEY_PATTERNS)[number];
export type Variant = (typeof VARIANTS)[number];
export type WaveStore = Store<string, Uint8Array>;

export interface Settings {
  devices: DeviceName[];
  variants: Variant[];
  pageSize: 8192 | 16384;
  /** Megabytes that the store is filled to. */
  size: number;
  /** Megabytes. */
  cache: number;
  /** Seconds. */
  interval: number;
  /** Seconds until the crash. */
  duration: number;
  /** Commits a second, or as many as the store takes. Absent: the rate that gives `touches`. */
  rate?: number | 'flat';
  /** Commits a leaf page an interval. */
  touches: number;
  keys: KeyPattern;
  writers: number;
  /** Of every variant but classic. */
  stripes: number;
  /** Megabytes a second that the simulated device writes. */
  bandwidth: number;
  /** Milliseconds that a sync takes on the simulated device. */
  syncLatency: number;
  seed: number;
}

/** The store that every variant starts from. */
export interface Filled {
  entries: number;
  bytes: number;
  leafPages: number;
  /** From 0 to 1. */
  fill: number;
}

/** One variant's run. */
export interface Job {
  settings: Settings;
  filled: Filled;
  variant: Variant;
}

type WaveOptions = OpenOptions<'utf8', 'binary'>;

/** Far more than a run logs in an interval, so that only the clock starts a checkpoint. */
const UNREACHED_LOG_SIZE = 2 ** 40;

export function storeOptions({ pageSize, cache }: Settings): WaveOptions {
  return { pageSize, cacheSize: Math.round(cache * MB), valueEncoding: 'binary' };
}

export function variantOptions({ settings, variant }: Job): WaveOptions {
  const logsImages = variant === 'classic' || variant === 'rolling' || variant === 'compressed';
  return {
    ...storeOptions(settings),
    protection: logsImages ? 'full-page-writes' : variant,
    imageCompression: variant === 'compressed',
    checkpoint: {
      interval: Math.round(settings.interval * 1000),
      maxWalSize: UNREACHED_LOG_SIZE,
      stripes: variant === 'classic' ? 1 : settings.stripes,
    },
  };
}

export function rateOf({ rate, touches, interval }: Settings, { leafPages }: Filled): number | 'flat' {
  return rate ?? (touches * leafPages) / interval;
}

export function windowSeconds({ interval }: Settings): number {
  return interval / WINDOWS_PER_INTERVAL;
}

export function windowCount(settings: Settings): number {
  return Math.round(settings.duration / windowSeconds(settings));
}
