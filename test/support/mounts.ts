import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, realpathSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { release, tmpdir } from 'node:os';
import { join } from 'node:path';
import type { TestContext } from 'vitest';
import { kernelIsBefore } from '../../device/real/files/atomic-support.js';

const MiB = 1024 * 1024;

/** `'xfs'` is made with reflink, so it writes atomically on any disk. The others do not. */
export type MountKind = 'xfs' | 'ext4' | 'tmpfs';

export interface Mount {
  path: string;
  remountReadOnly(): void;
  /** Unmounts it and deletes its image. May be called twice. */
  remove(): void;
}

// mkfs.xfs refuses less than 300 MiB. The image is sparse.
const DEFAULT_SIZE = { xfs: 512 * MiB, ext4: 16 * MiB, tmpfs: 4 * MiB };

/** Mounts a new, empty file system, or says why that cannot be done here. The caller removes it. */
export function tryMount(kind: MountKind, size = DEFAULT_SIZE[kind]): Mount | { skipReason: string } {
  if (process.platform !== 'linux') return { skipReason: 'mounts are made only on Linux' };
  if (process.getuid?.() !== 0) return { skipReason: 'only root can mount a file system' };
  if (kind === 'xfs' && kernelIsBefore(release(), 6, 18)) {
    return { skipReason: 'atomic writes on loop-mounted XFS need Linux 6.18' };
  }
  const home = realpathSync(mkdtempSync(join(tmpdir(), 'untorn-mount-')));
  const path = join(home, kind);
  try {
    mkdirSync(path);
    mount(kind, size, join(home, 'image'), path);
  } catch (error) {
    rmSync(home, { recursive: true, force: true });
    return { skipReason: `cannot mount ${kind}: ${(error as Error).message}` };
  }
  let mounted = true;
  return {
    path,
    remountReadOnly: () => run('mount', '-o', 'remount,ro', path),
    remove() {
      // Lazily, so that a file left open by a failed test does not leave the mount behind.
      if (mounted) run('umount', '--lazy', path);
      mounted = false;
      rmSync(home, { recursive: true, force: true });
    },
  };
}

/** A file system that lasts as long as the test, which is skipped, with the reason, if there can be none. */
export function mountForTest(context: TestContext, kind: MountKind, size?: number): Mount {
  const made = tryMount(kind, size);
  if ('skipReason' in made) return context.skip(made.skipReason);
  context.onTestFinished(() => made.remove());
  return made;
}

function mount(kind: MountKind, size: number, image: string, path: string) {
  if (kind === 'tmpfs') return run('mount', '-t', 'tmpfs', '-o', `size=${size}`, 'tmpfs', path);
  writeFileSync(image, '');
  truncateSync(image, size);
  if (kind === 'xfs') run('mkfs.xfs', '-q', '-m', 'reflink=1', image);
  else run('mkfs.ext4', '-q', '-m', '0', image);
  run('mount', '-o', 'loop', image, path);
}

function run(command: string, ...args: string[]) {
  const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin:/sbin` };
  execFileSync(command, args, { env, stdio: 'pipe', timeout: 60_000 });
}
