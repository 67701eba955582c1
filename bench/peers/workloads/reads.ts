import { checkValue, fingerprintsOf, Tally, tallyOf } from '../checks.js';
import type { Dataset } from '../datasets/text.js';
import type { Driver } from '../drivers/driver.js';
import { type Job, type Measurement, SHARED_TASKS } from '../job.js';
import { measured, repeatFor, WARM_UP } from './timing.js';

const RANGE_ROWS = 50;
/** Random keys that are read in turn: several for every page, even of the largest store. */
const MAX_PROBES = 500_000;
/** Operations between two looks at the clock. */
const STEP = 200;
/** Fewer rows than any store puts in a page, so reading keys this far apart loads every page. */
const WARMING_STRIDE = 16;

/** The read workloads, on a store that holds the whole dataset. Each gives its rate, or throws at a wrong result. */
class Reads {
  private readonly fingerprints: Int32Array;
  private readonly ranks: Uint32Array;
  private readonly keys: string[];

  constructor(
    private readonly job: Job,
    private readonly dataset: Dataset,
    private readonly driver: Driver,
  ) {
    this.fingerprints = fingerprintsOf(dataset);
    this.ranks = dataset.shuffledRanks(2).slice(0, MAX_PROBES);
    this.keys = Array.from(this.ranks, (rank) => dataset.key(rank));
  }

  warmCache(): void {
    for (let rank = 0; rank < this.dataset.size; rank += WARMING_STRIDE) {
      const key = this.dataset.key(rank);
      checkValue(key, this.driver.get(key), this.dataset.value(rank));
    }
  }

  get(): Promise<number> {
    const { driver, keys } = this;
    return this.probe('get', 1, async (first, tally) => {
      for (let probe = first; probe < first + STEP; probe++) {
        const key = keys[probe % keys.length];
        tally.add(key, driver.get(key) ?? '');
      }
    });
  }

  range(): Promise<number> {
    const { driver, keys } = this;
    return this.probe('range', RANGE_ROWS, async (first, tally) => {
      for (let probe = first; probe < first + STEP; probe++) {
        const completion = driver.range(keys[probe % keys.length], RANGE_ROWS, tally);
        if (completion) await completion;
      }
    });
  }

  scan(): Promise<number> {
    const expected = tallyOf(this.fingerprints);
    const step = async (): Promise<number> => {
      const tally = new Tally();
      await this.driver.scan(tally);
      tally.mustEqual(expected);
      return tally.rows;
    };
    return measured(this.job, 'scan', () => repeatFor(this.job.settings.seconds, step));
  }

  /** Times reads of `rows` rows from one random key after another, then works out what they should have given. */
  private async probe(
    metric: 'get' | 'range',
    rows: number,
    read: (firstProbe: number, tally: Tally) => Promise<void>,
  ): Promise<number> {
    const tally = new Tally();
    let probes = 0;
    const step = async (): Promise<number> => {
      await read(probes, tally);
      probes += STEP;
      return STEP;
    };
    const { seconds } = this.job.settings;
    await repeatFor(seconds * WARM_UP, step);
    const rate = await measured(this.job, metric, () => repeatFor(seconds, step));

    const expected = new Tally();
    for (let probe = 0; probe < probes; probe++) {
      const first = this.ranks[probe % this.ranks.length];
      const end = Math.min(first + rows, this.dataset.size);
      for (let rank = first; rank < end; rank++) expected.addFingerprint(this.fingerprints[rank]);
    }
    tally.mustEqual(expected);
    return rate;
  }
}

export async function measureReads(job: Job, dataset: Dataset, driver: Driver): Promise<Measurement[]> {
  const reads = new Reads(job, dataset, driver);
  reads.warmCache();
  const measurements: Measurement[] = [];
  for (const metric of SHARED_TASKS.reads) {
    if (job.settings.workloads.includes(metric)) measurements.push({ metric, value: await reads[metric]() });
  }
  return measurements;
}
