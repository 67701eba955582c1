import { tmpdir } from 'node:os';
import { Command, Option } from 'commander';
import { numberBetween, someOf } from '../arguments.js';
import { KEY_STYLES, MAX_KEYS } from './datasets/text.js';
import { STORES } from './drivers/driver.js';
import { type Settings, UNTORN_WORKLOADS, WORKLOADS } from './job.js';

export interface Options {
  settings: Settings;
  folder: string;
  json: boolean;
  build: boolean;
}

type Flags = Omit<Settings, 'fillLimit'> & Partial<Pick<Settings, 'fillLimit'>> & Omit<Options, 'settings'>;

const WRONG_USAGE = 2;

/** Ten seconds a million keys lets the fast stores finish and keeps the slow ones from taking up the whole run. */
function defaultFillLimit(keys: number): number {
  return Math.min(60, Math.max(10, Math.round(keys / 100_000)));
}

function describeCommand(): Command {
  const usual = WORKLOADS.filter((workload) => workload !== 'grouped');
  const stores = new Option('--stores <names>', `some of ${STORES.join(',')}`);
  const workloads = new Option('--workloads <names>', `some of ${WORKLOADS.join(',')}`);
  return new Command('npm run bench --')
    .description('Measures untorn beside lmdb, classic-level and better-sqlite3, all equally durable.')
    .option('--keys <count>', 'keys in a filled store', numberBetween(1000, MAX_KEYS, 'whole number'), 1_000_000)
    .addOption(new Option('--key-style <style>', 'padded numbers or random hex').choices(KEY_STYLES).default('decimal'))
    .option('--cache <MiB>', 'cache size of each store', numberBetween(1, 65_536, 'whole number'), 256)
    .option('--rounds <count>', 'times that each store runs each workload', numberBetween(1, 100, 'whole number'), 3)
    .option('--seconds <seconds>', 'time that a rate is measured for', numberBetween(0.01, 600, 'number'), 1)
    .option(
      '--fill-limit <seconds>',
      'time after which a fill is reported as partial (default: 10 a million keys, within 10 to 60)',
      numberBetween(0.01, 86_400, 'number'),
    )
    .addOption(stores.argParser(someOf(STORES)).default([...STORES], 'all'))
    .addOption(workloads.argParser(someOf(WORKLOADS)).default(usual, 'all but grouped'))
    .option('--folder <path>', 'an existing folder on the disk to measure', tmpdir())
    .option('--json', 'print the report as JSON, with every sample', false)
    .option('--cpu-prof', "write untorn-WORKLOAD.cpuprofile for the measured part of untorn's workloads", false)
    .option('--node-flags <flags>', 'for the measuring processes, such as --trace-deopt', (text) => text.split(' '), [])
    .option('--no-build', 'measure dist/ as it is')
    .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : WRONG_USAGE));
}

/** Reads the command line. On wrong usage it says why and ends the process. */
export function parseOptions(argv: readonly string[]): Options {
  const command = describeCommand().parse(argv);
  const { folder, json, build, ...flags } = command.opts<Flags>();
  const untornOnly: readonly string[] = flags.stores.includes('untorn') ? [] : UNTORN_WORKLOADS;
  const workloads = flags.workloads.filter((workload) => !untornOnly.includes(workload));
  if (workloads.length === 0) command.error('error: these workloads need untorn among the --stores');
  const fillLimit = flags.fillLimit ?? defaultFillLimit(flags.keys);
  return { settings: { ...flags, workloads, fillLimit }, folder, json, build };
}
