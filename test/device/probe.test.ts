import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { release } from 'node:os';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { addProbeCommand } from '../../cli/commands/probe.js';
import { probe } from '../../device/probe.js';
import { runCommand } from '../cli/run-command.js';
import { mountForTest } from '../support/mounts.js';
import { scratchFolder } from '../support/real-device.js';

const forBothSizes = (verdict: object) => [8192, 16384].map((pageSize) => ({ pageSize, ...verdict }));

describe('probe', () => {
  it('finds atomic writes in software on XFS, and leaves the files of a store as they were', (context) => {
    const { path } = mountForTest(context, 'xfs');
    const data = join(path, 'data');
    writeFileSync(data, 'precious');
    const modified = statSync(data).mtimeMs;

    for (const target of [path, data]) {
      expect(probe(target)).toMatchObject({
        path: target,
        kernel: `Linux ${release()}`,
        fileSystem: 'xfs',
        readOnly: false,
        limits: { unitMin: 4096, hardwareMax: 0 },
        verdicts: forBothSizes({ atomic: true, by: 'software', trial: { outcome: 'passed' }, remedy: null }),
      });
    }
    expect([readdirSync(path), readFileSync(data, 'utf8'), statSync(data).mtimeMs]).toEqual([
      ['data'],
      'precious',
      modified,
    ]);
  });

  it.for(['ext4', 'tmpfs'] as const)('says no on %s, and what would change that', (kind, context) => {
    const { path } = mountForTest(context, kind);
    const before = readdirSync(path);
    expect(probe(path)).toMatchObject({
      fileSystem: kind,
      limits: null,
      verdicts: forBothSizes({
        atomic: false,
        trial: { outcome: 'failed' },
        remedy: expect.stringContaining('reflink'),
      }),
    });
    expect(readdirSync(path)).toEqual(before);
  });

  it('reports a read-only place, and judges by the limits where there is a file to ask', (context) => {
    const mount = mountForTest(context, 'xfs');
    mkdirSync(join(mount.path, 'store'));
    writeFileSync(join(mount.path, 'store', 'data'), '');
    mount.remountReadOnly();
    const trial = { outcome: 'skipped', detail: expect.stringContaining('read-only') };

    expect(probe(join(mount.path, 'store'))).toMatchObject({
      readOnly: true,
      verdicts: forBothSizes({ atomic: true, trial }),
    });
    expect(probe(mount.path)).toMatchObject({
      readOnly: true,
      verdicts: forBothSizes({ atomic: false, trial, reason: expect.stringContaining('no file here') }),
    });
  });
});

describe('untorn probe', () => {
  const run = (...args: string[]) => runCommand([addProbeCommand], ['probe', ...args]);

  it('prints the facts and a verdict for each page size', async (context) => {
    const { status, stdout } = await run(mountForTest(context, 'xfs').path);
    expect(status).toBe(0);
    expect(stdout).toMatch(/File system +xfs\nAtomic writes +4 KiB to .*, in software, no boundary/);
    expect(stdout).toMatch(/8 KiB pages: atomic, in software.*16 KiB pages: atomic, in software/s);
  });

  it('prints the whole report as JSON', async () => {
    const folder = scratchFolder();
    expect(JSON.parse((await run(folder, '--json')).stdout)).toEqual(probe(folder));
  });

  it.skipIf(process.platform === 'win32')('shows the control characters of a path as text', async () => {
    const folder = join(scratchFolder(), 'a\u001b[2Jb');
    mkdirSync(folder);
    expect((await run(folder)).stdout).toContain('a\\u001b[2Jb');
  });

  it('fails on a missing path, and creates nothing', async () => {
    const folder = scratchFolder();
    const { status, stderr } = await run(join(folder, 'missing'));
    expect([status, readdirSync(folder)]).toEqual([1, []]);
    expect(stderr).toMatch(/nothing at .*missing.*UNTORN_NOT_FOUND/);
  });

  it.skipIf(process.platform === 'win32')('refuses what is neither a file nor a folder', async () => {
    expect((await run('/dev/null')).stderr).toContain('neither a file nor a folder');
  });
});
