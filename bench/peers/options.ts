import { tmpdir } from 'node:os';
import { Command, Option } from 'commander';
import { numberBetween, someOf } from '../arguments.js';
import { type Build, libraryOption, OWN_BUILD } from '../builds.js';
import { KEY_STYLES, MAX_KEYS } from './datasets/text.js';
import { STORES, type StoreName } from './drivers/driver.js';
import { type Contestant, type Settings, SUITE_NAMES, type SuiteName, UNTORN_WORKLOADS, WORKLOADS } from './job.js';
import { stepsOf } from './schedule.js';

export interface Options {
  settings: Settings;
  folder: string;
  json: boolean;
  build: boolean;
}

type Flags = Omit<Settings, 'fillLimit' | 'contestants'> & { stores: StoreName[]; library: Build[] } & Partial<
    Pick<Settings, 'fillLimit'>
  > &
  Omit<Options, 'settings'>;

const WRONG_USAGE = 2;

/** Ten seconds a million keys lets the fast stores finish and keeps the slow ones from taking up the whole run. */
function defaultFillLimit(keys: number): number {
  return Math.min(60, Math.max(10, Math.round(keys / 100_000)));
}

function describeCommand(): Command {
  const usual = WORKLOADS.filter((workload) => workload !== 'grouped');
  const stores = new Option('--stores <names>', `some of ${STORES.join(',')}`);
  const suites = new Option('--suites <names>', `some of ${SUITE_NAMES.join(',')}`);
  const workloads = new Option('--workloads <names>', `some of ${WORKLOADS.join(',')}`);
  return new Command('npm run bench --')
    .description('Measures untorn beside lmdb, classic-level and better-sqlite3, all equally durable.')
    .option(
      '--keys <count>',
      'rows of objects or text; orders and blobs are fewer',
      numberBetween(1000, MAX_KEYS, 'whole number'),
      1_000_000,
    )
    .addOption(
      new Option('--key-style <style>', 'text suite: padded numbers or random hex')
        .choices(KEY_STYLES)
        .default('decimal'),
    )
    .option('--cache <MiB>', 'text suite: cache size of each store', numberBetween(1, 65_536, 'whole number'), 256)
    .option('--rounds <count>', 'times that each store runs each workload', numberBetween(1, 100, 'whole number'), 3)
    .option('--seconds <seconds>', 'time that a rate is measured for', numberBetween(0.01, 600, 'number'), 1)
    .option(
      '--fill-limit <seconds>',
      'time after which a fill is reported as partial (default: 10 a million keys, within 10 to 60)',
      numberBetween(0.01, 86_400, 'number'),
    )
    .addOption(stores.argParser(someOf(STORES)).default([...STORES], 'all'))
    .addOption(libraryOption())
    .addOption(suites.argParser(someOf(SUITE_NAMES)).default([...SUITE_NAMES], 'all'))
    .addOption(workloads.argParser(someOf(WORKLOADS)).default(usual, 'all but grouped'))
    .option('--folder <path>', 'an existing folder on the disk to measure', tmpdir())
    .option('--json', 'print the report as JSON, with every sample', false)
    .option('--cpu-prof', "write untorn-SUITE-WORKLOAD.cpuprofile for the measured part of untorn's workloads", false)
    .option('--node-flags <flags>', 'for the measuring processes, such as --trace-deopt', (text) => text.split(' '), [])
    .option('--no-build', 'measure dist/ as it is')
    .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : WRONG_USAGE));
}

/** Reads the command line. On wrong usage it says why and ends the process. */
export function parseOptions(argv: readonly string[]): Options {
  const command = describeCommand().parse(argv);
  const { folder, json, build, stores, library, ...flags } = command.opts<Flags>();
  const builds = [...(stores.includes('untorn') ? [OWN_BUILD] : []), ...library];
  const contestants: Contestant[] = [
    ...builds.map((named) => ({ ...named, store: 'untorn' as const })),
    ...stores.filter((store) => store !== 'untorn').map((store) => ({ name: store, store })),
  ];
  const runsAlone = builds.length > 0 && UNTORN_WORKLOADS.some((workload) => flags.workloads.includes(workload));
  const hasWork = (suite: SuiteName): boolean =>
    stepsOf(suite, flags.workloads).length > 0 || (suite === 'text' && runsAlone);
  const suites = flags.suites.filter(hasWork);
  if (suites.length === 0) command.error('error: these --suites and --stores have none of these --workloads');
  const fillLimit = flags.fillLimit ?? defaultFillLimit(flags.keys);
  return { settings: { ...flags, contestants, suites, fillLimit }, folder, json, build };
}
