/** What the checks of the packed package share: running commands as a user would, and keeping the score. */
import { type ChildProcess, spawn } from 'node:child_process';
import { closeSync, mkdtempSync, openSync, readdirSync, readFileSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { ROOT } from './layout.js';

const PATIENCE = 10 * 60_000;

/** Without the checkout's settings and commands, which `npm run` passes down. */
const USER_ENV = {
  ...process.env,
  NODE_PATH: '',
  npm_config_local_prefix: undefined,
  npm_config_update_notifier: 'false',
  PATH: process.env.PATH?.split(delimiter)
    .filter((folder) => !folder.startsWith(ROOT))
    .join(delimiter),
};

export interface Command {
  cwd: string;
  line: string[];
  env?: Record<string, string>;
}

export interface Started {
  /** Its status, or `null` if a signal ended it. */
  ended: Promise<number | null>;
  output(): string;
  /** Ends it and all that it has started. */
  stop(): Promise<unknown>;
}

export const scratch = realpathSync(mkdtempSync(join(tmpdir(), 'untorn-checks-')));
const running = new Set<ChildProcess>();
const score = { passed: 0, failed: 0 };
let commands = 0;

function kill(child: ChildProcess): void {
  try {
    if (running.has(child)) process.kill(-(child.pid as number), 'SIGKILL');
  } catch {
    // It has just ended.
  }
}

process.on('SIGINT', () => process.exit(130));
process.on('exit', () => {
  running.forEach(kill);
  rmSync(scratch, { recursive: true, force: true, maxRetries: 5 });
});

export function start({ cwd, line: [program, ...args], env }: Command): Started {
  // A file, because Node under wine cannot write to a pipe.
  const log = join(scratch, `${++commands}.log`);
  const fd = openSync(log, 'a');
  const child = spawn(program, args, { cwd, env: { ...USER_ENV, ...env }, stdio: ['ignore', fd, fd], detached: true });
  closeSync(fd);
  running.add(child);
  const limit = setTimeout(kill, PATIENCE, child);
  const ended = new Promise<number | null>((resolve, reject) => child.on('exit', resolve).on('error', reject)).finally(
    () => {
      clearTimeout(limit);
      running.delete(child);
    },
  );
  const stop = (): Promise<unknown> => {
    kill(child);
    return ended;
  };
  return { ended, stop, output: () => readFileSync(log, 'utf8').trim() };
}

/** Returns what it printed, and throws if it fails. */
export async function run(command: Command): Promise<string> {
  const { ended, output } = start(command);
  if ((await ended) !== 0) throw new Error(`"${command.line.join(' ')}" failed.\n${output()}`);
  return output();
}

/** The path of a tarball made of the working tree. */
export async function pack(): Promise<string> {
  const folder = mkdtempSync(join(scratch, 'tarball-'));
  await run({ cwd: ROOT, line: ['npm', 'pack', '--pack-destination', folder] });
  return join(folder, readdirSync(folder)[0]);
}

export async function check(name: string, action: () => unknown): Promise<boolean> {
  const began = Date.now();
  try {
    await action();
    console.log(`ok      ${name} (${Math.round((Date.now() - began) / 1000)} s)`);
    score.passed++;
    return true;
  } catch (error) {
    console.log(`FAILED  ${name}\n${(error as Error).message}`);
    score.failed++;
    process.exitCode = 1;
    return false;
  }
}

export function printScore(): void {
  console.log(`${score.passed} passed, ${score.failed} failed`);
}
