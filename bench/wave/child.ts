// Runs one variant's load on real files, reports, and goes on writing until it is killed.
import { systemClock } from '../../device/real/system/clock.js';
import { open } from '../../src/index.js';
import { Load } from './load.js';
import type { Measurement } from './meter.js';
import { type Job, variantOptions } from './settings.js';

export type ChildMessage = { ended: number } | { measurement: Measurement } | { failure: string };

function send(message: ChildMessage): void {
  process.send?.(message);
}

// With its parent gone, nobody would kill it.
process.on('disconnect', () => process.exit(1));

try {
  const job: Job = JSON.parse(process.argv[3]);
  const load = new Load(open(process.argv[2], variantOptions(job)), systemClock, job);
  send({ measurement: await load.measure((ended) => send({ ended })) });
} catch (error) {
  send({ failure: error instanceof Error ? error.message : String(error) });
}
