import { fork } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, cpSync, fsyncSync, mkdtempSync, openSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { open } from '../../src/index.js';
import { describeHardware } from '../hardware.js';
import type { ChildMessage } from './child.js';
import type { OnWindow } from './load.js';
import type { Measurement } from './meter.js';
import { type Filled, type Job, type Settings, storeOptions, variantOptions } from './settings.js';
import { checkRecovered, type Outcome, type Testbed } from './testbed.js';
import { fill } from './workload.js';

const CHILD = fileURLToPath(new URL('./child.ts', import.meta.url));
const TYPESCRIPT_LOADER = pathToFileURL(createRequire(import.meta.url).resolve('tsx')).href;

/** Files in a scratch folder, written by a child process that SIGKILL ends. */
export class RealTestbed implements Testbed {
  readonly description: string;
  private readonly scratch: string;
  private readonly template: string;

  constructor(
    private readonly settings: Settings,
    folder: string,
    private readonly signal: AbortSignal,
  ) {
    this.description = `Real files: ${describeHardware(folder)}`;
    this.scratch = mkdtempSync(join(resolve(folder), 'untorn-wave-'));
    this.template = join(this.scratch, 'template');
  }

  fill(): Promise<Filled> {
    return fill(
      open(this.template, { ...storeOptions(this.settings), protection: 'none' }),
      this.settings,
      this.signal,
    );
  }

  async atomicObstacle(): Promise<string | undefined> {
    const store = open(this.template, { protection: 'auto' });
    const { protection, protectionReason } = store.stats();
    await store.close();
    return protection === 'atomic' ? undefined : protectionReason;
  }

  async run(job: Job, onWindow: OnWindow): Promise<Outcome> {
    const path = join(this.scratch, job.variant);
    this.copyTemplate(path);
    const measurement = await this.measureAndKill(path, job, onWindow);
    const recovery = await checkRecovered(open(path, variantOptions(job)), job);
    rmSync(path, { recursive: true });
    return { ...measurement, recovery, checkpointSyncs: null };
  }

  dispose(): void {
    rmSync(this.scratch, { recursive: true, force: true });
  }

  private copyTemplate(path: string): void {
    cpSync(this.template, path, { recursive: true });
    // Otherwise the first checkpoint would pay for the copy.
    const data = openSync(join(path, 'data'), 'r+');
    fsyncSync(data);
    closeSync(data);
  }

  private async measureAndKill(path: string, job: Job, onWindow: OnWindow): Promise<Measurement> {
    this.signal.throwIfAborted();
    const child = fork(CHILD, [path, JSON.stringify(job)], { execArgv: ['--import', TYPESCRIPT_LOADER] });
    const kill = (): boolean => child.kill('SIGKILL');
    let last: Exclude<ChildMessage, { ended: number }> | undefined;
    child.on('message', (message: ChildMessage) => {
      if ('ended' in message) return onWindow(message.ended);
      last = message;
      kill();
    });
    this.signal.addEventListener('abort', kill);
    const [status, endingSignal] = await once(child, 'exit');
    this.signal.removeEventListener('abort', kill);
    this.signal.throwIfAborted();
    if (last === undefined)
      throw new Error(`The ${job.variant} run ended early, with ${endingSignal ?? `status ${status}`}.`);
    if ('failure' in last) throw new Error(`The ${job.variant} run failed: ${last.failure}`);
    return last.measurement;
  }
}
