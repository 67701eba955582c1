import { type Command, InvalidArgumentError, Option } from 'commander';
import { KIB, MIB } from '../../base/bytes.js';
import { comparedSetups, tellComparison } from '../demo/comparison.js';
import { runReal } from '../demo/real-run.js';
import { writeUntilKilled } from '../demo/real-writer.js';
import { brokePromise, type Run, SECTOR_SIZE, type Setup } from '../demo/run.js';
import { runSimulated } from '../demo/simulated-run.js';
import { tellIntroduction, tellRun, tellUnprotected } from '../demo/story.js';
import { CommandFailure } from '../failure.js';
import { pageSizeOption, parseWholeNumber, protectionOption } from '../options.js';

interface DemoFlags extends Setup {
  real?: boolean;
  /** The folder to write in, for the child process of `--real`. */
  writer?: string;
}

export function addDemoCommand(program: Command): void {
  const atomicUnit = new Option('--atomic-unit <bytes>', 'the longest write that the simulated disk can keep whole');
  program
    .command('demo')
    .description('tear a page and recover it, step by step')
    .option('--real', 'use real files in the temporary folder, and kill a real process')
    .addOption(protectionOption().default('full-page-writes'))
    .addOption(pageSizeOption().default(8 * KIB))
    .addOption(
      atomicUnit
        .argParser(parseAtomicUnit)
        .default(16 * KIB)
        .conflicts('real'),
    )
    .option('--seed <n>', 'chooses the commits, the page and where it tears', parseWholeNumber, 1)
    .addOption(new Option('--writer <folder>').hideHelp())
    .action(runDemo);
}

function parseAtomicUnit(text: string): number {
  const unit = parseWholeNumber(text);
  if (unit >= SECTOR_SIZE && unit <= MIB && Number.isInteger(Math.log2(unit))) return unit;
  throw new InvalidArgumentError(`It must be a power of two from ${SECTOR_SIZE} to ${MIB}.`);
}

async function runDemo({ real = false, writer, ...setup }: DemoFlags): Promise<void> {
  if (writer !== undefined) return writeUntilKilled(writer, setup);
  const run = real ? runReal : runSimulated;
  tellIntroduction(setup, real);
  const first = await run(setup);
  let step = tellRun(first, real);
  if (setup.protection !== 'none' && !('refusal' in first)) {
    tellUnprotected(await run({ ...setup, protection: 'none' }), ++step);
  }

  const compared: Run[] = [];
  for (const other of comparedSetups(setup)) compared.push(await runSimulated(other));
  tellComparison(compared, ++step);
  if ([first, ...compared].some(brokePromise)) {
    throw new CommandFailure('A protected run lost data. That is a bug in untorn: please report it with this seed.');
  }
}
