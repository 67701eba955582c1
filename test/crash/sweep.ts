/** The exhaustive tester: the same short run, again and again, with a mishap at each of its operations in turn. */
import { KIB, MIB } from '../../base/bytes.js';
import { Random } from '../../base/random.js';
import type { ProtectionName } from '../../engine/disk/protection.js';
import type { PageSize } from '../../engine/page/limits.js';
import { nvme, SimulatedDevice } from '../../src/simulator.js';
import { type Aim, type Mishap, skip } from './trap.js';
import { type Script, type Settings, Trial } from './trial.js';
import { WriteSource } from './writes.js';

export function settingsFor(protection: ProtectionName): Settings {
  return { protection, cacheSize: 256 * KIB, checkpoint: { maxWalSize: MIB, stripes: 2 } };
}

/** On sectors of 512 bytes, where the most can tear. */
export function newTrial(pageSize: PageSize = 8192): Trial {
  return new Trial(new SimulatedDevice({ ...nvme, sectorSize: 512 }), pageSize);
}

/** The same writes at every call. About eight entries fill a page of 8 KiB. */
export function fixedWrites(keys = 24, seed = 1): WriteSource {
  return new WriteSource(new Random(seed), { keys, keyPadding: 0, valueSize: 900 });
}

export interface Sweep {
  /** Each run starts from a fork of this. */
  from: Trial;
  settings: Settings;
  script?: Script;
  /** Default: a power cut. */
  mishap?: Mishap;
  /** The operations to strike at. Default: all. */
  at?: Aim;
  /** Default: a recovery under the same settings. */
  afterwards?: (trial: Trial) => Promise<unknown>;
}

/** Uses up some of the device's chance, or neighbouring cuts would all draw the same fates. */
function stir(device: SimulatedDevice, draws: number): true {
  const volume = device.connect();
  for (let i = 0; i < draws; i++) volume.random();
  return true;
}

export async function filledStore(keys?: number): Promise<Trial> {
  const trial = newTrial();
  await trial.run(settingsFor('full-page-writes'), (workload) => workload.commitNow(fixedWrites(keys).fill()));
  return trial;
}

/** Returns how many operations the run has. */
export async function sweep({ from, settings, script, mishap = 'power-cut', at, afterwards }: Sweep): Promise<number> {
  for (let index = 0; ; index++) {
    // One seed, so that every run is the same up to its mishap.
    const trial = from.fork(1);
    const isDue = skip(index, at);
    trial.trap.arm(mishap, (operation) => isDue(operation) && stir(trial.device, index));
    try {
      const struck = await trial.run(settings, script);
      if (!struck) trial.cutPower();
      await (afterwards ? afterwards(trial) : trial.run(settings));
      if (!struck) return index;
    } catch (cause) {
      throw new Error(`After the ${mishap} at operation ${index}: ${cause}`, { cause });
    }
  }
}
