import { fork } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, fsyncSync, openSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { formatNumber } from '../table.js';
import type { Contestant, Job, Measurement, Sample, Settings, SuiteName, Task, Workload } from './job.js';
import { COMPILED } from './prepare.js';
import { type Step, SUITES } from './suites.js';
import { WRITERS } from './workloads/writes.js';

const STARTUPS = 9;

/** The text suite tunes LevelDB, which shares a sync among the writers inside it: each needs a thread of Node's pool. */
function environmentOf({ store, task }: Job): NodeJS.ProcessEnv {
  if (store !== 'classic-level' || task !== 'writes') return process.env;
  return { ...process.env, UV_THREADPOOL_SIZE: String(WRITERS) };
}

/** The steps that the chosen workloads need. */
export function stepsOf(suite: SuiteName, chosen: readonly Workload[]): Step[] {
  const [load, ...others] = SUITES[suite].steps.map(({ task, workloads }) => ({
    task,
    workloads: workloads.filter((workload) => chosen.includes(workload)),
  }));
  const steps = others.filter(({ workloads }) => workloads.length > 0);
  const usesLoad =
    steps.some(({ task }) => task !== 'fill-random') || (suite === 'text' && chosen.includes('loop-delay'));
  return usesLoad || load.workloads.length > 0 ? [load, ...steps] : steps;
}

/** Runs the jobs of a benchmark one at a time, each in a new process, in stores under one scratch folder. */
export class Schedule {
  private readonly samples: Sample[] = [];

  constructor(
    private readonly settings: Settings,
    private readonly scratch: string,
    private readonly signal: AbortSignal,
  ) {}

  async run(): Promise<Sample[]> {
    const { rounds, suites } = this.settings;
    for (const suite of suites) {
      for (let round = 0; round < rounds; round++) {
        console.error(`${suite}, round ${round + 1} of ${rounds}`);
        await this.runRound(suite, round);
      }
    }
    return this.samples;
  }

  private async runRound(suite: SuiteName, round: number): Promise<void> {
    const { rounds, contestants, workloads } = this.settings;
    const folderOf = (contestant: Contestant): string => `filled-${contestants.indexOf(contestant)}`;
    // The stores take turns at each step, and another goes first in each round, so drift hits them all alike.
    const turns = contestants.map((_, turn) => contestants[(turn + round) % contestants.length]);
    for (const step of stepsOf(suite, workloads)) {
      const startsEmpty = step.task === 'fill-random';
      for (const contestant of turns) {
        await this.runJob(suite, step, contestant, startsEmpty ? 'random' : folderOf(contestant));
        if (startsEmpty) this.remove('random');
      }
    }
    if (suite === 'text' && round === rounds - 1) {
      for (const build of turns.filter(({ store }) => store === 'untorn')) await this.runAlone(build, folderOf(build));
    }
    for (const contestant of contestants) this.remove(folderOf(contestant));
  }

  private async runAlone(build: Contestant, filled: string): Promise<void> {
    const { workloads } = this.settings;
    const run = (task: Task, folder: string): Promise<void> => this.runJob('text', { task, workloads }, build, folder);
    if (workloads.includes('loop-delay')) await run('loop-delay', filled);
    if (workloads.includes('recovery')) {
      for (const kind of ['with-images', 'without-images'] as const) {
        await run(`crash-${kind}`, kind);
        await run(`recovery-${kind}`, kind);
        this.remove(kind);
      }
    }
    if (workloads.includes('startup')) {
      await run('create-small', 'small');
      for (let count = 0; count < STARTUPS; count++) await run('startup', 'small');
      this.remove('small');
    }
  }

  private async runJob(suite: SuiteName, step: Step, contestant: Contestant, folder: string): Promise<void> {
    const { settings, signal } = this;
    const { task } = step;
    const tuned = suite === 'text';
    const cacheSize = tuned ? settings.cache * 2 ** 20 : undefined;
    const job: Job = { ...contestant, ...step, suite, folder: join(this.scratch, folder), cacheSize, settings };
    const child = fork(join(COMPILED, task === 'startup' ? 'startup.js' : 'child.js'), [JSON.stringify(job)], {
      execArgv: [...(tuned ? ['--expose-gc'] : []), ...settings.nodeFlags],
      env: environmentOf(job),
      stdio: ['ignore', process.stderr, process.stderr, 'ipc'],
    });
    const stop = (): void => void child.kill();
    signal.addEventListener('abort', stop);
    child.on('message', (measurements: Measurement[]) => this.record(job, measurements));
    const [status, killedBy] = await once(child, 'close');
    signal.removeEventListener('abort', stop);
    signal.throwIfAborted();
    const endedAsPlanned = task.startsWith('crash') ? killedBy === 'SIGKILL' : status === 0;
    if (!endedAsPlanned) throw new Error(`${job.name} failed at ${task} (${killedBy ?? `exit status ${status}`}).`);
  }

  private record({ suite, name }: Job, measurements: Measurement[]): void {
    for (const measurement of measurements) {
      const { metric, value, partial } = measurement;
      const figure = `${formatNumber(value, value < 1000 ? 1 : 0).padStart(11)}${partial ? ' (partial)' : ''}`;
      console.error(`  ${metric.padEnd(24)}${name.padEnd(15)}${figure}`);
      this.samples.push({ suite, contestant: name, ...measurement });
    }
  }

  /** Syncs the removal, or the next store's first sync would pay for it. */
  private remove(folder: string): void {
    rmSync(join(this.scratch, folder), { recursive: true, force: true });
    if (process.platform === 'win32') return;
    const descriptor = openSync(this.scratch, 'r');
    fsyncSync(descriptor);
    closeSync(descriptor);
  }
}
