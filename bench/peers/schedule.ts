import { fork } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, fsyncSync, openSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { formatNumber } from '../table.js';
import type { StoreName } from './drivers/driver.js';
import {
  type Job,
  type Measurement,
  needsFilledStore,
  type Sample,
  type Settings,
  SHARED_TASKS,
  type SharedTask,
  type Task,
} from './job.js';
import { COMPILED } from './prepare.js';
import { WRITERS } from './workloads/writes.js';

const STARTUPS = 9;

/** LevelDB shares a sync among the writers that wait inside it, and each of those needs a thread of Node's pool. */
function environmentOf({ store, task }: Job): NodeJS.ProcessEnv {
  if (store !== 'classic-level' || task !== 'writes') return process.env;
  return { ...process.env, UV_THREADPOOL_SIZE: String(WRITERS) };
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
    const { rounds, stores } = this.settings;
    for (let round = 0; round < rounds; round++) {
      console.error(`Round ${round + 1} of ${rounds}`);
      // The stores take turns at each task, and another goes first in each round, so drift hits them all alike.
      const turns = stores.map((_, turn) => stores[(turn + round) % stores.length]);
      for (const task of this.sharedTasks()) {
        for (const store of turns) await this.runShared(task, store);
      }
      if (round === rounds - 1 && stores.includes('untorn')) await this.runUntornAlone();
      for (const store of stores) this.remove(store);
    }
    return this.samples;
  }

  private sharedTasks(): SharedTask[] {
    const isChosen = (task: SharedTask): boolean =>
      SHARED_TASKS[task].some((workload) => this.settings.workloads.includes(workload)) ||
      (task === 'fill-ordered' && needsFilledStore(this.settings));
    return (Object.keys(SHARED_TASKS) as SharedTask[]).filter(isChosen);
  }

  private async runShared(task: SharedTask, store: StoreName): Promise<void> {
    if (task !== 'fill-random') return this.runJob(task, store, store);
    await this.runJob(task, store, 'random');
    this.remove('random');
  }

  private async runUntornAlone(): Promise<void> {
    const { workloads } = this.settings;
    if (workloads.includes('loop-delay')) await this.runJob('loop-delay', 'untorn', 'untorn');
    if (workloads.includes('recovery')) {
      for (const kind of ['with-images', 'without-images'] as const) {
        await this.runJob(`crash-${kind}`, 'untorn', kind);
        await this.runJob(`recovery-${kind}`, 'untorn', kind);
        this.remove(kind);
      }
    }
    if (workloads.includes('startup')) {
      await this.runJob('create-small', 'untorn', 'small');
      for (let run = 0; run < STARTUPS; run++) await this.runJob('startup', 'untorn', 'small');
    }
  }

  private async runJob(task: Task, store: StoreName, folder: string): Promise<void> {
    const { settings, signal } = this;
    const job: Job = { task, store, folder: join(this.scratch, folder), cacheSize: settings.cache * 2 ** 20, settings };
    const child = fork(join(COMPILED, task === 'startup' ? 'startup.js' : 'child.js'), [JSON.stringify(job)], {
      execArgv: ['--expose-gc', ...settings.nodeFlags],
      env: environmentOf(job),
      stdio: ['ignore', process.stderr, process.stderr, 'ipc'],
    });
    const stop = (): void => void child.kill();
    signal.addEventListener('abort', stop);
    child.on('message', (measurements: Measurement[]) => this.record(store, measurements));
    const [status, killedBy] = await once(child, 'close');
    signal.removeEventListener('abort', stop);
    signal.throwIfAborted();
    const endedAsPlanned = task.startsWith('crash') ? killedBy === 'SIGKILL' : status === 0;
    if (!endedAsPlanned) throw new Error(`${store} failed at ${task} (${killedBy ?? `exit status ${status}`}).`);
  }

  private record(store: StoreName, measurements: Measurement[]): void {
    for (const measurement of measurements) {
      const { metric, value, partial } = measurement;
      const figure = `${formatNumber(value, value < 1000 ? 1 : 0).padStart(11)}${partial ? ' (partial)' : ''}`;
      console.error(`  ${metric.padEnd(24)}${store.padEnd(15)}${figure}`);
      this.samples.push({ store, ...measurement });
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
