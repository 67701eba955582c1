import { open } from '../../src/index.js';
import { nvme, SimulatedDevice } from '../../src/simulator.js';
import { Load, type OnWindow } from './load.js';
import { steadyPart } from './meter.js';
import {
  type Filled,
  type Job,
  MB,
  type Settings,
  storeOptions,
  variantOptions,
  WINDOWS_PER_INTERVAL,
} from './settings.js';
import { checkRecovered, type Outcome, type Testbed } from './testbed.js';
import { fill } from './workload.js';

const STORE = '/store';

/** A disk of a stated speed on a virtual clock, where a run repeats exactly. */
export class SimulatedTestbed implements Testbed {
  readonly description: string;
  private readonly template: SimulatedDevice;

  constructor(
    private readonly settings: Settings,
    private readonly signal: AbortSignal,
  ) {
    const { bandwidth, syncLatency, seed } = settings;
    this.description = `Simulated device: ${bandwidth} MB/s, ${syncLatency} ms a sync, virtual time`;
    this.template = new SimulatedDevice({ ...nvme, seed, bandwidth: bandwidth * MB, syncLatency });
  }

  fill(): Promise<Filled> {
    const store = open(STORE, { ...storeOptions(this.settings), protection: 'none', device: this.template });
    return fill(store, this.settings, this.signal);
  }

  async atomicObstacle(): Promise<undefined> {
    return undefined;
  }

  async run(job: Job, onWindow: OnWindow): Promise<Outcome> {
    const device = this.template.clone({ seed: this.settings.seed });
    const options = { ...variantOptions(job), device };
    const load = new Load(open(STORE, options), device.clock, job);
    const syncsOutsideLog = (): number => device.counters().syncs - device.counters(`${STORE}/wal`).syncs;
    const syncs: number[] = [];
    let counted = syncsOutsideLog();
    const measurement = await load
      .measure((ended) => {
        this.signal.throwIfAborted();
        while (syncs.length < ended) {
          syncs.push(syncsOutsideLog() - counted);
          counted = syncsOutsideLog();
        }
        onWindow(ended);
      })
      .finally(() => {
        load.stop();
        // What SIGKILL does. A power cut would leave the variant `none` with nothing to measure.
        device.crashProcess();
      });
    const steady = steadyPart(syncs);
    const checkpointSyncs = (steady.reduce((sum, count) => sum + count) * WINDOWS_PER_INTERVAL) / steady.length;
    return { ...measurement, checkpointSyncs, recovery: await checkRecovered(open(STORE, options), job) };
  }

  dispose(): void {
    this.template.crashProcess();
  }
}
