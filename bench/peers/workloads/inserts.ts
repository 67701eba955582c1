import type { Dataset } from '../datasets/dataset.js';
import { withDriver } from '../drivers/open.js';
import type { Job, Measurement } from '../job.js';
import { batchesOf, checkFilled, commitAll } from './fill.js';
import { warm } from './reads.js';
import { measured, SUSTAINED } from './timing.js';

const NEW_KEYS = 1;
const MAX_ROWS = 1_000_000;

/** Puts new random keys into the filled store, until the time is up or the store has doubled. */
export async function measureInserts(job: Job, dataset: Dataset): Promise<Measurement[]> {
  const ranks = dataset.shuffledRanks(7).subarray(0, MAX_ROWS);
  const batches = [...batchesOf(dataset, ranks, false, NEW_KEYS)];
  const { rows, seconds } = await withDriver(job, dataset.format, (driver) => {
    warm(dataset, driver);
    return measured(job, 'insert', () => commitAll(driver, batches, SUSTAINED.objects * job.settings.seconds));
  });
  await checkFilled(job, dataset, ranks.subarray(0, rows), NEW_KEYS);
  return [{ metric: 'insert', value: rows / seconds }];
}
