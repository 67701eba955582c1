import { writeFileSync } from 'node:fs';
import { Session } from 'node:inspector/promises';
import type { Job, Metric } from '../job.js';

/** Does some operations and tells how many. */
export type Step = () => Promise<number>;

/** The share of a rate's time that is spent beforehand, unmeasured, so that the compiler has done its work. */
export const WARM_UP = 0.2;

/** Heavy writes are timed this many times longer, so that the rate takes in checkpoints and compactions. */
export const SUSTAINED = { text: 8, objects: 4 };

/** Repeats the step, at least once, until the time is up. Gives operations a second. */
export async function repeatFor(seconds: number, step: Step): Promise<number> {
  const start = performance.now();
  let operations = 0;
  do {
    operations += await step();
  } while (secondsSince(start) < seconds);
  return operations / secondsSince(start);
}

export function secondsSince(start: number): number {
  return (performance.now() - start) / 1000;
}

/** Runs the measured part of a workload. A profile covers only this part, and so shows none of the preparation. */
export async function measured<T>(job: Job, metric: Metric, work: () => Promise<T>): Promise<T> {
  // The preparation's garbage is not the store's to collect. Only the text suite has the flag that allows this.
  globalThis.gc?.();
  if (!job.settings.cpuProf || job.store !== 'untorn') return work();
  const session = new Session();
  session.connect();
  await session.post('Profiler.enable');
  await session.post('Profiler.start');
  const result = await work();
  const { profile } = await session.post('Profiler.stop');
  session.disconnect();
  writeFileSync(`${job.name.replaceAll(/\W+/g, '_')}-${job.suite}-${metric}.cpuprofile`, JSON.stringify(profile));
  return result;
}
