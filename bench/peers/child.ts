// A process that does one job on one store and sends its measurements to the parent.
import type { Dataset } from './datasets/dataset.js';
import { withDriver } from './drivers/open.js';
import type { Job, Measurement } from './job.js';
import { SUITES } from './suites.js';
import { fill } from './workloads/fill.js';
import { measureInserts } from './workloads/inserts.js';
import { loadAndRead } from './workloads/load-and-read.js';
import { measureLoopDelay } from './workloads/loop-delay.js';
import { measureReads } from './workloads/reads.js';
import { crash, measureRecovery } from './workloads/recovery.js';
import { measureSharing, workAsSharer } from './workloads/sharing.js';
import { measureUpdates } from './workloads/updates.js';
import { measureWrites } from './workloads/writes.js';

const SMALL_STORE_KEYS = 100;

/** The store that `startup.ts` opens. */
function createSmallStore(job: Job, dataset: Dataset): Promise<Measurement[]> {
  return withDriver(job, dataset.format, async (driver) => {
    for (let row = 0; row < SMALL_STORE_KEYS; row++) await driver.commitAlone(`key ${row}`, `value ${row}`);
    return [];
  });
}

async function perform(job: Job): Promise<Measurement[]> {
  const suite = SUITES[job.suite];
  const dataset = suite.dataset(suite.size(job.settings), job.settings);
  const onFilledStore = (measure: typeof measureReads): Promise<Measurement[]> =>
    withDriver(job, dataset.format, (driver) => measure(job, dataset, driver));
  switch (job.task) {
    case 'load-and-read':
      return loadAndRead(job, dataset);
    case 'updates':
      return onFilledStore(measureUpdates);
    case 'insert':
      return measureInserts(job, dataset);
    case 'fill-ordered':
    case 'fill-random':
      return fill(job, dataset, job.task);
    case 'fill-unmeasured':
      return fill(job, dataset, 'fill-ordered').then(() => []);
    case 'reads':
      return onFilledStore(measureReads);
    case 'writes':
      return onFilledStore(measureWrites);
    case 'sharing':
      return measureSharing(job, dataset);
    case 'sharer':
      return workAsSharer(job, dataset);
    case 'loop-delay':
      return measureLoopDelay(job, dataset);
    case 'crash-with-images':
    case 'crash-without-images':
      return crash(job, job.task === 'crash-with-images');
    case 'recovery-with-images':
    case 'recovery-without-images':
      return measureRecovery(job, job.task === 'recovery-with-images');
    case 'create-small':
      return createSmallStore(job, dataset);
    case 'startup':
      throw new Error('Only startup.ts can measure startup: this process has loaded too much.');
  }
}

const measurements = await perform(JSON.parse(process.argv[2]));
process.send?.(measurements);
