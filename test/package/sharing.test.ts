import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { transformSync } from 'esbuild';
import { expect, test } from 'vitest';
import { ROOT } from '../../scripts/layout.js';
import { open } from '../../src/index.js';
import { start } from '../faults/child-process.js';
import { scratchFolder } from '../support/real-device.js';
import { installedPackage } from './installed.js';

const { installed } = installedPackage();
const node = (...args: string[]) => promisify(execFile)(process.execPath, args, { timeout: 100_000 });

/** Puts a program where it finds the package. */
function place(path: string, name: string): string {
  const program = join(installed, '../..', name);
  writeFileSync(program, transformSync(readFileSync(join(ROOT, path)), { loader: 'ts', target: 'node20' }).code);
  return program;
}

test('four processes and a thread keep every total and commit through kills and stops', async () => {
  const { stdout } = await node(place('scripts/platforms/app/storm.mjs', 'storm.mjs'), '25');
  expect(stdout).toMatch(/^Every audit held through 25 kills/);
});

test('untorn backup copies the store of the cluster example under load', async () => {
  const [store, copy] = ['store', 'copy'].map((name) => join(scratchFolder(), name));
  const server = start([process.execPath, place('examples/cluster-server.ts', 'server.mjs'), store, '0']);
  await server.spoke;
  const address = server.output.stdout.match(/http\S+/)?.[0];
  const visit = (page: number) =>
    new Promise<{ process: number }>((resolve, reject) => {
      get(`${address}/${page}`, { agent: false }, (response) => resolve(json(response) as never)).on('error', reject);
    });

  const servers = new Set<number>();
  let visits = 0;
  const load = async (goesOn: () => boolean): Promise<void> => {
    for (const end = Date.now() + 60_000; goesOn() && Date.now() < end; visits++) {
      servers.add((await visit(visits % 50)).process);
    }
  };
  await load(() => servers.size < 3 || visits < 100);
  const before = visits;
  let isCopying = true;
  const backup = node(join(installed, 'dist/cli/main.js'), 'backup', store, copy).finally(() => {
    isCopying = false;
  });
  await Promise.all([backup, ...Array.from({ length: 4 }, () => load(() => isCopying))]);

  using copied = open<number>(copy);
  const total = copied.get('total') as number;
  expect([...copied.tree<number>('pages').values()].reduce((sum, count) => sum + count)).toBe(total);
  expect([servers.size, total > before, total <= visits, copied.verify().problems]).toEqual([3, true, true, []]);
  using live = open<number>(store, { shared: true });
  expect(live.get('total')).toBe(visits);
});
