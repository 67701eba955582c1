import type { Dataset } from '../datasets/dataset.js';
import { withDriver } from '../drivers/open.js';
import { type Job, type Measurement, READS, SMALL_CACHE_READS, type Workload } from '../job.js';
import { measureColdReads } from './cold-reads.js';
import { fill } from './fill.js';
import { measureReads } from './reads.js';

export const SMALL_CACHE_MIB = 32;

/** Reads in the process that did the load, as a program does: what V8 has learnt from the load bears on the reads. */
export async function loadAndRead(job: Job, dataset: Dataset): Promise<Measurement[]> {
  const reopenAndRead = async (some: readonly Workload[], cacheSize?: number): Promise<Measurement[]> => {
    const part = { ...job, cacheSize, workloads: job.workloads.filter((workload) => some.includes(workload)) };
    if (part.workloads.length === 0) return [];
    return withDriver(part, dataset.format, (driver) => measureReads(part, dataset, driver));
  };
  const hasCacheSize = job.store !== 'lmdb';
  return [
    ...(await fill(job, dataset, 'fill-ordered')),
    ...(await reopenAndRead(READS)),
    ...(hasCacheSize ? await reopenAndRead(SMALL_CACHE_READS, SMALL_CACHE_MIB * 2 ** 20) : []),
    ...(await measureColdReads(job, dataset)),
  ];
}
