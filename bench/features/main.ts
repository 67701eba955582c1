// `npm run bench:features`: transactions that await, expiry and watching.
import { existsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { Command, Option } from 'commander';
import { messageOf } from '../../base/error.js';
import { numberBetween, someOf } from '../arguments.js';
import { buildHere, OWN_BUILD } from '../builds.js';
import { describeHardware } from '../hardware.js';
import { interruption, playInChild } from '../play.js';
import { median } from '../statistics.js';
import { formatNumber, formatTable } from '../table.js';
import type { Figures, Job } from './stage.js';

/** The trials of a scenario are compared with each other, so their rounds are interleaved. */
const SCENARIOS = {
  transactions: ['puts', 'transactions', 'lmdbAwaiting', 'lmdbPlain'],
  gets: ['plainGets', 'deadlineGets'],
  stream: ['stream'],
  sweep: ['sweep'],
  watch: ['watch'],
};
const NAMES = Object.keys(SCENARIOS) as (keyof typeof SCENARIOS)[];
const WRONG_USAGE = 2;

interface Options extends Pick<Job, 'rows' | 'seconds'> {
  rounds: number;
  scenarios: typeof NAMES;
  folder: string;
  build: boolean;
}

function parseOptions(): Options {
  const scenarios = new Option('--scenarios <names>', `some of ${NAMES.join(',')}`);
  return new Command('npm run bench:features --')
    .description('Measures transactions that await, expiry and watching.')
    .option('--rows <count>', 'entries to get from and to sweep', numberBetween(1000, 1e7, 'whole number'), 1_000_000)
    .option('--seconds <count>', 'for which each rate of commits is taken', numberBetween(0.1, 600, 'number'), 2)
    .option('--rounds <count>', 'times that each trial runs', numberBetween(1, 100, 'whole number'), 3)
    .addOption(scenarios.argParser(someOf(NAMES)).default(NAMES, 'all'))
    .option('--folder <path>', 'an existing folder on the disk to measure', tmpdir())
    .option('--no-build', 'measure dist/ as it is')
    .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : WRONG_USAGE))
    .parse()
    .opts<Options>();
}

async function benchmark({ scenarios, rounds, rows, seconds, folder, build }: Options): Promise<string> {
  const signal = interruption();
  const hasLmdb = existsSync(new URL('../peers/node_modules/lmdb', import.meta.url));
  if (!hasLmdb) console.error('lmdb is left out. `npm run bench` installs it.');
  if (build) buildHere();
  const samples = new Map<string, number[]>();
  const trials = scenarios.flatMap((name) => Array.from({ length: rounds }, () => SCENARIOS[name]).flat());
  for (const trial of trials.filter((name) => hasLmdb || !name.startsWith('lmdb'))) {
    console.error(`  ${trial}`);
    const job: Omit<Job, 'scratch'> = { trial, library: OWN_BUILD.library, rows, seconds };
    const figures = await playInChild<Figures>(new URL('./child.ts', import.meta.url), job, folder, signal);
    if (figures === undefined) throw new Error(`The trial ${trial} failed.`);
    for (const [label, figure] of Object.entries(figures)) samples.set(label, [...(samples.get(label) ?? []), figure]);
  }
  const show = (figure: number): string => formatNumber(figure, figure < 1 ? 2 : figure < 100 ? 1 : 0);
  const table = [...samples].map(([label, all]) => [
    label,
    ...[median(all), Math.min(...all), Math.max(...all)].map(show),
  ]);
  const heading = `${formatNumber(rows)} entries, default options, rounds: ${rounds}.\n${describeHardware(folder)}.`;
  return `${heading}\n\n${formatTable(['', 'Median', 'Lowest', 'Highest'], table)}`;
}

try {
  console.log(await benchmark(parseOptions()));
} catch (error) {
  console.error(`The benchmark stopped: ${messageOf(error)}`);
  process.exitCode = 1;
}
