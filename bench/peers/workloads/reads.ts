import { fingerprintsOf, Tally, tallyOf } from '../checks.js';
import { drawSkewed } from '../datasets/chance.js';
import type { Dataset } from '../datasets/dataset.js';
import type { Driver } from '../drivers/driver.js';
import type { Job, Measurement, Metric, Workload } from '../job.js';
import { measured, repeatFor, WARM_UP } from './timing.js';

const RANGE_ROWS = 50;
/** Random keys that are read in turn: several for every page, even of the largest store. */
export const MAX_PROBES = 500_000;
/** Operations between two looks at the clock. */
const STEP = 200;

/** Keys to read in turn. */
export interface Probes {
  ranks: Uint32Array;
  keys: string[];
}

export function probesOf(dataset: Dataset, ranks: Uint32Array): Probes {
  return { ranks, keys: Array.from(ranks, (rank) => dataset.key(rank)) };
}

/** Reads a row of every page, which brings as much of the store into its caches as they will take. */
export function warm(dataset: Dataset, driver: Driver): void {
  const ranks = dataset.orderedRanks().filter((rank) => rank % dataset.format.warmingStride === 0);
  const tally = new Tally(dataset);
  for (const rank of ranks) {
    const key = dataset.key(rank);
    tally.add(key, driver.get(key));
  }
  tally.mustEqual(tallyOf(dataset, ranks));
}

/** The read workloads, on a store that holds the whole dataset. Each gives its rate, or throws at a wrong result. */
class Reads {
  private readonly fingerprints: Int32Array;
  readonly uniform: Probes;

  constructor(
    private readonly job: Job,
    private readonly dataset: Dataset,
    private readonly driver: Driver,
  ) {
    this.fingerprints = fingerprintsOf(dataset);
    this.uniform = probesOf(dataset, dataset.shuffledRanks(2).slice(0, MAX_PROBES));
  }

  /** The popular keys lie all over the store. */
  skewed(): Probes {
    return probesOf(this.dataset, drawSkewed(this.dataset.shuffledRanks(6), this.uniform.ranks.length));
  }

  get(metric: Metric, { ranks, keys }: Probes): Promise<number> {
    const { driver } = this;
    return this.probe(metric, ranks, 1, async (first, tally) => {
      for (let probe = first; probe < first + STEP; probe++) {
        const key = keys[probe % keys.length];
        tally.add(key, driver.get(key));
      }
    });
  }

  range(metric: Metric): Promise<number> {
    const { driver } = this;
    const { ranks, keys } = this.uniform;
    return this.probe(metric, ranks, RANGE_ROWS, async (first, tally) => {
      for (let probe = first; probe < first + STEP; probe++) {
        const completion = driver.range(keys[probe % keys.length], RANGE_ROWS, tally);
        if (completion) await completion;
      }
    });
  }

  scan(): Promise<number> {
    const expected = new Tally(this.dataset);
    for (const print of this.fingerprints) expected.addFingerprint(print);
    const step = async (): Promise<number> => {
      const tally = new Tally(this.dataset);
      await this.driver.scan(tally);
      tally.mustEqual(expected);
      return tally.rows;
    };
    return measured(this.job, 'scan', () => repeatFor(this.job.settings.seconds, step));
  }

  /** Times reads of `rows` rows from one random key after another, then works out what they should have given. */
  private async probe(
    metric: Metric,
    ranks: Uint32Array,
    rows: number,
    read: (firstProbe: number, tally: Tally) => Promise<void>,
  ): Promise<number> {
    const tally = new Tally(this.dataset);
    let probes = 0;
    const step = async (): Promise<number> => {
      await read(probes, tally);
      probes += STEP;
      return STEP;
    };
    const { seconds } = this.job.settings;
    await repeatFor(seconds * WARM_UP, step);
    const rate = await measured(this.job, metric, () => repeatFor(seconds, step));

    const expected = new Tally(this.dataset);
    for (let probe = 0; probe < probes; probe++) {
      const first = ranks[probe % ranks.length];
      const end = Math.min(first + rows, this.dataset.size);
      for (let rank = first; rank < end; rank++) expected.addFingerprint(this.fingerprints[rank]);
    }
    tally.mustEqual(expected);
    return rate;
  }
}

const WAYS = {
  get: (reads) => reads.get('get', reads.uniform),
  zipf: (reads) => reads.get('zipf', reads.skewed()),
  scan: (reads) => reads.scan(),
  range: (reads) => reads.range('range'),
  'small-cache-get': (reads) => reads.get('small-cache-get', reads.uniform),
  'small-cache-range': (reads) => reads.range('small-cache-range'),
} satisfies Partial<Record<Workload, (reads: Reads) => Promise<number>>>;

export async function measureReads(job: Job, dataset: Dataset, driver: Driver): Promise<Measurement[]> {
  const reads = new Reads(job, dataset, driver);
  warm(dataset, driver);
  const measurements: Measurement[] = [];
  for (const metric of Object.keys(WAYS) as (keyof typeof WAYS)[]) {
    if (job.workloads.includes(metric)) measurements.push({ metric, value: await WAYS[metric](reads) });
  }
  return measurements;
}
