/** One run of the demo, and what can be seen of it on the disk and after reopening. */
import { hasCode, type UntornError } from '../../base/error.js';
import type { SectorState } from '../../device/simulated/disk/tearing.js';
import { pageProblem } from '../../engine/page/check.js';
import { metaField, STORE_ID } from '../../engine/page/meta.js';
import type { OpenOptions, Stats } from '../../src/types.js';
import { type Commits, checkRows, type DemoOptions, openDemoStore, type Plan, pageOf } from './workload.js';

export const SECTOR_SIZE = 512;

export interface Setup {
  protection: NonNullable<OpenOptions['protection']>;
  pageSize: 8192 | 16384;
  /** Of the simulated disk. */
  atomicUnit: number;
  seed: number;
}

/** The data file as the crash left it. */
export interface Wreck {
  pages: number;
  tornPages: number[];
  /** These three are of the page that the cut caught. */
  sectors: SectorState[];
  storedChecksum: number;
  computedChecksum: number;
}

export interface Reopened {
  recovery: Stats['recovery'];
  commitsLost: number;
  rowsWrong: number;
  verified: boolean;
}

export interface Crash {
  plan: Plan;
  commits: Commits;
  /** To the log, the data file and the doublewrite file, from the first commit to the cut. */
  bytesWritten: number;
  wreck: Wreck;
  outcome: Reopened | { corruption: UntornError };
}

export type Run = { setup: Setup } & (Crash | { refusal: UntornError });

/** The disk writes in file order and stops inside the planned page. */
export function fateOf(position: number, { page, cutAt }: Plan, pageSize: number): SectorState {
  const last = Math.floor(((page + cutAt) * pageSize) / SECTOR_SIZE) * SECTOR_SIZE;
  if (position === last) return 'half';
  return position < last ? 'new' : 'old';
}

export function sectorPositions(page: number, pageSize: number): number[] {
  return Array.from({ length: pageSize / SECTOR_SIZE }, (_, sector) => page * pageSize + sector * SECTOR_SIZE);
}

/** A page counts as torn if it fails the store's own check. */
export function examine(dataFile: Buffer, plan: Plan, pageSize: number, sectors: SectorState[]): Wreck {
  const storeId = metaField(pageOf(dataFile, 0, pageSize), STORE_ID);
  const numbers = Array.from({ length: dataFile.length / pageSize }, (_, number) => number);
  const caught = pageOf(dataFile, plan.page, pageSize);
  return {
    pages: numbers.length,
    tornPages: numbers.filter((number) => pageProblem(pageOf(dataFile, number, pageSize), number, storeId)),
    sectors,
    storedChecksum: caught.checksum,
    computedChecksum: caught.computeChecksum(storeId),
  };
}

export function reopen(folder: string, options: DemoOptions, plan: Plan): Crash['outcome'] {
  try {
    const store = openDemoStore(folder, options);
    try {
      return { recovery: store.stats().recovery, ...checkRows(store, plan), verified: store.verify().ok };
    } finally {
      store[Symbol.dispose]();
    }
  } catch (error) {
    if (hasCode(error, 'UNTORN_CORRUPT')) return { corruption: error };
    throw error;
  }
}

/** A refusal of `atomic` is one of the demo's results. */
export async function runUnlessRefused(setup: Setup, crash: () => Promise<Crash>): Promise<Run> {
  try {
    return { setup, ...(await crash()) };
  } catch (error) {
    if (hasCode(error, 'UNTORN_ATOMIC_WRITES_UNAVAILABLE')) return { setup, refusal: error };
    throw error;
  }
}

/** Whether a run that had a protection lost anything all the same. */
export function brokePromise(run: Run): boolean {
  if ('refusal' in run || run.setup.protection === 'none') return false;
  const { outcome } = run;
  return 'corruption' in outcome || outcome.commitsLost > 0 || outcome.rowsWrong > 0 || !outcome.verified;
}
