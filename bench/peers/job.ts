import type { KeyStyle } from './datasets/text.js';
import type { StoreName } from './drivers/driver.js';

/** The workloads that every store runs, by the process that they share and in the order that they run there. */
export const SHARED_TASKS = {
  'fill-ordered': ['fill-ordered'],
  reads: ['get', 'scan', 'range'],
  writes: ['concurrent', 'grouped', 'commit'],
  'fill-random': ['fill-random'],
} as const;

export type SharedTask = keyof typeof SHARED_TASKS;
export type SharedWorkload = (typeof SHARED_TASKS)[SharedTask][number];

export const UNTORN_WORKLOADS = ['loop-delay', 'recovery', 'startup'] as const;

export type Workload = SharedWorkload | (typeof UNTORN_WORKLOADS)[number];
export const WORKLOADS: readonly Workload[] = [...Object.values(SHARED_TASKS).flat(), ...UNTORN_WORKLOADS];

export type Task =
  | SharedTask
  | 'loop-delay'
  | 'crash-with-images'
  | 'crash-without-images'
  | 'recovery-with-images'
  | 'recovery-without-images'
  | 'create-small'
  | 'startup';

export type Metric =
  | SharedWorkload
  | 'fill-ordered-disk'
  | 'fill-random-disk'
  | 'loop-delay'
  | 'recovery-with-images'
  | 'recovery-without-images'
  | 'startup';

export interface Settings {
  keys: number;
  keyStyle: KeyStyle;
  /** MiB. */
  cache: number;
  rounds: number;
  /** How long a rate is measured for. */
  seconds: number;
  /** Seconds after which a fill reports its rate so far. */
  fillLimit: number;
  stores: StoreName[];
  workloads: Workload[];
  cpuProf: boolean;
  nodeFlags: string[];
}

/** What one process does to one store. */
export interface Job {
  task: Task;
  store: StoreName;
  folder: string;
  /** Bytes. */
  cacheSize: number;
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
  store: StoreName;
}

/** Whether any chosen workload runs on the store that the ordered fill leaves. */
export function needsFilledStore({ workloads }: Settings): boolean {
  const users: Workload[] = [...SHARED_TASKS.reads, ...SHARED_TASKS.writes, 'loop-delay'];
  return users.some((workload) => workloads.includes(workload));
}
