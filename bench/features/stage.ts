import { join } from 'node:path';
import type { open, PutOptions, Store } from '../../src/index.js';

/** What a trial is given. Each runs in a process of its own. */
export interface Job {
  trial: string;
  library: string;
  scratch: string;
  rows: number;
  seconds: number;
}

/** Figures by their labels. */
export type Figures = Record<string, number>;
export type TextStore = Store<string, string>;

export const WRITERS = 64;
export const VALUE = 'v'.repeat(100);
const ROWS_PER_COMMIT = 10_000;

/** Sixteen characters, scattered as session ids are. */
export function keyOf(row: number): string {
  return (Math.imul(row, 0x9e3779b1) >>> 0).toString(16).padStart(8, '0') + String(row).padStart(8, '0');
}

export async function openStore(job: Job, options: { readOnly?: boolean; shared?: boolean } = {}): Promise<TextStore> {
  const library: { open: typeof open } = await import(job.library);
  return library.open(join(job.scratch, 'store'), { ...options, valueEncoding: 'utf8' });
}

export function load(db: TextStore, rows: number, optionsOf?: (row: number) => PutOptions): void {
  for (let first = 0; first < rows; first += ROWS_PER_COMMIT) {
    db.transactionSync(() => {
      const end = Math.min(rows, first + ROWS_PER_COMMIT);
      for (let row = first; row < end; row++) db.putSync(keyOf(row), VALUE, optionsOf?.(row));
    });
  }
}

/** Commits a second, by writers that each await one after another. A writer's rows are those of no other. */
export async function rateOfWriters(seconds: number, commit: (row: number) => Promise<unknown>): Promise<number> {
  const start = performance.now();
  let commits = 0;
  const write = async (writer: number): Promise<void> => {
    for (let row = writer; performance.now() - start < seconds * 1000; row += WRITERS, commits++) await commit(row);
  };
  await Promise.all(Array.from({ length: WRITERS }, (_, writer) => write(writer)));
  return (1000 * commits) / (performance.now() - start);
}
