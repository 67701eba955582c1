import type { RecoveryStats } from '../../src/index.js';
import type { Window } from './meter.js';
import { RealTestbed } from './real-testbed.js';
import { type DeviceName, type Filled, rateOf, type Settings, type Variant, windowCount } from './settings.js';
import { SimulatedTestbed } from './simulated-testbed.js';
import { type Summary, summarise } from './summary.js';
import type { Testbed } from './testbed.js';

export interface Run {
  variant: Variant;
  summary: Summary;
  recovery: RecoveryStats;
  windows: Window[];
}

/** Everything that was measured on one device. */
export interface DeviceReport {
  device: DeviceName;
  description: string;
  filled: Filled;
  /** Commits a second that were asked for. */
  rate: number | 'flat';
  runs: Run[];
  skipped: { variant: Variant; reason: string }[];
}

export interface Report {
  settings: Settings;
  devices: DeviceReport[];
}

export interface Surroundings {
  /** Where real files go. */
  folder: string;
  signal: AbortSignal;
  /** Told of the step under way, and of the share of all runs that is done. */
  onProgress: (step: string, share: number) => void;
}

export async function benchmark(settings: Settings, { folder, signal, onProgress }: Surroundings): Promise<Report> {
  const devices: DeviceReport[] = [];
  for (const [index, device] of settings.devices.entries()) {
    const testbed =
      device === 'real' ? new RealTestbed(settings, folder, signal) : new SimulatedTestbed(settings, signal);
    const report = (step: string, share: number): void =>
      onProgress(`${device}: ${step}`, (index + share) / settings.devices.length);
    try {
      devices.push({ device, ...(await runVariants(testbed, settings, report)) });
    } finally {
      testbed.dispose();
    }
  }
  return { settings, devices };
}

async function runVariants(
  testbed: Testbed,
  settings: Settings,
  onProgress: Surroundings['onProgress'],
): Promise<Omit<DeviceReport, 'device'>> {
  onProgress('filling the store', 0);
  const filled = await testbed.fill();
  const runs: Run[] = [];
  const skipped: DeviceReport['skipped'] = [];
  for (const [index, variant] of settings.variants.entries()) {
    const reason = variant === 'atomic' ? await testbed.atomicObstacle() : undefined;
    if (reason !== undefined) {
      skipped.push({ variant, reason });
      continue;
    }
    const job = { settings, filled, variant };
    const outcome = await testbed.run(job, (ended) =>
      onProgress(variant, (index + ended / windowCount(settings)) / settings.variants.length),
    );
    runs.push({ variant, summary: summarise(outcome, job), recovery: outcome.recovery, windows: outcome.windows });
  }
  return { description: testbed.description, filled, rate: rateOf(settings, filled), runs, skipped };
}
