/** Loaders, installers and runtimes that take the package as it is. */
import { existsSync, readdirSync, readFileSync, renameSync } from 'node:fs';
import { BUN } from './bundlers.js';
import type { Project, SetUp } from './project.js';
import { ADDON, byCommand, EITHER, NO_ADDON, trial } from './trial.js';

function installed(name: string, packages: string[], start: string[], lock: RegExp): SetUp {
  return {
    name,
    async check(project) {
      await project.install(...packages);
      await trial(byCommand(project.command(...start), lock));
    },
  };
}

const deno: SetUp = {
  name: 'deno',
  async check(project) {
    await project.install('deno@2');
    const [build] = readdirSync(project.path('node_modules/@deno'));
    const command = project.command(`node_modules/@deno/${build}/deno`, 'run', '-A', '--cached-only', 'main.mjs');
    command.env = { ...command.env, DENO_DIR: project.path('deno') };
    await trial({ ...byCommand(command, EITHER), io: 'calling thread' });
  },
};

/** Yarn is given the packages that npm has fetched, so that it needs no registry of its own. */
async function installWithYarn(project: Project): Promise<string[]> {
  await project.install('@yarnpkg/cli-dist@4');
  renameSync(project.path('node_modules'), project.path('fetched'));
  project.write('absent/package.json', '{ "os": ["none"] }');
  const resolutions: Record<string, string> = {};
  const resolveFor = (name: string): void => {
    const manifest = JSON.parse(readFileSync(project.path(`fetched/${name}/package.json`), 'utf8'));
    for (const needed of Object.keys({ ...manifest.dependencies, ...manifest.optionalDependencies })) {
      const fetched = existsSync(project.path(`fetched/${needed}`));
      resolutions[needed] = fetched ? `file:./fetched/${needed}` : 'file:./absent';
      if (fetched) resolveFor(needed);
    }
  };
  resolveFor('untorn');
  project.write('package.json', JSON.stringify({ dependencies: { untorn: `file:${project.tarball}` }, resolutions }));
  project.write('yarn.lock', '');
  const settings = ['enableNetwork', 'enableScripts', 'enableGlobalCache', 'enableImmutableInstalls', 'enableMirror'];
  project.write('.yarnrc.yml', `${settings.map((name) => `${name}: false\n`).join('')}globalFolder: .yarn/global\n`);
  const yarn = ['node', 'fetched/@yarnpkg/cli-dist/bin/yarn.js'];
  await project.run(...yarn, 'install');
  return yarn;
}

const yarnPnp: SetUp = {
  name: 'yarn-pnp',
  async check(project) {
    const yarn = await installWithYarn(project);
    for (const main of ['main.cjs', 'main.mjs']) await trial(byCommand(project.command(...yarn, 'node', main), ADDON));
  },
};

export const RUNTIMES: SetUp[] = [
  installed('jest', ['jest@30', '--ignore-scripts=false'], ['node', 'node_modules/jest/bin/jest.js'], ADDON),
  installed('omit-optional', ['--omit=optional', '--ignore-scripts=false'], ['node', 'main.mjs'], NO_ADDON),
  installed('terminated-workers', [], ['node', 'terminate.mjs'], NO_ADDON),
  installed('bun', ['bun@1'], [BUN, '--no-install', 'main.mjs'], ADDON),
  deno,
  yarnPnp,
];
