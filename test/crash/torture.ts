/** `npm run torture`: deals seeds to processes until the time or the cuts are reached, or one fails. */
import { type ChildProcess, fork } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { Command, InvalidArgumentError, Option } from 'commander';
import { formatCount, formatNumber, formatTable } from '../../cli/format.js';
import { notify, print } from '../../cli/output.js';
import { type ReportProgress, withProgress } from '../../cli/progress.js';
import { MODES, type Mode, replayCommand } from './life.js';
import { addTo, CUTS, RECOVERY_CUTS, type Tally, TEARING_CUTS } from './tally.js';
import type { Order, Outcome } from './torture-job.js';

interface Options {
  protection: Mode;
  shared?: boolean;
  jobs: number;
  seeds?: number;
  minutes?: number;
  cuts?: number;
  seed?: number;
}

/** A seed takes about a second. */
const HANG_TIMEOUT = 120_000;
const LOG_INTERVAL = 15_000;
const SECTIONS = {
  protection: 'Power cuts by protection',
  change: 'Power cuts recovered under another protection',
  geometry: 'Power cuts by page and sector size, in bytes',
  fault: 'Other faults',
  work: 'Work done',
};

function ask(job: ChildProcess, order: Order): Promise<Outcome> {
  return new Promise((resolve) => {
    const answer = (outcome: Outcome): void => {
      clearTimeout(timer);
      job.off('message', answer).off('exit', onExit);
      resolve(outcome);
    };
    const onExit = (): void => answer({ tally: {}, failure: 'The process died.' });
    const timer = setTimeout(answer, HANG_TIMEOUT, { tally: {}, failure: 'The store hangs.' });
    job.on('message', answer).on('exit', onExit).send(order);
  });
}

class Torture {
  readonly tally: Tally = {};
  readonly firstSeed: number;
  seeds = 0;
  failure: string | undefined;
  private readonly started = performance.now();
  private logged = this.started;

  constructor(private readonly options: Options) {
    this.firstSeed = options.seed ?? randomInt(2 ** 40);
  }

  get milliseconds(): number {
    return performance.now() - this.started;
  }

  async runJob(report: ReportProgress): Promise<void> {
    // The jobs fill the cores, so collecting garbage on more threads only costs.
    const execArgv = [...process.execArgv, '--single-threaded-gc'];
    const job = fork(new URL('./torture-job.ts', import.meta.url), { execArgv });
    const mode = this.options.shared ? 'shared' : this.options.protection;
    while (this.failure === undefined && this.progress() < 1) {
      const seed = this.firstSeed + this.seeds++;
      const { tally, failure } = await ask(job, { mode, seed });
      addTo(this.tally, tally);
      if (failure !== undefined) this.failure ??= `${failure}\n\nReplay it with: ${replayCommand(mode, seed)}`;
      this.show(report);
    }
    job.kill();
  }

  /** From 0 to 1, by whichever limit is nearer. */
  private progress(): number {
    const { seed, seeds, cuts, minutes } = this.options;
    if (seeds !== undefined) return this.seeds / seeds;
    if (cuts === undefined && minutes === undefined)
      return seed === undefined ? this.milliseconds / 60_000 : this.seeds;
    return Math.max((this.tally[CUTS] ?? 0) / (cuts ?? Infinity), this.milliseconds / 60_000 / (minutes ?? Infinity));
  }

  private show(report: ReportProgress): void {
    const detail = `${formatCount(this.tally[CUTS] ?? 0, 'cut')}, ${formatNumber(this.tally[TEARING_CUTS] ?? 0)} tore a page`;
    report(this.progress(), 1, detail);
    if (process.stderr.isTTY || performance.now() - this.logged < LOG_INTERVAL) return;
    this.logged = performance.now();
    notify(`${Math.min(100, Math.floor(100 * this.progress()))}%: ${detail}`);
  }
}

function printTally(tally: Tally): void {
  const share = (name: string): string => `${((100 * (tally[name] ?? 0)) / (tally[CUTS] ?? 1)).toFixed(1)}%`;
  const rows = [
    ['Power cuts', formatNumber(tally[CUTS] ?? 0)],
    ['  that tore a data page', formatNumber(tally[TEARING_CUTS] ?? 0), share(TEARING_CUTS)],
    ['  during recovery', formatNumber(tally[RECOVERY_CUTS] ?? 0), share(RECOVERY_CUTS)],
  ];
  for (const [section, title] of Object.entries(SECTIONS)) {
    const prefix = `${section}: `;
    const names = Object.keys(tally).filter((name) => name.startsWith(prefix));
    if (names.length > 0) rows.push([title]);
    for (const name of names.sort()) rows.push([`  ${name.slice(prefix.length)}`, formatNumber(tally[name])]);
  }
  for (const line of formatTable(rows)) print(line);
}

function wholeNumber(min: number, max: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`It must be a whole number from ${min} to ${max}.`);
  };
}

function positiveNumber(text: string): number {
  if (Number(text) > 0 && Number.isFinite(Number(text))) return Number(text);
  throw new InvalidArgumentError('It must be a number above 0.');
}

const options = new Command('npm run torture --')
  .description('Cuts the power to simulated stores and checks each recovery. With no limit it runs for a minute.')
  .option('--minutes <n>', 'stop after this long', positiveNumber)
  .option('--cuts <n>', 'stop after this many power cuts', wholeNumber(1, 2 ** 40))
  .addOption(new Option('--protection <name>', 'what to test').choices(MODES).default('full-page-writes'))
  .addOption(new Option('--shared', 'test three sharers of one store instead').conflicts('protection'))
  .addOption(
    new Option('--seeds <n>', 'stop after this many seeds')
      .argParser(wholeNumber(1, 2 ** 40))
      .conflicts(['minutes', 'cuts']),
  )
  .option('--seed <n>', 'replay this seed; with a limit, start from it', wholeNumber(0, 2 ** 48))
  .option('--jobs <n>', 'processes to run', wholeNumber(1, 256), 1)
  .parse()
  .opts<Options>();

const torture = new Torture(options);
await withProgress('Cutting power', (report) =>
  Promise.all(Array.from({ length: options.jobs }, () => torture.runJob(report))),
);
const { tally, seeds, firstSeed, milliseconds, failure } = torture;
const time = `${(milliseconds / 1000).toFixed(1)} s on ${formatCount(options.jobs, 'process', 'processes')}`;
print(`${options.shared ? 'shared' : options.protection}: ${formatCount(seeds, 'seed')} from ${firstSeed}, ${time}\n`);
printTally(tally);
print(failure === undefined ? '\nPassed.' : `\nFailed: ${failure}`);
process.exitCode = failure === undefined ? 0 : 1;
