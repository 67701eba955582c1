// `npm run bench:loop`: the longest time for which each call of upkeep holds the event loop.
import { tmpdir } from 'node:os';
import { Command, Option } from 'commander';
import { numberBetween, someOf } from './arguments.js';
import { type Build, buildHere, libraryOption, OWN_BUILD } from './builds.js';
import type { Job } from './event-loop/child.js';
import type { Hold } from './event-loop/hold.js';
import { SCENARIO_NAMES, SCENARIOS, type ScenarioName } from './event-loop/scenarios.js';
import { describeHardware } from './hardware.js';
import { interruption, playInChild } from './play.js';
import { median } from './statistics.js';
import { formatNumber, formatTable } from './table.js';

interface Options {
  rows: number;
  rounds: number;
  scenarios: ScenarioName[];
  library: Build[];
  folder: string;
  build: boolean;
}

const WRONG_USAGE = 2;

function parseOptions(): Options {
  const scenarios = new Option('--scenarios <names>', `some of ${SCENARIO_NAMES.join(',')}`);
  return new Command('npm run bench:loop --')
    .description('Measures the longest time for which checkpoint, compact, backup and close hold the event loop.')
    .option('--rows <count>', 'objects in the store', numberBetween(1000, 100_000_000, 'whole number'), 2_000_000)
    .option('--rounds <count>', 'times that each build plays each scenario', numberBetween(1, 100, 'whole number'), 1)
    .addOption(scenarios.argParser(someOf(SCENARIO_NAMES)).default(SCENARIO_NAMES, 'all'))
    .addOption(libraryOption())
    .option('--folder <path>', 'an existing folder on the disk to measure', tmpdir())
    .option('--no-build', 'measure dist/ as it is')
    .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : WRONG_USAGE))
    .parse()
    .opts<Options>();
}

async function play(
  scenario: ScenarioName,
  { name, library }: Build,
  options: Options,
  signal: AbortSignal,
): Promise<Hold> {
  const job: Omit<Job, 'scratch'> = { scenario, library, rows: options.rows };
  const hold = await playInChild<Hold>(new URL('./event-loop/child.ts', import.meta.url), job, options.folder, signal);
  if (!hold) throw new Error(`${name} failed at ${scenario}.`);
  console.error(`  ${scenario.padEnd(16)}${name.padEnd(15)}${formatNumber(hold.longest, 1).padStart(9)} ms`);
  return hold;
}

function cellsOf(holds: Hold[]): string[] {
  return [
    formatNumber(Math.max(...holds.map((hold) => hold.longest)), 1),
    formatNumber(median(holds.map((hold) => hold.duration))),
  ];
}

async function benchmark(options: Options): Promise<string> {
  const signal = interruption();
  if (options.build) buildHere();
  const builds = [OWN_BUILD, ...options.library];
  const rows: string[][] = [];
  for (const scenario of options.scenarios) {
    const holds = builds.map((): Hold[] => []);
    for (let round = 0; round < options.rounds; round++) {
      for (const [at, build] of builds.entries()) holds[at].push(await play(scenario, build, options, signal));
    }
    rows.push([SCENARIOS[scenario].label, ...holds.flatMap(cellsOf)]);
  }
  const header = ['Milliseconds', ...builds.flatMap(({ name }) => [`${name}: longest hold`, 'Whole call'])];
  const method = options.rounds === 1 ? 'One round' : `The worst hold and the median call of ${options.rounds} rounds`;
  const heading = `${formatNumber(options.rows)} objects, default options. ${method}.\n${describeHardware(options.folder)}.`;
  return `${heading}\n\n${formatTable(header, rows)}`;
}

try {
  console.log(await benchmark(parseOptions()));
} catch (error) {
  console.error(`The benchmark stopped: ${error instanceof Error ? error.message : error}`);
  process.exitCode = 1;
}
