import { renameSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { open } from '../../src/index.js';
import { scratchFolder, skipWithoutStrace } from '../support/real-device.js';
import { childProcesses } from './child-process.js';

const { run, commandFor } = childProcesses();

const reporting = (work) => `try { ${work} } catch (error) { say(error.code + ' ' + error.message); }`;
const injecting = (fault, ...filter) => ['strace', '-f', '-qq', '-o', '/dev/null', ...filter, '-e', `inject=${fault}`];

it('a quota that runs out is a full disk, on the calling thread', (context) => {
  skipWithoutStrace(context);
  const { stdout } = run(reporting('open(folder);'), scratchFolder(), injecting('pwrite64:error=EDQUOT'));
  expect(stdout).toMatch(/^UNTORN_DISK_FULL .*\(EDQUOT\).*quota/);
});

it('a quota that runs out is a full disk, on an I/O thread', (context) => {
  skipWithoutStrace(context);
  const folder = scratchFolder();
  // Long after the threads have started, a checkpoint makes the first write to the data file.
  const work = `const db = open(folder);
    await db.put('a', 'b');
    await new Promise((go) => setTimeout(go, 500));
    await db.checkpoint();`;
  run('await open(folder).close();', folder);
  const { stdout } = run(reporting(work), folder, injecting('pwrite64:error=EDQUOT', '-P', join(folder, 'data')));
  expect(stdout).toMatch(/^UNTORN_DISK_FULL .*data \(EDQUOT\)/);
});

it('a file system that cannot sync a folder is not called a bad disk', (context) => {
  skipWithoutStrace(context);
  const { stdout } = run(reporting('open(folder);'), scratchFolder(), injecting('fsync:error=EINVAL'));
  expect(stdout).toMatch(/^UNTORN_IO Could not sync the folder .*has no such sync/);
});

it("Node's permission model is named when it is in the way", () => {
  const flag = process.allowedNodeEnvironmentFlags.has('--permission') ? '--permission' : '--experimental-permission';
  const [node, script] = commandFor(reporting('open(folder);'), '');
  const wrapper = [node, flag, '--allow-fs-read=*', script, join(scratchFolder(), 'store')];
  expect(run('', '', wrapper).stdout).toMatch(/^UNTORN_IO .*Node's permission model forbids/);
});

it.skipIf(process.platform === 'win32').each(['data', 'control'])(
  'a link at %s to a disk that is not mounted is not called damage',
  async (name) => {
    const folder = scratchFolder();
    await open(folder).close();
    renameSync(join(folder, name), join(scratchFolder(), name));
    symlinkSync(join(folder, 'unmounted', name), join(folder, name));
    expect(() => open(folder)).toThrow(
      expect.objectContaining({ code: 'UNTORN_IO', message: expect.stringContaining('link that leads nowhere') }),
    );
  },
);
