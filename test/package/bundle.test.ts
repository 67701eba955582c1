import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../../scripts/layout.js';
import { installedPackage } from './installed.js';

const { installed, run } = installedPackage();

test.each([
  ['works through import, with one error class for all entry points', 'import.mjs'],
  ['works through require, as the same module', 'require.cjs'],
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
