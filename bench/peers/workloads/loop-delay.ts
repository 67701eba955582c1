import { monitorEventLoopDelay } from 'node:perf_hooks';
import { setTimeout } from 'node:timers/promises';
import type { Dataset } from '../datasets/dataset.js';
import { drive, loadOpener } from '../drivers/untorn.js';
import type { Job, Measurement } from '../job.js';
import { measured, secondsSince } from './timing.js';
import { Overwrites, WRITERS } from './writes.js';

const CHECKPOINT_INTERVAL = 1000;
const MIN_CHECKPOINTS = 3;
const MAX_SECONDS = 30;
const NANOSECONDS_PER_MILLISECOND = 1e6;

/** The gaps between the ticks of a 1 ms timer, that millisecond included, while writers and checkpoints run. */
export async function measureLoopDelay(job: Job, dataset: Dataset): Promise<Measurement[]> {
  const openStore = await loadOpener(
    { ...job, format: dataset.format },
    { checkpoint: { interval: CHECKPOINT_INTERVAL } },
  );
  const db = openStore();
  const driver = drive(db);
  const overwrites = new Overwrites(dataset, dataset.shuffledRanks(4));
  const delays = monitorEventLoopDelay({ resolution: 1 });

  const { checkpoints } = await measured(job, 'loop-delay', async () => {
    // A gap is recorded only between two ticks. Without these pauses, writes that never yield would leave no trace.
    delays.enable();
    await setTimeout(3);
    const start = performance.now();
    while (db.stats().checkpoints < MIN_CHECKPOINTS && secondsSince(start) < MAX_SECONDS) {
      await overwrites.run(WRITERS, job.settings.seconds, driver.commitAmongOthers);
    }
    await setTimeout(3);
    delays.disable();
    return db.stats();
  });
  if (checkpoints === 0) throw new Error(`No checkpoint was completed in ${MAX_SECONDS} seconds of writes.`);
  overwrites.check(driver);
  await db.close();

  const longest = (delays.max / NANOSECONDS_PER_MILLISECOND).toFixed(1);
  const detail = `${WRITERS} writers, ${checkpoints} checkpoints, longest delay ${longest} ms`;
  return [{ metric: 'loop-delay', value: delays.percentile(99) / NANOSECONDS_PER_MILLISECOND, detail }];
}
