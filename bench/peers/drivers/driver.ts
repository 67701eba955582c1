import type { Tally } from '../checks.js';

export const STORES = ['untorn', 'lmdb', 'classic-level', 'better-sqlite3'] as const;
export type StoreName = (typeof STORES)[number];

export interface DriverOptions {
  folder: string;
  /** Bytes. */
  cacheSize: number;
}

/** The rows of one commit. */
export interface Batch {
  keys: string[];
  values: string[];
  /** The keys ascend and follow every key in the store, which a store may take as a hint. */
  appends: boolean;
}

/** A promise from a store that works in the background. One that has finished already is spared the `await`. */
export type Completion = Promise<unknown> | undefined;

/** One store, through whichever of its calls is fastest for each job. A write is complete only when it is durable. */
export interface Driver {
  get(key: string): string | undefined;
  /** Adds every row to the tally, in key order. */
  scan(tally: Tally): Completion;
  /** Adds `limit` rows to the tally, from `start` on. */
  range(start: string, limit: number, tally: Tally): Completion;
  commitBatch(batch: Batch): Completion;
  /** Commits one row while nothing else is writing. */
  commitAlone(key: string, value: string): Completion;
  /** Commits one row for one of many writers. Sharing a sync among them is left to the store. */
  commitAmongOthers(key: string, value: string): Completion;
  close(): Completion;
}

interface DriverModule {
  open(options: DriverOptions): Driver | Promise<Driver>;
}

/** Only the store that is asked for is loaded, so the others need not be installed. */
const MODULES: Record<StoreName, () => Promise<DriverModule>> = {
  untorn: () => import('./untorn.js'),
  lmdb: () => import('./lmdb.js'),
  'classic-level': () => import('./classic-level.js'),
  'better-sqlite3': () => import('./better-sqlite3.js'),
};

export async function openDriver(store: StoreName, options: DriverOptions): Promise<Driver> {
  return (await MODULES[store]()).open(options);
}
