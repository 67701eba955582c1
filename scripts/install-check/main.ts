/**
 * Installs the package into an empty folder in each way that users do, and runs the programs in `user/` there. The
 * tarball is made of the working tree, and the git URL gives the last commit.
 */
import { spawnSync } from 'node:child_process';
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { ROOT } from '../layout.js';

const PATIENCE = 10 * 60_000;
const SHIPPED = /^(dist|LICENSE|README\.md|package\.json|node_modules)$/;
const manifest: { devDependencies: Record<string, string> } = JSON.parse(
  readFileSync(join(ROOT, 'package.json'), 'utf8'),
);

/** Without the checkout's settings and commands, which `npm run` passes down. */
const env = {
  ...process.env,
  NODE_PATH: '',
  npm_config_local_prefix: undefined,
  PATH: process.env.PATH?.split(':')
    .filter((folder) => !folder.startsWith(ROOT))
    .join(':'),
};

function run(cwd: string, command: string, ...args: string[]): string {
  const { status, stdout, stderr, error } = spawnSync(command, args, { cwd, env, encoding: 'utf8', timeout: PATIENCE });
  if (status !== 0) throw new Error(`"${command} ${args.join(' ')}" failed.\n${error ?? stdout + stderr}`);
  return stdout.trim();
}

function runProgram(folder: string, program: string): void {
  const printed = run(folder, process.execPath, program);
  if (printed !== 'ok') throw new Error(`${program} printed: ${printed}`);
}

function check(name: string, action: () => void): boolean {
  try {
    action();
    console.log(`ok      ${name}`);
    return true;
  } catch (error) {
    console.log(`FAILED  ${name}\n${(error as Error).message}`);
    process.exitCode = 1;
    return false;
  }
}

function checkInstall(way: string, folder: string, source: string, flags: string[]): void {
  const install = (...what: string[]) => run(folder, 'npm', 'install', '--prefer-offline', ...flags, ...what);
  writeFileSync(join(folder, 'package.json'), '{ "private": true, "type": "module" }');
  if (!check(`${way}: installs`, () => install(source))) return;

  check(`${way}: ships only built files`, () => {
    const strays = readdirSync(join(folder, 'node_modules/untorn')).filter((name) => !SHIPPED.test(name));
    if (strays.length > 0) throw new Error(`It also ships ${strays.join(', ')}.`);
  });
  check(`${way}: npx untorn demo`, () => run(folder, 'npx', '--no', 'untorn', 'demo'));
  cpSync(join(ROOT, 'scripts/install-check/user'), folder, { recursive: true });
  // These run before the optional peers are there.
  for (const program of ['import.mjs', 'require.cjs', 'lock.mjs', 'threads.mjs', 'io-thread.mjs']) {
    check(`${way}: ${program}`, () => runProgram(folder, program));
  }

  check(`${way}: adapters.cjs`, () => {
    const peers = ['abstract-level', 'keyv', '@types/node'];
    install(...peers.map((name) => `${name}@${manifest.devDependencies[name]}`));
    runProgram(folder, 'adapters.cjs');
  });
  check(`${way}: strict TypeScript, the examples included`, () => {
    cpSync(join(ROOT, 'examples'), join(folder, 'examples'), { recursive: true });
    run(folder, process.execPath, join(ROOT, 'node_modules/typescript/bin/tsc'));
    runProgram(folder, 'compiled/typed.mjs');
    runProgram(folder, 'compiled/typed-commonjs.cjs');
  });
}

const scratch = mkdtempSync(join(tmpdir(), 'untorn-install-'));
try {
  run(ROOT, 'npm', 'pack', '--pack-destination', scratch);
  const tarball = join(scratch, readdirSync(scratch)[0]);
  check('publint', () => run(ROOT, 'npx', '--no', '--', 'publint', '--strict', tarball));
  check('are the types wrong', () => run(ROOT, 'npx', '--no', '--', 'attw', tarball));

  const emptyFolder = (): string => mkdtempSync(join(scratch, 'user-'));
  checkInstall('tarball', emptyFolder(), tarball, []);
  checkInstall('tarball without scripts', emptyFolder(), tarball, ['--ignore-scripts']);
  checkInstall('git URL', emptyFolder(), `git+${pathToFileURL(join(ROOT, '.git'))}`, []);
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
