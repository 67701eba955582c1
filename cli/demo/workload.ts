/** The demo's rows and commits. They follow from the seed alone, so every run of one demo does the same work. */
import { Random } from '../../base/random.js';
import { keyAt } from '../../engine/page/node.js';
import { LEAF_PAGE, Page, type PageNumber } from '../../engine/page/page.js';
import { open } from '../../src/index.js';
import type { OpenOptions, Store } from '../../src/types.js';

export const ROWS = 5000;
export const VALUE_SIZE = 100;
const COMMITS = 300;

export type DemoStore = Store<string, string>;
export type DemoOptions = Pick<OpenOptions, 'device' | 'pageSize' | 'protection'>;

export interface Plan {
  /** The page that the power cut will catch. */
  page: PageNumber;
  /** The key that each commit changes, none twice. The first two are in that page. */
  keys: string[];
  /** Where in the page the disk stops: above 0 and below 1. */
  cutAt: number;
}

/** What one commit added to the log. */
export interface Touch {
  key: string;
  bytes: number;
  imageBytes: number;
}

export interface Commits {
  protection: string;
  protectionReason: string;
  touches: Touch[];
  acknowledged: number;
  logBytes: number;
}

function keyOf(row: number): string {
  return `account:${String(row).padStart(4, '0')}`;
}

function balanceOf(key: string, updated: boolean): string {
  return ''.padEnd(VALUE_SIZE, `${updated ? 'new' : 'old'} balance of ${key}; `);
}

export function openDemoStore(folder: string, options: DemoOptions): DemoStore {
  return open<string>(folder, { ...options, valueEncoding: 'utf8' });
}

/** Makes the store and closes it, so that all of its rows are in the data file. */
export function loadRows(folder: string, options: DemoOptions): void {
  const store = openDemoStore(folder, options);
  try {
    store.transactionSync(() => {
      for (let row = 0; row < ROWS; row++) store.putSync(keyOf(row), balanceOf(keyOf(row), false));
    });
  } finally {
    store[Symbol.dispose]();
  }
}

export function pageOf(dataFile: Buffer, number: PageNumber, pageSize: number): Page {
  return new Page(dataFile.subarray(number * pageSize, (number + 1) * pageSize));
}

/** The first row of a leaf lies in its last sector and the checksum in its first, so a cut between them tears it. */
export function makePlan(dataFile: Buffer, pageSize: number, seed: number): Plan {
  const random = new Random(seed);
  const pages = Array.from({ length: dataFile.length / pageSize }, (_, number) => pageOf(dataFile, number, pageSize));
  const leaf = random.pick(pages.filter((page) => page.kind === LEAF_PAGE && page.count >= 2));
  const keys = new Set([0, 1].map((slot) => keyAt(leaf, slot).content().toString()));
  while (keys.size < COMMITS) keys.add(keyOf(random.below(ROWS)));
  return { page: leaf.number, keys: [...keys], cutAt: 0.25 + random.fraction() / 2 };
}

export function commitAll(store: DemoStore, plan: Plan): Commits {
  const touches = plan.keys.map((key) => {
    const before = store.stats().wal;
    store.putSync(key, balanceOf(key, true));
    const after = store.stats().wal;
    return { key, bytes: after.bytes - before.bytes, imageBytes: after.imageBytes - before.imageBytes };
  });
  const { protection, protectionReason, wal } = store.stats();
  return {
    protection,
    protectionReason,
    touches: touches.slice(0, 2),
    acknowledged: touches.length,
    logBytes: wal.bytes,
  };
}

/** Reads every row back, and counts the commits that are missing and the other rows that are wrong. */
export function checkRows(store: DemoStore, plan: Plan): { commitsLost: number; rowsWrong: number } {
  const updated = new Set(plan.keys);
  const keys = Array.from({ length: ROWS }, (_, row) => keyOf(row));
  const wrong = keys.filter((key) => store.get(key) !== balanceOf(key, updated.has(key)));
  const commitsLost = wrong.filter((key) => updated.has(key)).length;
  return { commitsLost, rowsWrong: wrong.length - commitsLost };
}
