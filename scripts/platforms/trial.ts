/** Takes one set-up through the steps of `app/program.cjs`, each in a process of its own. */
import assert from 'node:assert/strict';
import { existsSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Command, type Started, scratch, start } from '../checks.js';

const STEP_PATIENCE = 180_000;

export const ADDON = /^(fs-ext|koffi)$/;
export const NO_ADDON = /^(flock command|open flag)$/;
export const EITHER = new RegExp(`${ADDON.source}|${NO_ADDON.source}`);

export interface Launch {
  /** Starts the program. A server runs it at its first request, and is not expected to end. */
  start(env: Record<string, string>): Promise<Started>;
  serves?: boolean;
  /** What `stats()` must say is in force. */
  lock: RegExp;
  io?: string;
}

/** A launch that is just a command. */
export function byCommand(command: Command, lock: RegExp): Launch {
  return { start: async (env) => start({ ...command, env: { ...command.env, ...env } }), lock };
}

export async function trial(launch: Launch): Promise<void> {
  const folder = mkdtempSync(join(scratch, 'trial-'));
  const processes: Started[] = [];

  async function begin(step: string): Promise<Started> {
    const started = await launch.start({ TRIAL_FOLDER: folder, TRIAL_STEP: step });
    processes.push(started);
    return started;
  }

  async function outcomeOf(step: string, { ended, output }: Started): Promise<Record<string, string>> {
    const file = join(folder, `${step}.json`);
    const deadline = Date.now() + STEP_PATIENCE;
    for (let over = false; !existsSync(file); over = await Promise.race([ended.then(() => true), sleep(20, false)])) {
      if (over || Date.now() > deadline) throw new Error(`The step "${step}" did not finish.\n${output()}`);
    }
    const outcome = JSON.parse(readFileSync(file, 'utf8'));
    if (outcome.failure !== undefined) throw new Error(`The step "${step}" failed.\n${outcome.failure}\n${output()}`);
    return outcome;
  }

  async function complete(step: string): Promise<Record<string, string>> {
    const started = await begin(step);
    const outcome = await outcomeOf(step, started);
    if (launch.serves) await started.stop();
    else assert.equal(await started.ended, 0, `The step "${step}" ended badly.\n${started.output()}`);
    return outcome;
  }

  try {
    const { lock, io, ioReason } = await complete('work');
    assert.match(lock, launch.lock);
    assert.equal(io, launch.io ?? 'threads', `The I/O is on the ${io}: ${ioReason}.`);
    const holder = await begin('hold');
    await outcomeOf('hold', holder);
    await complete('intrude');
    writeFileSync(join(folder, 'die'), '');
    await outcomeOf('die', holder);
    await holder.ended;
    await complete('recover');
  } finally {
    await Promise.allSettled(processes.map((started) => started.stop()));
  }
}
