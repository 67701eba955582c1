import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { buildHere, OWN_BUILD } from '../builds.js';
import type { StoreName } from './drivers/driver.js';
import type { Contestant } from './job.js';

const HERE = fileURLToPath(new URL('.', import.meta.url));
const ROOT = join(HERE, '..', '..');

/** Where the measuring processes run from. They are plain JavaScript, so that no loader stands in their way. */
export const COMPILED = join(HERE, '.build');

/** Loading each peer also catches an install that was cut short, or compiled for another version of Node. */
const LOAD_PEERS = `
  require('./node_modules/lmdb');
  require('./node_modules/classic-level');
  require('./node_modules/better-sqlite3')(':memory:');
`;

function run(purpose: string, command: string, cwd: string): void {
  console.error(purpose);
  const { status } = spawnSync(command, { cwd, shell: true, stdio: ['ignore', process.stderr, process.stderr] });
  if (status !== 0) throw new Error(`"${command}" failed in ${cwd}.`);
}

/** Installs the peers if they are wanted and missing, builds the package, and compiles the measuring processes. */
export function prepare(contestants: readonly Contestant[], build: boolean): void {
  const wantsPeers = contestants.some(({ store }) => store !== 'untorn');
  if (wantsPeers && spawnSync(process.execPath, ['-e', LOAD_PEERS], { cwd: HERE }).status !== 0) {
    run('Installing the peers. SQLite may compile for a few minutes.', 'npm ci', HERE);
  }
  if (build && contestants.some(({ name }) => name === OWN_BUILD.name)) buildHere();
  run('Compiling the benchmark.', 'npx --no -- tsc -p bench/peers', ROOT);
}

export function versionOf(store: StoreName): string {
  const folder = store === 'untorn' ? ROOT : join(HERE, 'node_modules', store);
  return JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')).version;
}
