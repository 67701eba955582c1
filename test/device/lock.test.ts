import { once } from 'node:events';
import { existsSync, symlinkSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { mountForTest } from '../support/mounts.js';
import { installDevice, printed, scratchFolder, volume } from '../support/real-device.js';

const LOCKED = expect.objectContaining({ code: 'UNTORN_LOCKED' });

function isBuilt(name: string) {
  try {
    return createRequire(import.meta.url)(name) !== undefined;
  } catch {
    return false;
  }
}

/** The packages that leave each way as the first that works. */
const WAYS = { 'fs-ext': ['fs-ext'], koffi: ['koffi'], 'no addon': [] };

describe.for(Object.keys(WAYS))('a lock held through %s', (holder) => {
  it.for(['exclusive', 'shared'])('is %s for every way, until its owner is killed', async (mode, context) => {
    context.skip(!WAYS[holder].every(isBuilt), `${holder} is not built`);
    context.skip(process.platform === 'win32' && mode === 'shared', 'on Windows readers share only through addons');
    const path = JSON.stringify(join(scratchFolder(), 'lock'));
    const owner = installDevice(WAYS[holder]).start(`
      console.log(volume.lock(${path}, '${mode}').means.name);
      process.stdin.resume();`);
    const [way] = await once(owner.stdout, 'data');
    expect(String(way)).toMatch(WAYS[holder][0] ?? /flock command|open flag/);
    const rivals = Object.values(WAYS).map((packages) => installDevice(packages));
    const tryBoth = `console.log(['shared', 'exclusive'].map((mode) => codeOf(() => volume.lock(${path}, mode).release())).join())`;

    const whileHeld = mode === 'shared' ? 'ok,UNTORN_LOCKED' : 'UNTORN_LOCKED,UNTORN_LOCKED';
    for (const rival of rivals) expect(rival.run(tryBoth)).toEqual(printed(whileHeld));
    owner.kill('SIGKILL');
    await once(owner, 'exit');
    expect(installDevice(WAYS[holder]).run(tryBoth)).toEqual(printed('ok,ok'));
  });
});

describe('the lock', () => {
  it('refuses the same thread by another path, and the first holder keeps it', () => {
    const device = installDevice();
    const alias = join(scratchFolder(), 'alias');
    symlinkSync(device.folder, alias, 'junction');
    const lock = volume.lock(join(device.folder, 'lock'), 'exclusive');

    expect(() => volume.lock(join(alias, 'lock'), 'exclusive')).toThrow(LOCKED);
    expect(device.run(`console.log(codeOf(() => volume.lock(here('lock'), 'shared')))`)).toEqual(
      printed('UNTORN_LOCKED'),
    );
    lock.release();
    volume.lock(join(alias, 'lock'), 'exclusive').release();
  });

  it('lets readers share it, and keeps a writer out until the last has gone', () => {
    const path = join(scratchFolder(), 'lock');
    const [first, second] = [volume.lock(path, 'shared'), volume.lock(path, 'shared')];
    first.release();
    first.release();
    expect(() => volume.lock(path, 'exclusive')).toThrow(LOCKED);
    second.release();
    volume.lock(path, 'exclusive').release();
  });

  it('is not inherited by a child that outlives its owner', () => {
    const device = installDevice();
    const { stdout } = device.run(`
      import { spawn } from 'node:child_process';
      volume.lock(here('lock'), 'exclusive');
      const child = spawn(process.execPath, ['-e', 'setTimeout(() => {}, 30000)'], { stdio: 'ignore', detached: true });
      child.unref();
      console.log(child.pid);`);
    expect(stdout).toMatch(/^[1-9]\d*$/);
    try {
      expect(() => volume.lock(join(device.folder, 'lock'), 'exclusive').release()).not.toThrow();
    } finally {
      process.kill(Number(stdout));
    }
  });

  it('is held by one worker thread after another, and ends when each is terminated', () => {
    const device = installDevice();
    device.write(
      `import { parentPort } from 'node:worker_threads';
      parentPort.on('message', () => {}).postMessage(codeOf(() => volume.lock(here('lock'), 'exclusive')));`,
      'holder.js',
    );
    const result = device.run(`
      import { once } from 'node:events';
      import { Worker } from 'node:worker_threads';
      const attempt = () => codeOf(() => volume.lock(here('lock'), 'exclusive').release());
      for (let round = 0; round < 3; round++) {
        const before = attempt();
        const worker = new Worker(here('holder.js'));
        const [inWorker] = await once(worker, 'message');
        console.log(before, inWorker, attempt());
        await worker.terminate();
      }`);
    expect(result).toEqual(printed(Array(3).fill('ok ok UNTORN_LOCKED').join('\n')));
  });

  it('is taken in a worker thread without loading an addon, which could abort the process', () => {
    const device = installDevice();
    device.write(
      `import { createRequire } from 'node:module';
      volume.lock(here('lock'), 'exclusive');
      volume.open(here('lock'), 'read').readAhead(0, 4096);
      console.log(Object.keys(createRequire(import.meta.url).cache).length);`,
      'holder.js',
    );
    expect(device.run(`import { Worker } from 'node:worker_threads'; new Worker(here('holder.js'));`)).toEqual(
      printed('0'),
    );
  });

  it.for([
    ['is missing', `fs.existsSync = () => false`, 'it is not installed'],
    ['locks nothing', `children.spawnSync = () => ({ status: 0, stderr: '' })`, 'it let a second owner in'],
    ['fails', `children.spawnSync = () => ({ status: 1, stderr: 'flock: No locks available' })`, 'flock: No locks'],
  ])('is refused by name when there is no addon and the flock command %s', ([, sabotage, reason], context) => {
    context.skip(process.platform !== 'linux', 'other systems need no command');
    const { stdout } = installDevice([]).run(`
      import children from 'node:child_process';
      import fs from 'node:fs';
      import { syncBuiltinESMExports } from 'node:module';
      ${sabotage};
      syncBuiltinESMExports();
      try { volume.lock(here('lock'), 'exclusive'); } catch (error) { console.log(error.code, error.message); }`);
    expect(stdout).toMatch(new RegExp(`^UNTORN_IO .*koffi: it is not installed.*flock command: ${reason}.*Install`));
  });

  it('serves readers on a read-only file system, with or without a lock file', (context) => {
    const mount = mountForTest(context, 'tmpfs');
    const [present, missing] = [join(mount.path, 'present'), join(mount.path, 'missing')];
    writeFileSync(present, '');
    mount.remountReadOnly();

    volume.lock(present, 'shared').release();
    volume.lock(missing, 'shared').release();
    expect(existsSync(missing)).toBe(false);
    expect(() => volume.lock(present, 'exclusive')).toThrow(/EROFS.*readOnly: true/);
  });
});
