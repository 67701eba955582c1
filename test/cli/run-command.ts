import { spawn } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished, vi } from 'vitest';
import { type AddCommand, runProgram } from '../../cli/program.js';

const MAIN = fileURLToPath(new URL('../../cli/main.ts', import.meta.url));
/** What makes Node run `untorn`. */
export const NODE_ARGUMENTS = ['--import', 'tsx', MAIN];

/** A folder that is removed when the test ends. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'untorn-cli-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Runs a command line in this process, which is far quicker than starting one. */
export async function runCommand(commands: AddCommand[], args: string[]) {
  const stdout = capture(process.stdout);
  const stderr = capture(process.stderr);
  process.exitCode = 0;
  try {
    await runProgram(args, commands);
    return { status: process.exitCode, stdout: stdout.text(), stderr: stderr.text() };
  } finally {
    process.exitCode = 0;
    stdout.restore();
    stderr.restore();
  }
}

/** Starts `untorn` as a process of its own. `finished` resolves when it has ended. */
export function spawnCommand(args: string[], nodeFlags: string[] = []) {
  const child = spawn(process.execPath, [...nodeFlags, ...NODE_ARGUMENTS, ...args]);
  onTestFinished(() => void child.kill('SIGKILL'));
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  const finished = new Promise<{ status: number | null; signal: string | null } & typeof output>((resolve) =>
    child.on('close', (status, signal) => resolve({ status, signal, ...output })),
  );
  return { child, finished };
}

function capture(stream: NodeJS.WriteStream) {
  const chunks: Buffer[] = [];
  const spy = vi.spyOn(stream, 'write').mockImplementation((data, ...rest) => {
    chunks.push(Buffer.from(data));
    rest.find((argument) => typeof argument === 'function')?.();
    return true;
  });
  return { text: () => Buffer.concat(chunks).toString(), restore: () => spy.mockRestore() };
}
