import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { probe } from '../../device/probe.js';
import { open } from '../../src/index.js';
import { mountForTest } from '../support/mounts.js';

function overlayOnXfs(context) {
  const { path } = mountForTest(context, 'xfs');
  const [lower, upper, work, merged] = ['lower', 'upper', 'work', 'merged'].map((name) => join(path, name));
  for (const folder of [lower, upper, work, merged]) mkdirSync(folder);
  const options = `lowerdir=${lower},upperdir=${upper},workdir=${work}`;
  context.skip(spawnSync('mount', ['-t', 'overlay', '-o', options, 'overlay', merged]).status !== 0, 'no overlayfs');
  context.onTestFinished(() => void execFileSync('umount', ['--lazy', merged]));
  return { lower, merged };
}

it('overlayfs, which advertises atomic writes and refuses them, gets another protection', async (context) => {
  const { merged } = overlayOnXfs(context);
  expect(() => open(join(merged, 'refused'), { protection: 'atomic' })).toThrow(
    expect.objectContaining({ code: 'UNTORN_ATOMIC_WRITES_UNAVAILABLE', message: expect.stringContaining('trial') }),
  );
  expect(readdirSync(merged)).toEqual([]);
  expect(probe(merged).verdicts[0]).toMatchObject({ atomic: false, remedy: expect.stringContaining('overlayfs') });

  for (const value of ['made', 'reopened']) {
    const db = open(merged, { protection: 'auto' });
    await db.put('key', value);
    expect(JSON.stringify(db.stats())).toMatch(/full-page-writes.*trial write failed/);
    await db.close();
  }
  expect(readdirSync(merged)).toEqual(['control', 'data', 'lock', 'wal']);
});

it('XFS itself passes the trial, which a reader in a read-only place does without', async (context) => {
  const mount = mountForTest(context, 'xfs');
  await open(mount.path, { protection: 'atomic' }).close();
  expect(readdirSync(mount.path)).toEqual(['control', 'data', 'lock', 'wal']);
  mount.remountReadOnly();
  await open(mount.path, { protection: 'atomic', readOnly: true }).close();
});
