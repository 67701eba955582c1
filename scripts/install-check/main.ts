/**
 * Installs the package into an empty folder in each way that users do, and runs the programs in `user/` there. The
 * tarball is made of the working tree, and the git URL gives the last commit.
 */
import { cpSync, mkdtempSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { check, pack, printScore, run, scratch } from '../checks.js';
import { ROOT } from '../layout.js';

const SHIPPED = /^(dist|docs|examples|LICENSE|(README|CHANGELOG|CONTRIBUTING)\.md|package\.json|node_modules)$/;
const RUN_ON_INSTALL = ['preinstall', 'install', 'postinstall', 'prepare'];

function manifestIn(folder: string): Record<string, Record<string, string>> {
  return JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
}

async function runProgram(cwd: string, program: string): Promise<void> {
  const printed = await run({ cwd, line: [process.execPath, program] });
  if (printed !== 'ok') throw new Error(`${program} printed: ${printed}`);
}

async function checkInstall(way: string, source: string, flags: string[]): Promise<void> {
  const cwd = mkdtempSync(join(scratch, 'user-'));
  const install = (...what: string[]) => run({ cwd, line: ['npm', 'install', '--prefer-offline', ...flags, ...what] });
  writeFileSync(join(cwd, 'package.json'), '{ "private": true, "type": "module" }');
  if (!(await check(`${way}: installs`, () => install(source)))) return;

  await check(`${way}: ships only built files and the manual, and no script that installers warn of`, () => {
    const installed = join(cwd, 'node_modules/untorn');
    const strays = [
      ...readdirSync(installed).filter((name) => !SHIPPED.test(name)),
      ...RUN_ON_INSTALL.filter((name) => name in manifestIn(installed).scripts),
    ];
    if (strays.length > 0) throw new Error(`It also ships ${strays.join(', ')}.`);
  });
  await check(`${way}: npx untorn demo`, () => run({ cwd, line: ['npx', '--no', 'untorn', 'demo'] }));
  cpSync(join(ROOT, 'scripts/install-check/user'), cwd, { recursive: true });
  // These run before the optional peers are there.
  for (const program of ['import.mjs', 'require.cjs', 'lock.mjs', 'threads.mjs', 'io-thread.mjs']) {
    await check(`${way}: ${program}`, () => runProgram(cwd, program));
  }

  await check(`${way}: adapters.cjs`, async () => {
    const peers = ['abstract-level', 'keyv', '@types/node'];
    await install(...peers.map((name) => `${name}@${manifestIn(ROOT).devDependencies[name]}`));
    await runProgram(cwd, 'adapters.cjs');
  });
  await check(`${way}: strict TypeScript, the examples included`, async () => {
    cpSync(join(ROOT, 'examples'), join(cwd, 'examples'), { recursive: true });
    await run({ cwd, line: [process.execPath, join(ROOT, 'node_modules/typescript/bin/tsc')] });
    await runProgram(cwd, 'compiled/typed.mjs');
    await runProgram(cwd, 'compiled/typed-commonjs.cjs');
  });
}

const tarball = await pack();
await check('publint', () => run({ cwd: ROOT, line: ['npx', '--no', '--', 'publint', '--strict', tarball] }));
await check('are the types wrong', () => run({ cwd: ROOT, line: ['npx', '--no', '--', 'attw', tarball] }));
await Promise.all([
  checkInstall('tarball', tarball, []).then(() =>
    checkInstall('tarball without scripts', tarball, ['--ignore-scripts']),
  ),
  checkInstall('git URL', `git+${pathToFileURL(join(ROOT, '.git'))}`, []),
]);
printScore();
