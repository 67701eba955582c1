// A process that does one job on one store and sends its measurements to the parent.
import { Dataset } from './datasets/text.js';
import { openDriver } from './drivers/driver.js';
import type { Job, Measurement } from './job.js';
import { fill } from './workloads/fill.js';
import { measureReads } from './workloads/reads.js';
import { measureWrites } from './workloads/writes.js';

const SMALL_STORE_KEYS = 100;

async function onFilledStore(job: Job, dataset: Dataset, measure: typeof measureReads): Promise<Measurement[]> {
  const driver = await openDriver(job.store, job);
  const measurements = await measure(job, dataset, driver);
  await driver.close();
  return measurements;
}

/** The store that `startup.ts` opens. */
async function createSmallStore(job: Job): Promise<Measurement[]> {
  const driver = await openDriver(job.store, job);
  for (let row = 0; row < SMALL_STORE_KEYS; row++) await driver.commitAlone(`key ${row}`, `value ${row}`);
  await driver.close();
  return [];
}

/** The modules that load untorn are imported late, so a peer's process never holds it. */
async function perform(job: Job): Promise<Measurement[]> {
  const dataset = new Dataset(job.settings.keys, job.settings.keyStyle);
  switch (job.task) {
    case 'fill-ordered':
    case 'fill-random':
      return fill(job, dataset, job.task);
    case 'reads':
      return onFilledStore(job, dataset, measureReads);
    case 'writes':
      return onFilledStore(job, dataset, measureWrites);
    case 'loop-delay':
      return (await import('./workloads/loop-delay.js')).measureLoopDelay(job, dataset);
    case 'crash-with-images':
    case 'crash-without-images':
      return (await import('./workloads/recovery.js')).crash(job, job.task === 'crash-with-images');
    case 'recovery-with-images':
    case 'recovery-without-images':
      return (await import('./workloads/recovery.js')).measureRecovery(job, job.task === 'recovery-with-images');
    case 'create-small':
      return createSmallStore(job);
    case 'startup':
      throw new Error('Only startup.ts can measure startup: this process has loaded too much.');
  }
}

const measurements = await perform(JSON.parse(process.argv[2]));
process.send?.(measurements);
