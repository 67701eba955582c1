// Updates of objects. They change only rows of odd rank, so a read of any other has just one right answer.
import { setInterval } from 'node:timers/promises';
import { Tally, tallyOf } from '../checks.js';
import { drawSkewed } from '../datasets/chance.js';
import type { Dataset } from '../datasets/dataset.js';
import type { Driver } from '../drivers/driver.js';
import type { Job, Measurement } from '../job.js';
import { MAX_PROBES, probesOf, warm } from './reads.js';
import { measured, SUSTAINED, secondsSince, WARM_UP } from './timing.js';
import { Overwrites, WRITERS } from './writes.js';

const UPDATES = ['commit', 'put-cpu', 'concurrent', 'mixed'] as const;
const FIRST_SEED = 10;
/** A thousand puts a second are few, so they get this many times longer. */
const PACED = 3;
const PACED_WARM_UP = 2;

interface Way {
  /** Works for a multiple of these seconds, and gives the figure. */
  run(seconds: number): Promise<number>;
  check?(): void;
}

/** Microseconds of processor time for each put, on all threads, with the timer that paces them. */
async function pacedCost(overwrites: Overwrites, driver: Driver, seconds: number): Promise<number> {
  const start = performance.now();
  const before = process.cpuUsage();
  let puts = 0;
  for await (const _ of setInterval(1)) {
    await overwrites.next(driver.commitAmongOthers);
    puts++;
    if (secondsSince(start) >= seconds) break;
  }
  const { user, system } = process.cpuUsage(before);
  return (user + system) / puts;
}

/** Each client reads a skewed key and updates a random one, by turns. Both count as operations. */
function mixed(dataset: Dataset, overwrites: Overwrites, driver: Driver): Way {
  const unchanged = dataset.shuffledRanks(6).filter((rank) => rank % 2 === 0);
  const { ranks, keys } = probesOf(dataset, drawSkewed(unchanged, Math.min(dataset.size, MAX_PROBES)));
  const tally = new Tally(dataset);
  const readAndCommit: Driver['commitAmongOthers'] = (key, value) => {
    const probe = keys[tally.rows % keys.length];
    tally.add(probe, driver.get(probe));
    return driver.commitAmongOthers(key, value);
  };
  return {
    run: async (seconds) => 2 * (await overwrites.run(WRITERS, SUSTAINED.objects * seconds, readAndCommit)),
    check: () =>
      tally.mustEqual(
        tallyOf(
          dataset,
          new Uint32Array(tally.rows).map((_, at) => ranks[at % ranks.length]),
        ),
      ),
  };
}

function wayOf(metric: (typeof UPDATES)[number], dataset: Dataset, overwrites: Overwrites, driver: Driver): Way {
  switch (metric) {
    case 'commit':
      return { run: (seconds) => overwrites.run(1, seconds, driver.commitAlone) };
    case 'put-cpu':
      return { run: (seconds) => pacedCost(overwrites, driver, PACED * seconds) };
    case 'concurrent':
      return { run: (seconds) => overwrites.run(WRITERS, SUSTAINED.objects * seconds, driver.commitAmongOthers) };
    case 'mixed':
      return mixed(dataset, overwrites, driver);
  }
}

export async function measureUpdates(job: Job, dataset: Dataset, driver: Driver): Promise<Measurement[]> {
  const { seconds } = job.settings;
  const measurements: Measurement[] = [];
  for (const metric of UPDATES.filter((workload) => job.workloads.includes(workload))) {
    // Each workload has an order of its own, or it would write the values that the one before it left.
    const ranks = dataset.shuffledRanks(FIRST_SEED + UPDATES.indexOf(metric)).filter((rank) => rank % 2 === 1);
    const overwrites = new Overwrites(dataset, ranks);
    const { run, check } = wayOf(metric, dataset, overwrites, driver);
    warm(dataset, driver);
    // The compiler needs thousands of calls, and its own processor time is no put's.
    await run(seconds * (metric === 'put-cpu' ? PACED_WARM_UP : WARM_UP));
    measurements.push({ metric, value: await measured(job, metric, () => run(seconds)) });
    check?.();
    overwrites.check(driver);
  }
  return measurements;
}
