import { statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname } from 'node:path';
import { Command, InvalidArgumentError, Option } from 'commander';
import { pageSizeOption } from '../../cli/options.js';
import { MAX_STRIPES } from '../../engine/page/limits.js';
import { numberBetween, someOf } from '../arguments.js';
import { DEVICES, type DeviceName, KEY_PATTERNS, type Settings, VARIANTS } from './settings.js';

export interface Options {
  settings: Settings;
  folder: string;
  json: boolean;
  svg?: string | undefined;
}

type Derived = 'cache' | 'duration';
type Flags = Omit<Settings, Derived | 'devices'> &
  Partial<Pick<Settings, Derived>> &
  Omit<Options, 'settings'> & { device: DeviceName | 'both' };

const DEFAULT_INTERVALS = 5;
const MOST_INTERVALS = 1000;

function rate(text: string): number | 'flat' {
  return text === 'flat' ? text : numberBetween(1, 10_000_000, 'number')(text);
}

function folder(path: string): string {
  if (statSync(path, { throwIfNoEntry: false })?.isDirectory()) return path;
  throw new InvalidArgumentError('The folder must exist.');
}

/** Checked now, so that a mistyped path does not cost the run. */
function fileInFolder(path: string): string {
  folder(dirname(path));
  return path;
}

function describeCommand(): Command {
  const whole = (lowest: number, highest: number) => numberBetween(lowest, highest, 'whole number');
  const between = (lowest: number, highest: number) => numberBetween(lowest, highest, 'number');
  const variants = new Option('--variants <names>', `some of ${VARIANTS.join(',')}`).argParser(someOf(VARIANTS));
  const touches = new Option('--touches <count>', 'the fixed rate that commits to each leaf this often an interval');
  const place = new Option('--folder <path>', 'a folder on the disk to measure; makes real the default device');
  return new Command('npm run bench:wave --')
    .description('Measures the wave of page images after a checkpoint, and each way to be rid of it.')
    .addOption(new Option('--device <name>', 'what to run on').choices([...DEVICES, 'both']).default('simulated'))
    .addOption(variants.default([...VARIANTS], 'all'))
    .addOption(pageSizeOption().default(8192))
    .option('--size <MB>', 'of the filled store', between(1, 10_000), 100)
    .option('--cache <MB>', 'cache size (default: four times the store)', between(1, 100_000))
    .option('--interval <seconds>', 'checkpoint interval', between(0.03, 3600), 5)
    .option('--duration <seconds>', 'of each run (default: five intervals)', between(0.06, 86_400))
    .option('--rate <rate>', 'commits a second, or "flat" for flat out', rate)
    .addOption(touches.argParser(between(0.1, 10_000)).default(6).conflicts('rate'))
    .addOption(
      new Option('--keys <pattern>', 'the first two update, the others insert')
        .choices(KEY_PATTERNS)
        .default('uniform'),
    )
    .option('--writers <count>', 'concurrent writers', whole(1, 10_000), 64)
    .option('--stripes <count>', 'of every variant but classic', whole(1, MAX_STRIPES), 16)
    .option('--bandwidth <MB/s>', 'of the simulated device', between(0.1, 100_000), 125)
    .option('--sync-latency <ms>', 'of the simulated device', between(0.01, 1000), 1)
    .option('--seed <number>', 'for keys, values and the simulated device', whole(0, 2 ** 31), 1)
    .addOption(place.argParser(folder).default(tmpdir()).implies({ device: 'real' }))
    .option('--json', 'print the report as JSON, with every window', false)
    .option('--svg <file>', 'also draw the chart', fileInFolder)
    .exitOverride();
}

/** Reads the arguments. On wrong usage it says why and throws a `CommanderError`. */
export function parseOptions(args: readonly string[]): Options {
  const command = describeCommand().parse(args, { from: 'user' });
  const { device, folder, json, svg, ...flags } = command.opts<Flags>();
  const { interval, duration = DEFAULT_INTERVALS * interval, cache = 4 * flags.size } = flags;
  if (duration < 2 * interval || duration > MOST_INTERVALS * interval) {
    command.error(`error: --duration must be 2 to ${MOST_INTERVALS} intervals; the first is left out of the summary`);
  }
  const devices = device === 'both' ? [...DEVICES] : [device];
  return { settings: { ...flags, devices, duration, cache }, folder, json, svg };
}
