/** Programs that are built into a folder of their own, and deployed without `node_modules`. */
import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../layout.js';
import type { Project, SetUp } from './project.js';
import { byCommand, NO_ADDON, trial } from './trial.js';

const ESBUILD = [join(ROOT, 'node_modules/.bin/esbuild'), '--bundle', '--platform=node', '--outdir=out'];
export const BUN = `node_modules/@oven/bun-${process.platform}-${process.arch === 'arm64' ? 'aarch64' : 'x64'}/bin/bun`;

function bundled(name: string, packages: string[], build: string[], start: string[]): SetUp {
  return {
    name,
    async check(project: Project) {
      await project.install(...packages);
      await project.run(...build);
      project.keepOnly('out');
      project.write(
        'worker.js',
        `process.getBuiltinModule('fs').writeFileSync(${JSON.stringify(project.path('ran'))}, '');`,
      );
      await trial(byCommand(project.command(...start), NO_ADDON));
      assert(!existsSync(project.path('ran')), "The application's own worker.js was run.");
    },
  };
}

export const BUNDLERS: SetUp[] = [
  bundled('esbuild-cjs', [], [...ESBUILD, 'main.mjs', '--format=cjs'], ['node', 'main.js']),
  bundled('esbuild-cjs-require', [], [...ESBUILD, 'main.cjs', '--format=cjs', '--minify'], ['node', 'main.js']),
  bundled(
    'esbuild-esm',
    [],
    [...ESBUILD, 'main.mjs', '--format=esm', '--out-extension:.js=.mjs'],
    ['node', 'main.mjs'],
  ),
  bundled('webpack', ['webpack@5'], ['node', 'webpack.mjs'], ['node', 'main.js']),
  bundled('ncc', ['@vercel/ncc@0.45'], ['npx', '--no', 'ncc', 'build', 'main.mjs', '-o', 'out'], ['node', 'index.mjs']),
  bundled('bun-compile', ['bun@1'], [BUN, 'build', '--compile', 'main.mjs', '--outfile', 'out/app'], ['./app']),
  bundled('nft', ['@vercel/nft@1'], ['node', 'trace.mjs', 'main.mjs'], ['node', 'main.mjs']),
];
