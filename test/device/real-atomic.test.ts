import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, type TestContext } from 'vitest';
import { trustedSupport } from '../../device/real/files/atomic-support.js';
import { type MountKind, mountForTest } from '../support/mounts.js';
import { installDevice, printed, skipWithoutStrace, threadReady, volume, writing } from '../support/real-device.js';

const PAGE = 16384;

function emptyFileOn(context: TestContext, kind: MountKind) {
  const path = join(mountForTest(context, kind).path, 'data');
  writeFileSync(path, '');
  return path;
}

function openAtomic(context: TestContext, path: string) {
  const file = volume.open(path, 'atomic');
  context.onTestFinished(() => file.close());
  return file;
}

const causedBy = (code: RegExp) =>
  expect.objectContaining({ code: 'UNTORN_IO', cause: expect.objectContaining({ code: expect.stringMatching(code) }) });

describe('atomic writes on XFS', () => {
  it('are advertised, and carry pages between unaligned buffers and any page of the file', async (context) => {
    const path = emptyFileOn(context, 'xfs');
    const { limits } = volume.atomicWrites(path);
    expect(limits).toMatchObject({ unitMin: 4096, boundary: 0 });
    expect(limits?.unitMax).toBeGreaterThanOrEqual(PAGE);

    const file = openAtomic(context, path);
    const pages = Buffer.from(Array.from({ length: 40 * PAGE + 3 }, (_, index) => index % 251));
    for (let page = 0; page < 40; page++) file.write(pages, 3 + page * PAGE, PAGE, page * PAGE);
    const found = Buffer.alloc(41 * PAGE + 1);
    expect(file.read(found, 1, 41 * PAGE, 0)).toBe(40 * PAGE);
    expect(found.subarray(1, 1 + 40 * PAGE).equals(pages.subarray(3))).toBe(true);

    await threadReady('data');
    const queue = volume.createQueue('data', () => {});
    queue.wait(queue.submit([writing(file, PAGE, 2 ** 33, 9), { kind: 'sync', file }]));
    queue.close();
    expect(file.read(found, 0, PAGE, 2 ** 33)).toBe(PAGE);
    expect(found.subarray(0, PAGE).equals(Buffer.alloc(PAGE, 9))).toBe(true);
  });

  it('refuse a write that breaks the rules, and read a ragged end of the file', (context) => {
    const path = emptyFileOn(context, 'xfs');
    writeFileSync(path, 'ragged');
    const file = openAtomic(context, path);
    const bytes = Buffer.alloc(3 * PAGE);
    expect(() => file.write(bytes, 0, 3 * PAGE, 0)).toThrow(causedBy(/EINVAL/));
    expect(() => file.write(bytes, 0, PAGE, PAGE / 2)).toThrow(causedBy(/EINVAL/));
    expect(bytes.toString('utf8', 0, file.read(bytes, 0, PAGE, 0))).toBe('ragged');
  });

  it('carry the flag, on the calling thread and on the I/O thread', (context) => {
    skipWithoutStrace(context);
    const path = emptyFileOn(context, 'xfs');
    const device = installDevice();
    const trace = join(device.folder, 'trace');
    const result = device.run(
      `const file = volume.open(${JSON.stringify(path)}, 'atomic');
      const queue = volume.createQueue('data', () => {});
      queue.run([writing(file, ${PAGE})]);
      await threadReady('data');
      queue.submit([writing(file, ${PAGE}, ${PAGE})]);`,
      ['strace', '-f', '-qq', '-o', trace, '-P', path, '-e', 'trace=/write', '-e', 'signal=none', process.execPath],
    );
    expect(result).toEqual(printed(''));
    const writes = readFileSync(trace, 'utf8').trim().split('\n');
    const flagged = expect.stringMatching(/pwritev2\(.*, (RWF_ATOMIC|0x40\b.*)\) = 16384$/);
    expect(writes).toEqual([flagged, flagged]);
    expect(new Set(writes.map((line) => Number.parseInt(line, 10))).size).toBe(2);
  });

  it('run on the calling thread, in their turn, if the I/O thread cannot load koffi', (context) => {
    const path = emptyFileOn(context, 'xfs');
    const result = installDevice().run(`
      import { borrowHome } from './device/real/system/native.js';
      const file = volume.open(${JSON.stringify(path)}, 'atomic');
      borrowHome('/nowhere/at-all.js');
      await threadReady('data');
      const queue = volume.createQueue('data', () => {
        if (queue.completed() === 3) console.log(file.size(), ioThread('data').hindrance);
      });
      queue.submit([{ kind: 'truncate', file, size: 0 }]);
      queue.submit([writing(file, ${PAGE}, ${PAGE})]);
      queue.submit([{ kind: 'truncate', file, size: ${PAGE} }]);`);
    expect(result).toEqual(printed(`${PAGE} could not load koffi for atomic writes`));
  });

  it('in flight do not crash a process that exits', (context) => {
    const path = emptyFileOn(context, 'xfs');
    const device = installDevice();
    // The first exit comes just as the I/O thread starts to load native code; the second, amid its writes.
    device.write(
      `import { isMainThread } from 'node:worker_threads';
      const { dlopen } = process;
      process.dlopen = (...args) => {
        if (!isMainThread) volume.open(here('loading'), 'create');
        return dlopen(...args);
      };
      await import('./device/real/threads/watched-worker.js');`,
      'watcher.js',
    );
    renameSync(
      join(device.folder, 'device/real/threads/worker.js'),
      join(device.folder, 'device/real/threads/watched-worker.js'),
    );
    writeFileSync(join(device.folder, 'device/real/threads/worker.js'), `import '../../../watcher.js';`);
    for (const condition of [`volume.list(here('loading')) === undefined`, `file.size() === 0`]) {
      const result = device.run(`
        const file = volume.open(${JSON.stringify(path)}, 'atomic');
        file.truncate(0);
        await threadReady('data');
        const queue = volume.createQueue('data', () => {});
        queue.submit(Array(5000).fill(writing(file, ${PAGE})));
        while (${condition}) queue.completed();
        process.exit(0);`);
      expect(result).toEqual(printed(''));
    }
  });
});

describe('without atomic writes', () => {
  it('ext4 on a plain disk says so, and refuses a flagged write', (context) => {
    const path = emptyFileOn(context, 'ext4');
    expect(volume.atomicWrites(path)).toEqual({ limits: undefined, reason: expect.stringMatching(/atomic writes/) });
    expect(() => openAtomic(context, path).write(Buffer.alloc(PAGE), 0, PAGE, 0)).toThrow(causedBy(/NOTSUPP?|EINVAL/));
  });

  it('a missing koffi is a reason, not an error, and hints are dropped', (context) => {
    context.skip(process.platform !== 'linux', 'only Linux needs koffi for this');
    const result = installDevice([]).run(`
      const file = volume.open(here('file'), 'create');
      file.readAhead(0, 8192);
      console.log(volume.atomicWrites(file.path).reason, codeOf(() => volume.open(file.path, 'atomic')));`);
    expect(result.stdout).toMatch(/koffi.*could not be loaded UNTORN_IO$/);
  });

  it('reading ahead advises the kernel', (context) => {
    skipWithoutStrace(context);
    const { stderr } = installDevice().run(`volume.open(here('file'), 'create').readAhead(2 ** 33, 8192);`, [
      'strace',
      '-e',
      'trace=/fadvise',
      process.execPath,
    ]);
    expect(stderr).toMatch(/fadvise64\(\d+, 8589934592, 8192, POSIX_FADV_WILLNEED\) += 0/);
  });
});

describe('advertised limits', () => {
  const software = { unitMin: 4096, unitMax: 1 << 20, boundary: 0, hardwareMax: 0 };

  it('are trusted in software only from Linux 6.18', () => {
    expect(trustedSupport(software, '6.18.0').limits?.unitMax).toBe(1 << 20);
    expect(trustedSupport(software, '7.0-rc1').limits?.unitMax).toBe(1 << 20);
    expect(trustedSupport(software, '6.17.9')).toEqual({ limits: undefined, reason: expect.stringContaining('6.18') });
    expect(trustedSupport({ ...software, hardwareMax: PAGE }, '6.16.0').limits?.unitMax).toBe(PAGE);
  });

  it('are explained by an old kernel when there are none', () => {
    expect(trustedSupport(undefined, '6.8.0-generic')).toMatchObject({ reason: expect.stringContaining('6.13') });
  });
});
