import { Tally, tallyOf } from '../checks.js';
import type { Dataset } from '../datasets/dataset.js';
import type { Driver } from '../drivers/driver.js';
import { withDriver } from '../drivers/open.js';
import { COLD_READS, type Job, type Measurement } from '../job.js';
import { evict } from './eviction.js';
import { measured, secondsSince } from './timing.js';

const KEYS_PER_CALL = 64;
/** A pass reads one row in this many, so that it seldom comes to a page twice. */
const ROWS_PER_PROBE = 500;

/** What is read between two evictions. */
interface Pass {
  ranks: Uint32Array;
  read(driver: Driver, tally: Tally): Promise<unknown> | undefined;
}

function scanPass(dataset: Dataset): Pass {
  return { ranks: dataset.orderedRanks(), read: (driver, tally) => driver.scan(tally) };
}

function getManyPass(dataset: Dataset, seed: number): Pass {
  const length = Math.ceil(dataset.size / ROWS_PER_PROBE / KEYS_PER_CALL);
  const ranks = dataset.shuffledRanks(seed).slice(0, length * KEYS_PER_CALL);
  const all = Array.from(ranks, (rank) => dataset.key(rank));
  const calls = Array.from({ length }, (_, call) => all.slice(call * KEYS_PER_CALL, (call + 1) * KEYS_PER_CALL));
  return {
    ranks,
    async read(driver, tally): Promise<void> {
      for (const keys of calls) {
        const values = (await driver.getMany?.(keys)) ?? [];
        for (let at = 0; at < values.length; at++) tally.add(keys[at], values[at]);
      }
    },
  };
}

/** Evicts, opens and reads until the time is up, and times only the reads. Gives rows a second, or why it cannot. */
async function coldRate(job: Job, dataset: Dataset, metric: (typeof COLD_READS)[number]): Promise<number | string> {
  const isScan = metric === 'cold-scan';
  if (!isScan && !(await withDriver(job, dataset.format, (driver) => driver.getMany))) return 'it has no getMany';
  const began = performance.now();
  let rows = 0;
  let seconds = 0;
  do {
    const { ranks, read } = isScan ? scanPass(dataset) : getManyPass(dataset, rows);
    const tally = new Tally(dataset);
    const obstacle = evict(job.folder);
    if (obstacle) return obstacle;
    seconds += await withDriver(job, dataset.format, (driver) =>
      measured(job, metric, async () => {
        const start = performance.now();
        await read(driver, tally);
        return secondsSince(start);
      }),
    );
    tally.mustEqual(tallyOf(dataset, ranks));
    rows += tally.rows;
  } while (secondsSince(began) < job.settings.seconds);
  return rows / seconds;
}

/** Reads from a store whose files are in no cache. */
export async function measureColdReads(job: Job, dataset: Dataset): Promise<Measurement[]> {
  const measurements: Measurement[] = [];
  for (const metric of COLD_READS.filter((workload) => job.workloads.includes(workload))) {
    const value = await coldRate(job, dataset, metric);
    if (typeof value === 'number') measurements.push({ metric, value });
    else console.error(`  Skipped ${metric} for ${job.name}: ${value}.`);
  }
  return measurements;
}
