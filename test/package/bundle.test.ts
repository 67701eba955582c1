import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../../scripts/layout.js';
import { installedPackage } from './installed.js';

const { installed, run } = installedPackage();

test.each([
  ['works through import, with one error class for all entry points', 'import.mjs'],
  ['works through require, and shares errors, devices and locks with the imported copy', 'require.cjs'],
  ['serves both adapters', 'adapters.cjs'],
  ['locks a second process out', 'lock.mjs'],
  ['works in worker threads', 'threads.mjs'],
  ['starts its I/O thread and gives it work', 'io-thread.mjs'],
])('the bundle %s', (_, program) => {
  const code = readFileSync(join(ROOT, 'scripts/install-check/user', program), 'utf8');
  expect(run(code, program)).toMatchObject({ status: 0, stdout: 'ok' });
});

test('importing the library reads two of its files and no package', () => {
  const importsOf = (name: string) =>
    Array.from(readFileSync(join(installed, 'dist/src', name), 'utf8').matchAll(/^(?:import|}.* from) ?.*"(.+)";$/gm))
      .map((match) => match[1])
      .filter((path) => !path.startsWith('node:'));
  const chunks = importsOf('index.js');
  expect(chunks).toHaveLength(1);
  expect(importsOf(chunks[0])).toEqual([]);

  const { stdout } = run(`
    import 'untorn';
    import { createRequire } from 'node:module';
    console.log(Object.keys(createRequire(import.meta.url).cache).join('\\n'));
  `);
  expect(stdout.trim()).toBe('');
});

test("the library holds nothing of the command line's or the simulator's", () => {
  const [, chunk] = readFileSync(join(installed, 'dist/src/index.js'), 'utf8').match(/from "(.+)";/);
  const { sources } = JSON.parse(readFileSync(join(installed, 'dist/src', `${chunk}.map`), 'utf8'));
  expect(sources).toContain('../../src/open.ts');
  expect(sources.filter((path) => /\/(cli|simulated)\//.test(path))).toEqual([]);
});

test('require loads no ES module', () => {
  const { stdout } = run(
    `for (const entry of ['', '/simulator', '/level', '/keyv']) require('untorn' + entry);
    console.log(Object.values(require.cache).some(({ exports }) => require('node:util').types.isModuleNamespaceObject(exports)));`,
    'program.cjs',
  );
  expect(stdout).toBe('false');
});

test('a stack trace leads back to the source', () => {
  const { stdout } = run(`
    process.setSourceMapsEnabled(true);
    const { open } = await import('untorn');
    try { open(''); } catch (error) { console.log(error.stack); }
  `);
  expect(stdout).toMatch(/src.arguments\.ts:\d+/);
});

test("the built command knows the package's version", () => {
  const { bin, version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  const { stdout } = spawnSync(process.execPath, [join(installed, bin.untorn), '--version'], { encoding: 'utf8' });
  expect(stdout.trim()).toBe(version);
});
