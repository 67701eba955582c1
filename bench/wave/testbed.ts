import type { RecoveryStats } from '../../src/index.js';
import type { OnWindow } from './load.js';
import type { Measurement } from './meter.js';
import type { Filled, Job, WaveStore } from './settings.js';

export interface Outcome extends Measurement {
  recovery: RecoveryStats;
  /** Syncs of the data, control and doublewrite files an interval. Only the simulated device counts them. */
  checkpointSyncs: number | null;
}

/** A device to run the variants on. */
export interface Testbed {
  /** Says which device the figures are from. */
  readonly description: string;
  /** Makes the store that each run copies. */
  fill(): Promise<Filled>;
  /** Why the device cannot write a page atomically, if it cannot. */
  atomicObstacle(): Promise<string | undefined>;
  /** Runs the load on a copy of the filled store, crashes it and recovers it. */
  run(job: Job, onWindow: OnWindow): Promise<Outcome>;
  dispose(): void;
}

/** Checks and closes a store that was opened after the crash, and tells what its recovery took. */
export async function checkRecovered(store: WaveStore, { variant, filled }: Job): Promise<RecoveryStats> {
  try {
    const { recovery } = store.stats();
    const { ok, problems } = store.verify();
    if (!recovery.ran) throw new Error(`The ${variant} store did not crash.`);
    if (!ok) throw new Error(`The ${variant} store is damaged after recovery: ${problems[0].message}`);
    if (store.count() < filled.entries) throw new Error(`The ${variant} store lost entries in recovery.`);
    return recovery;
  } finally {
    await store.close();
  }
}
