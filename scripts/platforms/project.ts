import { cpSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { type Command, run, scratch } from '../checks.js';
import { ROOT } from '../layout.js';

/** No tool may report home or look for a newer version of itself. */
const QUIET = {
  CI: '1',
  DENO_NO_UPDATE_CHECK: '1',
  DO_NOT_TRACK: '1',
  NEXT_IGNORE_INCORRECT_LOCKFILE: '1',
  NEXT_TELEMETRY_DISABLED: '1',
  YARN_ENABLE_TELEMETRY: '0',
};

export interface SetUp {
  name: string;
  /** Throws if the set-up does not work, or cannot be tried here. */
  check(project: Project): Promise<void>;
}

/** A user's project: a new folder with the files of `app/`. */
export class Project {
  readonly folder = mkdtempSync(join(scratch, 'project-'));

  constructor(readonly tarball: string) {
    cpSync(join(ROOT, 'scripts/platforms/app'), this.folder, { recursive: true });
    this.write('package.json', '{ "name": "app", "private": true }');
  }

  path(name: string): string {
    return join(this.folder, name);
  }

  write(name: string, text: string): void {
    mkdirSync(dirname(this.path(name)), { recursive: true });
    writeFileSync(this.path(name), text);
  }

  command(...line: string[]): Command {
    return { cwd: this.folder, line, env: QUIET };
  }

  run(...line: string[]): Promise<string> {
    return run(this.command(...line));
  }

  /** Installs the tarball with these packages and flags. Unless they say otherwise, no install script runs. */
  install(...more: string[]): Promise<string> {
    return this.run('npm', 'install', '--prefer-offline', '--no-audit', '--ignore-scripts', this.tarball, ...more);
  }

  /** Leaves nothing of the project but what is in this folder, as on the machine that a build is deployed to. */
  keepOnly(output: string): void {
    const kept = `${this.folder}-kept`;
    renameSync(this.path(output), kept);
    this.remove();
    renameSync(kept, this.folder);
  }

  remove(): void {
    rmSync(this.folder, { recursive: true, force: true, maxRetries: 5 });
  }
}
