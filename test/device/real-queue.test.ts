import { readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { mountForTest } from '../support/mounts.js';
import {
  installDevice,
  printed,
  scratchFolder,
  skipWithoutStrace,
  threadReady,
  volume,
  writing,
} from '../support/real-device.js';

function openQueue(folder: string, onProgress = () => {}) {
  const file = volume.open(join(folder, 'file'), 'create');
  const queue = volume.createQueue('data', onProgress);
  onTestFinished(() => {
    queue.close();
    file.close();
  });
  return { file, queue };
}

describe('a queue with its I/O thread running', () => {
  beforeAll(() => threadReady('data'));

  it('runs jobs in order, and lets a caller that never yields wait for them', () => {
    const { file, queue } = openQueue(scratchFolder());
    for (let job = 1; job <= 200; job++) expect(queue.submit([writing(file, 201 - job, job - 1, job)])).toBe(job);
    queue.wait(200);
    expect(queue.completed()).toBe(200);
    expect([...readFileSync(file.path)]).toEqual(Array.from({ length: 200 }, (_, index) => index + 1));
  });

  it('announces the last job of every burst', async () => {
    let wake = () => {};
    const { file, queue } = openQueue(scratchFolder(), () => wake());
    for (let round = 0; round < 2000; round++) {
      let last = 0;
      for (let job = 0; job <= round % 3; job++) last = queue.submit([writing(file, 8, 0, 1)]);
      await new Promise<void>((resolve) => {
        wake = () => queue.completed() === last && resolve();
      });
    }
    expect(queue.completed()).toBe(3999);
  });

  it('latches a full disk with its cause, runs nothing after it, and spares other queues', (context) => {
    const { file, queue } = openQueue(mountForTest(context, 'tmpfs', 64 * 1024).path);
    const other = openQueue(scratchFolder());
    const full = expect.objectContaining({
      code: 'UNTORN_DISK_FULL',
      message: expect.stringContaining(file.path),
      cause: expect.objectContaining({ code: 'ENOSPC' }),
    });
    const ticket = queue.submit([writing(file, 128 * 1024, 0, 1), { kind: 'truncate', file, size: 0 }]);
    other.queue.wait(other.queue.submit([writing(other.file, 3, 0, 9)]));

    expect(() => queue.wait(ticket)).toThrow(full);
    expect(() => queue.completed()).toThrow(full);
    expect(() => queue.submit([])).toThrow(full);
    expect(() => queue.run([])).toThrow(full);
    expect([file.size(), other.file.size()]).toEqual([64 * 1024, 3]);
  });

  it('writes past 4 GiB', () => {
    const { file, queue } = openQueue(scratchFolder());
    const position = 2 ** 32 + 5;
    queue.wait(queue.submit([writing(file, 2, position, 3)]));
    const found = Buffer.alloc(4);
    expect(file.read(found, 0, 4, position - 1)).toBe(3);
    expect([...found]).toEqual([0, 3, 3, 0]);
  });
});

describe('a process that uses queues', () => {
  const OPEN = `const file = volume.open(here('file'), 'create');`;
  const COUNT_SYNCS = `
    import fs from 'node:fs';
    import { syncBuiltinESMExports } from 'node:module';
    let syncs = 0;
    fs.fdatasyncSync = () => syncs++;
    syncBuiltinESMExports();`;
  const SUBMIT_TWICE = `${OPEN}
    const queue = volume.createQueue('log', () => {
      if (queue.completed() === 1) setTimeout(() => queue.submit([writing(file, 5, 5)]), 300);
      else console.log(file.size(), ioThread('log').ready);
    });
    queue.submit([writing(file, 5)]);`;

  it('makes one write and one fdatasync for a job that it runs itself, and starts no thread', (context) => {
    skipWithoutStrace(context);
    const device = installDevice();
    const trace = join(device.folder, 'trace');
    const result = device.run(
      `${OPEN}
      import { existsSync } from 'node:fs';
      const queue = volume.createQueue('log', () => {});
      const job = [writing(file, 100), { kind: 'sync', file }];
      existsSync('/begin');
      queue.run(job);
      existsSync('/end');
      console.log(process.report.getReport().workers.length);`,
      ['strace', '-o', trace, '-e', 'trace=%file,%desc,%process', process.execPath],
    );
    const between = readFileSync(trace, 'utf8').split(/.*"\/(?:begin|end)".*\n/)[1];
    expect(between.match(/^(?!mmap)\w+/gm)).toEqual(['pwrite64', 'fdatasync']);
    expect(result).toEqual(printed('0'));
  });

  it('loads no native module until one is needed', () => {
    const result = installDevice().run(`${OPEN}
      import { createRequire } from 'node:module';
      console.log(Object.keys(createRequire(import.meta.url).cache).length);`);
    expect(result).toEqual(printed('0'));
  });

  it('stays alive for an outstanding job, and exits with the queue left open', () => {
    const result = installDevice().run(`${OPEN}
      await threadReady('data');
      const queue = volume.createQueue('data', () => console.log(queue.completed(), file.size()));
      queue.submit([writing(file, 8 << 20), { kind: 'sync', file }]);`);
    expect(result).toEqual(printed(`1 ${8 << 20}`));
  });

  it('goes on, silently, when the file of the I/O thread is missing', () => {
    const device = installDevice();
    rmSync(join(device.folder, 'device/real/threads/worker.js'));
    expect(device.run(SUBMIT_TWICE)).toEqual(printed('10 false'));
  });

  it('goes on when the permission model forbids threads', () => {
    const flag = process.allowedNodeEnvironmentFlags.has('--permission') ? '--permission' : '--experimental-permission';
    const command = [process.execPath, flag, '--no-warnings', '--allow-fs-read=*', '--allow-fs-write=*'];
    expect(installDevice().run(SUBMIT_TWICE, command)).toEqual(printed('10 false'));
  });

  const DEATHS = {
    exits: 'process.exit(1)',
    'runs out of memory': 'for (const heap = []; ; ) heap.push({ heap: [heap.length] })',
    'is terminated': 'for (;;);',
  };
  const WAITS = { blocked: `console.log(codeOf(() => queue.wait(1))); queue.close();`, yielding: '' };

  it.for(Object.keys(DEATHS).flatMap((death) => Object.keys(WAITS).map((caller) => [caller, death])))(
    'fails the queue of a %s caller when the I/O thread %s in a job',
    ([caller, death]) => {
      const result = installDevice().run(
        `import { writeFileSync } from 'node:fs';
        writeFileSync(here('device/real/files/operations.js'), 'export function perform() { ${DEATHS[death]} }');
        let worker;
        process.on('worker', (started) => { worker = started; });
        await threadReady('data');
        const queue = volume.createQueue('data', () => console.log(codeOf(() => queue.completed())));
        queue.submit([{ kind: 'syncFolder', path: here('') }]);
        ${death === 'is terminated' ? 'worker.terminate();' : ''}
        ${WAITS[caller]}`,
        [process.execPath, '--max-old-space-size=24'],
      );
      expect(result).toEqual(printed('UNTORN_IO'));
    },
  );

  it('runs its first light jobs itself, and only later ones start a thread', () => {
    const result = installDevice().run(`${OPEN}
      import { hasThread } from './device/real/threads/lanes.js';
      const queue = volume.createQueue('data', () => console.log(queue.completed(), file.size()), 100);
      const started = Array.from({ length: 10 }, (_, at) => {
        queue.submit([writing(file, 1, at), { kind: 'sync', file }]);
        return +hasThread('data');
      });
      console.log(started.join(''), file.size());`);
    expect(result.stdout).toMatch(/^0000000011 (8|9|10)\n(.*\n)*10 10$/);
  });

  it.for([0, 4])(
    'holds jobs past its %i inline bytes for an I/O thread that is starting, and makes no sync',
    (bytes) => {
      const result = installDevice().run(`${OPEN}
      const queue = volume.createQueue('data', () => queue.completed() === 2 && console.log(file.size(), syncs), ${bytes});
      ${COUNT_SYNCS}
      queue.submit([writing(file, 5), { kind: 'sync', file }]);
      queue.submit([{ kind: 'truncate', file, size: 3 }]);`);
      expect(result).toEqual(printed('3 0'));
    },
  );

  it('runs as many held jobs as a blocked caller waits for, and sends the rest to the thread later', () => {
    const result = installDevice().run(`${OPEN}
      const queue = volume.createQueue('data', () => {});
      ${COUNT_SYNCS}
      for (const size of [9, 6, 3]) queue.submit([{ kind: 'truncate', file, size }, { kind: 'sync', file }]);
      queue.wait(2);
      while (queue.completed() < 3);
      console.log(file.size(), syncs <= 2);`);
    expect(result).toEqual(printed('3 true'));
  });

  it('gives no job to a thread that does not see the same open files', () => {
    const device = installDevice();
    const worker = join(device.folder, 'device/real/threads/worker.js');
    const apart = `import { openSync } from 'node:fs'; workerData.witness.fd = openSync(process.execPath);`;
    writeFileSync(worker, apart + readFileSync(worker, 'utf8'));
    expect(device.run(SUBMIT_TWICE)).toEqual(printed('10 false'));
  });

  it('ends its I/O thread some time after the last queue is closed, and starts another for the next', () => {
    const result = installDevice().run(`${OPEN}
      import { once } from 'node:events';
      import { systemClock } from './device/real/system/clock.js';
      const use = (length) => new Promise((done) => {
        const queue = volume.createQueue('data', () => done(queue));
        queue.submit([writing(file, length)]);
      });
      const [[worker], queue] = await Promise.all([once(process, 'worker'), use(1)]);
      const { setTimer } = systemClock;
      systemClock.setTimer = (_delay, _keepAlive, callback) => setTimer(1, true, callback);
      queue.close();
      systemClock.setTimer = setTimer;
      await once(worker, 'exit');
      await use(2);
      console.log(file.size(), ioThread('data').ready);`);
    expect(result).toEqual(printed('2 true'));
  });

  it('exits with its own status while jobs are in flight', () => {
    const result = installDevice().run(`${OPEN}
      await threadReady('data');
      const queue = volume.createQueue('data', () => {});
      const job = [writing(file, 1 << 20), { kind: 'sync', file }];
      for (let count = 0; count < 500; count++) queue.submit(job);
      queue.wait(1);
      process.exit(3);`);
    expect(result).toEqual({ status: 3, stdout: '', stderr: '' });
  });

  it('stops the jobs of a terminated worker thread before their descriptor can be reused', () => {
    const device = installDevice();
    writeFileSync(join(device.folder, 'bystander'), '');
    device.write(
      `${OPEN}
      import { parentPort } from 'node:worker_threads';
      await threadReady('data');
      const queue = volume.createQueue('data', () => {});
      const job = [writing(file, 1 << 20), { kind: 'sync', file }];
      for (let count = 0; count < 500; count++) queue.submit(job);
      queue.wait(1);
      parentPort.postMessage(file.size());`,
      'owner.js',
    );
    const result = device.run(`
      import { once } from 'node:events';
      import { Worker } from 'node:worker_threads';
      const worker = new Worker(here('owner.js'));
      console.log(...(await once(worker, 'message')));
      await worker.terminate();
      for (let count = 0; count < 30; count++) volume.open(here('bystander'), 'write');
      await new Promise((resolve) => setTimeout(resolve, 50));`);
    expect(result).toEqual(printed(String(1 << 20)));
    expect(statSync(join(device.folder, 'bystander')).size).toBe(0);
  });

  it('keeps no descriptor, thread or memory of thousands of closed queues', (context) => {
    context.skip(process.platform !== 'linux', 'counts come from /proc');
    const { stdout } = installDevice().run(
      `import { readdirSync } from 'node:fs';
      const counts = () => ['fd', 'task'].map((name) => readdirSync('/proc/self/' + name).length);
      await threadReady('data');
      // The first lock loads a native module, which may keep a descriptor for good.
      volume.lock(here('lock'), 'exclusive').release();
      const before = { counts: counts(), memory: process.memoryUsage.rss() };
      for (let round = 1; round <= 2000; round++) {
        const lock = volume.lock(here('lock'), 'exclusive');
        const file = volume.open(here('lock'), 'write');
        const queue = volume.createQueue('data', () => {});
        queue.submit([{ ...writing(file, 256 << 10), length: 1 }]);
        queue.close();
        file.close();
        lock.release();
        if (round % 100 === 0) gc();
      }
      console.log(JSON.stringify({ before, after: { counts: counts(), memory: process.memoryUsage.rss() } }));`,
      [process.execPath, '--expose-gc'],
    );
    const { before, after } = JSON.parse(stdout);
    expect(after.counts).toEqual(before.counts);
    // The buffers add up to 500 MiB.
    expect(after.memory - before.memory).toBeLessThan(250 * 2 ** 20);
  });
});
