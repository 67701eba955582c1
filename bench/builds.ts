import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { InvalidArgumentError, Option } from 'commander';

const ENTRY = 'src/index.js';

/** A built copy of untorn. */
export interface Build {
  name: string;
  /** The URL of its entry point. */
  library: string;
}

export const OWN_BUILD: Build = { name: 'untorn', library: new URL(`../dist/${ENTRY}`, import.meta.url).href };

/** Brings {@link OWN_BUILD} up to date. */
export function buildHere(): void {
  console.error('Building untorn.');
  const cwd = fileURLToPath(new URL('..', import.meta.url));
  const { status } = spawnSync('npm run --silent build:js', { cwd, shell: true, stdio: ['ignore', 2, 2] });
  if (status !== 0) throw new Error('The build failed.');
}

function buildIn(folder: string): Build {
  const entry = resolve(folder, ENTRY);
  if (!existsSync(entry)) throw new InvalidArgumentError(`Name the dist folder of a build: there is no ${entry}.`);
  return { name: resolve(folder), library: pathToFileURL(entry).href };
}

export function libraryOption(): Option {
  const add = (text: string, earlier: Build[]): Build[] => {
    const builds = [...earlier, ...text.split(',').map(buildIn)];
    return [...new Map(builds.map((build) => [build.name, build])).values()];
  };
  const description = 'dist folders of further builds of untorn to measure; repeat it, or use commas';
  return new Option('--library <folders>', description).argParser(add).default([], 'none');
}
