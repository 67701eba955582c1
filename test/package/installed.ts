import { spawnSync } from 'node:child_process';
import { copyFileSync, mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, relative } from 'node:path';
import { transformSync } from 'esbuild';
import { afterAll, beforeAll } from 'vitest';
import { bundle } from '../../scripts/build/bundle.js';
import { ROOT } from '../../scripts/layout.js';

/** A scratch project with a fresh bundle as its `untorn`, for the tests of one file. `dist/` is left alone. */
export function installedPackage() {
  const project = realpathSync(mkdtempSync(join(tmpdir(), 'untorn-package-')));
  const installed = join(project, 'node_modules/untorn');

  beforeAll(async () => {
    for (const { path, text } of await bundle()) {
      const target = join(installed, relative(ROOT, path));
      mkdirSync(dirname(target), { recursive: true });
      writeFileSync(target, text);
    }
    copyFileSync(join(ROOT, 'package.json'), join(installed, 'package.json'));
    symlinkSync(join(ROOT, 'node_modules'), join(installed, 'node_modules'), 'junction');
    for (const name of ['keyv', 'abstract-level']) {
      symlinkSync(join(ROOT, 'node_modules', name), join(project, 'node_modules', name), 'junction');
    }
  });
  afterAll(() => rmSync(project, { recursive: true, force: true }));

  /** Runs a program in an empty folder of its own. */
  function run(code: string, name = 'program.mjs') {
    const cwd = mkdtempSync(join(project, 'run-'));
    writeFileSync(join(cwd, name), code);
    const env = { ...process.env, NODE_PATH: '' };
    const { status, stdout, stderr } = spawnSync(process.execPath, [name], {
      cwd,
      env,
      encoding: 'utf8',
      timeout: 60_000,
    });
    return { status, stdout: stdout.trim(), stderr };
  }

  const runTypeScript = (code: string) => run(transformSync(code, { loader: 'ts', target: 'node20' }).code);
  return { installed, run, runTypeScript };
}
