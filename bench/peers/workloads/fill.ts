import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { checkValue } from '../checks.js';
import type { Dataset } from '../datasets/dataset.js';
import type { Batch, Driver } from '../drivers/driver.js';
import { withDriver } from '../drivers/open.js';
import { type Job, type Measurement, needsFilledStore } from '../job.js';
import { measured, secondsSince } from './timing.js';

/** Past this many keys the strings would crowd the heap, so each batch is made on the clock, alike for all stores. */
export const MAX_PREPARED_KEYS = 2_000_000;
const CHECKED_ROWS = 10_000;

export function* batchesOf(dataset: Dataset, ranks: Uint32Array, appends: boolean, series = 0): Generator<Batch> {
  const { rowsPerCommit } = dataset.format;
  for (let start = 0; start < ranks.length; start += rowsPerCommit) {
    const batch: Batch = { keys: [], values: [], appends };
    for (const rank of ranks.subarray(start, start + rowsPerCommit)) {
      batch.keys.push(dataset.key(rank, series));
      batch.values.push(dataset.value(rank));
    }
    yield batch;
  }
}

/** Commits one batch after another until they or the seconds run out. The clock stops when the last is durable. */
export async function commitAll(
  driver: Driver,
  batches: Iterable<Batch>,
  limit = Number.POSITIVE_INFINITY,
): Promise<{ rows: number; seconds: number }> {
  const start = performance.now();
  let rows = 0;
  for (const batch of batches) {
    const completion = driver.commitBatch(batch);
    if (completion) await completion;
    rows += batch.keys.length;
    if (secondsSince(start) > limit) break;
  }
  return { rows, seconds: secondsSince(start) };
}

/** Counts only allocated blocks where a file is sparse. */
function bytesOnDisk(path: string): number {
  const stats = statSync(path);
  if (!stats.isDirectory()) return Math.min(stats.size, stats.blocks * 512);
  return readdirSync(path).reduce((sum, name) => sum + bytesOnDisk(join(path, name)), 0);
}

/** Reopens the store and compares rows from all through the fill, starting with the very last. */
export function checkFilled(job: Job, dataset: Dataset, written: Uint32Array, series = 0): Promise<void> {
  return withDriver(job, dataset.format, (driver) => {
    const stride = Math.ceil(written.length / CHECKED_ROWS);
    for (let at = written.length - 1; at >= 0; at -= stride) {
      const key = dataset.key(written[at], series);
      checkValue(key, driver.get(key), dataset.value(written[at]));
    }
  });
}

export async function fill(job: Job, dataset: Dataset, metric: 'fill-ordered' | 'fill-random'): Promise<Measurement[]> {
  const ordered = metric === 'fill-ordered';
  const ranks = ordered ? dataset.orderedRanks() : dataset.shuffledRanks(1);
  const lazy = batchesOf(dataset, ranks, ordered);
  const batches = dataset.size <= MAX_PREPARED_KEYS ? [...lazy] : lazy;

  const { rows, seconds, stored } = await withDriver(job, dataset.format, async (driver) => {
    const timed = await measured(job, metric, () => commitAll(driver, batches, job.settings.fillLimit));
    if (!ordered || !needsFilledStore(job.settings)) return { ...timed, stored: timed.rows };
    await commitAll(driver, batchesOf(dataset, ranks.subarray(timed.rows), true));
    return { ...timed, stored: dataset.size };
  });

  const bytes = bytesOnDisk(job.folder);
  await checkFilled(job, dataset, ranks.subarray(0, stored));
  return [
    { metric, value: rows / seconds, partial: rows < dataset.size ? rows : undefined },
    { metric: `${metric}-disk`, value: bytes / stored, partial: stored < dataset.size ? stored : undefined },
  ];
}
