import type { Tally } from '../checks.js';
import type { Format } from '../datasets/dataset.js';

export const STORES = ['untorn', 'lmdb', 'classic-level', 'better-sqlite3'] as const;
export type StoreName = (typeof STORES)[number];

export interface DriverOptions {
  folder: string;
  /** Stores of text are tuned. All others are as they come, only made durable. */
  format: Format;
  /** Bytes. Without it the store has its default. */
  cacheSize?: number | undefined;
  /** Other processes have the store open too. */
  shared?: boolean | undefined;
  /** The URL of untorn's entry point. */
  library?: string | undefined;
}

/** The rows of one commit. */
export interface Batch {
  keys: string[];
  values: unknown[];
  /** The keys ascend and follow every key in the store, which a store may take as a hint. */
  appends: boolean;
}

/** A promise from a store that works in the background. One that has finished already is spared the `await`. */
export type Completion = Promise<unknown> | undefined;

/** One store, through whichever of its calls is fastest for each job. A write is complete only when it is durable. */
export interface Driver {
  get(key: string): unknown;
  /** Absent from a store that has no such call. */
  getMany?: ((keys: string[]) => Promise<unknown[]> | unknown[]) | undefined;
  /** Adds every row to the tally, in key order. */
  scan(tally: Tally): Completion;
  /** Adds `limit` rows to the tally, from `start` on. */
  range(start: string, limit: number, tally: Tally): Completion;
  commitBatch(batch: Batch): Completion;
  /** Commits one row while nothing else is writing. */
  commitAlone(key: string, value: unknown): Completion;
  /** Commits one row for one of many writers. Sharing a sync among them is left to the store. */
  commitAmongOthers(key: string, value: unknown): Completion;
  /** Makes one durable commit of the gets and the `commitAlone` calls inside. Absent from a store that cannot. */
  transact?(work: () => undefined): void;
  close(): Completion;
}
