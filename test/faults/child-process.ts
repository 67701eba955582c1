import { spawn, spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';
import { afterAll, onTestFinished } from 'vitest';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const SOURCES = ['base', 'device', 'wal', 'engine', 'recovery', 'upkeep', 'sharing', 'src', 'cli'].flatMap((name) => [
  `${name}/**/*.ts`,
  ...(name === 'device' ? [`${name}/**/*.js`] : []),
]);

/** What every script starts with. `say` is unbuffered, so what it printed was printed before any kill. */
const PRELUDE = `
  import { writeSync } from 'node:fs';
  import { open } from './src/index.js';
  import { checkHistory, commitSync, key, lastCommit, operationsOf } from './test/faults/history.js';
  const folder = process.argv[2];
  const say = (text) => writeSync(1, text + '\\n');
  const codeOf = (action) => { try { action(); return 'ok'; } catch (error) { return error.code ?? error; } };
`;

/** Builds the library as plain JavaScript, which starts far sooner than through a loader, for one file's tests. */
export function childProcesses() {
  const home = mkdtempSync(join(tmpdir(), 'untorn-build-'));
  afterAll(() => rmSync(home, { recursive: true, force: true }));
  const entryPoints = [...SOURCES, 'test/faults/history.ts'];
  buildSync({ absWorkingDir: ROOT, entryPoints, outdir: home, outbase: '.', format: 'esm', target: 'node20' });
  writeFileSync(join(home, 'package.json'), '{ "type": "module", "version": "0.0.0" }');
  symlinkSync(join(ROOT, 'node_modules'), join(home, 'node_modules'), 'junction');

  let scripts = 0;
  /** The command line that runs a script on a store's folder. */
  function commandFor(script: string, folder: string) {
    const path = join(home, `script-${++scripts}.js`);
    writeFileSync(path, PRELUDE + script);
    return [process.execPath, path, folder];
  }
  return {
    commandFor,
    cli: [process.execPath, join(home, 'cli/main.js')],
    /** Runs a script to its end, under the `wrapper` command if there is one. */
    run(script: string, folder: string, wrapper: string[] = []) {
      const [program, ...args] = [...wrapper, ...commandFor(script, folder)];
      const { status, stdout, stderr } = spawnSync(program, args, { encoding: 'utf8', timeout: 60_000 });
      return { status, stdout: stdout.trim(), stderr };
    },
  };
}

/** Starts a command that is killed when the test ends, at the latest. */
export function start([program, ...args]: string[]) {
  const child = spawn(program, args);
  onTestFinished(() => void child.kill('SIGKILL'));
  const output = { stdout: '', stderr: '' };
  for (const stream of ['stdout', 'stderr'] as const) {
    child[stream].on('data', (chunk) => {
      output[stream] += chunk;
    });
  }
  const ended = new Promise<NodeJS.Signals | null>((resolve) =>
    child.on('close', (_status, signal) => resolve(signal)),
  );
  /** Resolves at its first output. */
  const spoke = new Promise<void>((resolve, reject) => {
    child.stdout.once('data', () => resolve());
    child.on('close', () => reject(new Error(`${program} ended without a word: ${output.stderr}`)));
  });
  spoke.catch(() => {});
  return { child, output, ended, spoke };
}
