import { spawnSync } from 'node:child_process';
import { closeSync, fsyncSync, openSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';

/** The share of a store's bytes that may stay in the system's cache. */
const TOLERANCE = 0.01;

/**
 * Drops the files of a closed store, and nothing else, from the system's cache. Node has no `posix_fadvise` and no
 * `mincore`, so GNU `dd` drops them and `fincore` checks. Tells what went wrong, if anything.
 */
export function evict(folder: string): string | undefined {
  const files = readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .map((name) => join(folder, name))
    .filter((path) => statSync(path).isFile());
  for (const file of files) {
    // A dirty page cannot be dropped.
    const descriptor = openSync(file, 'r+');
    fsyncSync(descriptor);
    const { status } = spawnSync('dd', ['iflag=nocache', 'count=0'], { stdio: [descriptor, 'ignore', 'ignore'] });
    closeSync(descriptor);
    if (status !== 0) return 'it needs GNU dd';
  }
  const { status, stdout } = spawnSync('fincore', ['--bytes', '--noheadings', '--output=RES', ...files], {
    encoding: 'utf8',
  });
  if (status !== 0) return 'it needs fincore, from util-linux';
  const cached = stdout.split('\n').reduce((sum, line) => sum + Number(line), 0);
  const total = files.reduce((sum, file) => sum + statSync(file).size, 0);
  return cached <= total * TOLERANCE ? undefined : `${cached} of ${total} bytes stayed in the system's cache`;
}
