import type { KeyStyle } from './datasets/text.js';
import type { DriverOptions, StoreName } from './drivers/driver.js';

export const SUITE_NAMES = ['objects', 'blobs', 'orders', 'text', 'shared'] as const;
export type SuiteName = (typeof SUITE_NAMES)[number];

export const READS = ['get', 'zipf', 'scan', 'range'] as const;
export const SMALL_CACHE_READS = ['small-cache-get', 'small-cache-range'] as const;
export const COLD_READS = ['cold-scan', 'cold-many'] as const;
/** Part of the text suite. */
export const UNTORN_WORKLOADS = ['loop-delay', 'recovery', 'startup'] as const;

export const WORKLOADS = [
  ...READS,
  ...SMALL_CACHE_READS,
  ...COLD_READS,
  'fill-ordered',
  'fill-random',
  'insert',
  'commit',
  'put-cpu',
  'concurrent',
  'mixed',
  'grouped',
  'transfers',
  'shared-puts',
  'shared-get',
  ...UNTORN_WORKLOADS,
] as const;
export type Workload = (typeof WORKLOADS)[number];

export type Task =
  | 'load-and-read'
  | 'updates'
  | 'insert'
  | 'fill-ordered'
  | 'fill-random'
  | 'fill-unmeasured'
  | 'reads'
  | 'writes'
  | 'sharing'
  | 'sharer'
  | 'loop-delay'
  | 'crash-with-images'
  | 'crash-without-images'
  | 'recovery-with-images'
  | 'recovery-without-images'
  | 'create-small'
  | 'startup';

export type Metric =
  | Exclude<Workload, 'recovery'>
  | 'fill-ordered-disk'
  | 'fill-random-disk'
  | 'recovery-with-images'
  | 'recovery-without-images';

/** A peer, or one build of untorn. */
export interface Contestant {
  name: string;
  store: StoreName;
  /** The URL of a build's entry point. */
  library?: string | undefined;
}

export interface Settings {
  keys: number;
  keyStyle: KeyStyle;
  /** MiB, in the text suite. */
  cache: number;
  rounds: number;
  /** How long a rate is measured for. */
  seconds: number;
  /** Seconds after which a fill reports its rate so far. */
  fillLimit: number;
  contestants: Contestant[];
  suites: SuiteName[];
  workloads: Workload[];
  cpuProf: boolean;
  nodeFlags: string[];
}

/** What one process does to one store. */
export interface Job extends Contestant, Pick<DriverOptions, 'folder' | 'cacheSize'> {
  suite: SuiteName;
  task: Task;
  /** Those of the task's workloads that were chosen. */
  workloads: readonly Workload[];
  settings: Settings;
}

export interface Measurement {
  metric: Metric;
  value: number;
  /** The keys that a fill had written, if its time ran out. */
  partial?: number | undefined;
  /** What else a reader needs in order to judge the value. */
  detail?: string | undefined;
}

export interface Sample extends Measurement {
  suite: SuiteName;
  contestant: string;
}

/** Whether any chosen workload runs on the store that the ordered fill leaves. */
export function needsFilledStore({ workloads }: Settings): boolean {
  const selfContained: Workload[] = ['fill-ordered', 'fill-random', 'recovery', 'startup'];
  return workloads.some((workload) => !selfContained.includes(workload));
}
