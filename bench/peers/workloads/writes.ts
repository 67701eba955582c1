import { setImmediate } from 'node:timers/promises';
import { checkValue } from '../checks.js';
import type { Dataset } from '../datasets/dataset.js';
import type { Batch, Completion, Driver } from '../drivers/driver.js';
import type { Job, Measurement } from '../job.js';
import { measured, SUSTAINED, secondsSince, WARM_UP } from './timing.js';

export const WRITERS = 64;
/** Rows made ahead. Past them the keys come round again, with other values. */
const MAX_ROWS = 300_000;
const CHECKED_ROWS = 10_000;
const WRITES = ['concurrent', 'grouped', 'commit'] as const;

export type Commit = (key: string, value: unknown) => Completion;

/** An endless series of writes, each of which gives the key of the next of some ranks a new value. */
export class Overwrites {
  private readonly keys: string[];
  private readonly values: unknown[];
  private issued = 0;

  constructor(dataset: Dataset, ranks: Uint32Array) {
    this.keys = Array.from(ranks.subarray(0, MAX_ROWS), (rank) => dataset.key(rank));
    // One value more than there are keys, so a key never gets the value that it has.
    this.values = Array.from({ length: this.keys.length + 1 }, (_, row) => dataset.value(dataset.size + row));
  }

  next(commit: Commit): Completion {
    const { keys, values } = this;
    const number = this.issued++;
    return commit(keys[number % keys.length], values[number % values.length]);
  }

  /** Each writer waits for its commit before it makes the next. Gives commits a second. */
  async run(writers: number, seconds: number, commit: Commit): Promise<number> {
    const before = this.issued;
    const start = performance.now();
    const write = async (): Promise<void> => {
      do {
        await this.next(commit);
      } while (secondsSince(start) < seconds);
    };
    await Promise.all(Array.from({ length: writers }, write));
    return (this.issued - before) / secondsSince(start);
  }

  /** Reads back the newest writes. */
  check(driver: Driver): void {
    const { keys, values, issued } = this;
    for (let number = issued - Math.min(issued, keys.length, CHECKED_ROWS); number < issued; number++) {
      const key = keys[number % keys.length];
      checkValue(key, driver.get(key), values[number % values.length]);
    }
  }
}

/** Group commit done by the caller: the writes of one turn of the event loop go to the store as one batch. */
function groupedCommit(driver: Driver): Commit {
  let batch: Batch = { keys: [], values: [], appends: false };
  let durable: Promise<unknown> | undefined;
  const commitBatch = (): Completion => {
    const full = batch;
    batch = { keys: [], values: [], appends: false };
    durable = undefined;
    return driver.commitBatch(full);
  };
  return (key, value) => {
    batch.keys.push(key);
    batch.values.push(value);
    durable ??= setImmediate().then(commitBatch);
    return durable;
  };
}

export async function measureWrites(job: Job, dataset: Dataset, driver: Driver): Promise<Measurement[]> {
  const { seconds } = job.settings;
  const overwrites = new Overwrites(dataset, dataset.shuffledRanks(3));
  const ways = {
    concurrent: { writers: WRITERS, commit: driver.commitAmongOthers },
    grouped: { writers: WRITERS, commit: groupedCommit(driver) },
    commit: { writers: 1, commit: driver.commitAlone },
  };
  const measurements: Measurement[] = [];
  for (const metric of WRITES.filter((workload) => job.workloads.includes(workload))) {
    const { writers, commit } = ways[metric];
    await overwrites.run(writers, seconds * WARM_UP, commit);
    const timed = writers > 1 ? SUSTAINED.text * seconds : seconds;
    measurements.push({ metric, value: await measured(job, metric, () => overwrites.run(writers, timed, commit)) });
    overwrites.check(driver);
  }
  return measurements;
}
