import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { afterEach, beforeEach, describe, expect, it } from 'vitest';
import { type Device, SHORT_PROGRAM, type Volume } from '../../device/device.js';
import { fileSystem } from '../../device/real/file-system.js';
import { SimulatedDevice } from '../../src/simulator.js';
import { threadReady } from '../support/real-device.js';

function real() {
  const root = mkdtempSync(join(tmpdir(), 'untorn-conformance-'));
  return { device: fileSystem, root, discard: () => rmSync(root, { recursive: true, force: true }) };
}

const simulated = (options) => () => {
  const device = new SimulatedDevice(options);
  device.connect().makeFolder(resolve('/store'));
  return { device, root: resolve('/store') };
};

const code = (name) => expect.objectContaining({ code: name });

describe.each([
  ['the file system', real],
  ['the file system with its I/O threads', () => Promise.all([threadReady('log'), threadReady('data')]).then(real)],
  ['the simulator', simulated({ seed: 1 })],
  [
    'a slow simulator with short transfers',
    simulated({ seed: 2, shortTransfers: 0.7, bandwidth: 1e6, syncLatency: 2 }),
  ],
])('%s', (_, setUp) => {
  let rig: { device: Device; root: string; discard?: () => void };
  let volume: Volume;
  let closers: (() => void)[];
  const at = (...names) => join(rig.root, ...names);

  function open(name, mode) {
    const file = volume.open(at(name), mode);
    closers.push(() => file.close());
    return file;
  }

  function queue(lane, onProgress = () => {}) {
    const made = volume.createQueue(lane, onProgress, SHORT_PROGRAM);
    closers.unshift(() => made.close());
    return made;
  }

  function lock(mode) {
    const taken = rig.device.connect().lock(at('lock'), mode);
    closers.push(() => taken.release());
    return taken;
  }

  function create(name, text) {
    const file = open(name, 'create');
    file.write(Buffer.from(text), 0, text.length, 0);
    return file;
  }

  function textOf(file) {
    const bytes = Buffer.alloc(file.size(), '?');
    file.read(bytes, 0, bytes.length, 0);
    return bytes.toString();
  }

  function write(file, text, position) {
    const source = volume.allocate(text.length + 2);
    source.write(text, 2);
    return { kind: 'write', file, source, start: 2, length: text.length, position };
  }

  beforeEach(async () => {
    rig = await setUp();
    volume = rig.device.connect();
    closers = [];
  });

  afterEach(() => {
    for (const close of closers) close();
    rig.discard?.();
  });

  it('lists names in order, and tells files and missing paths from folders', () => {
    create('b', '');
    volume.makeFolder(at('a'));
    volume.makeFolder(at('a'));
    volume.syncFolder(rig.root);
    expect(volume.list(rig.root)).toEqual(['a', 'b']);
    expect([at('a'), at('b'), at('c'), at('b', 'c')].map((path) => volume.list(path))).toEqual([
      [],
      'file',
      undefined,
      undefined,
    ]);
  });

  it('fails with the path and the system error', () => {
    create('file', '');
    volume.makeFolder(at('full'));
    create(join('full', 'inner'), '');
    const cases = [
      ['ENOENT', at('missing'), (path) => volume.open(path, 'read')],
      ['ENOENT', at('missing'), (path) => volume.open(path, 'write')],
      ['ENOENT', at('missing', 'file'), (path) => volume.open(path, 'create')],
      ['ENOENT', at('missing', 'folder'), (path) => volume.makeFolder(path)],
      ['ENOENT', at('missing'), (path) => volume.rename(path, at('other'))],
      ['EEXIST', at('file'), (path) => volume.makeFolder(path)],
      ['ENOTEMPTY', at('full'), (path) => volume.remove(path)],
    ];
    for (const [cause, path, act] of cases) {
      expect(() => act(path)).toThrow(
        expect.objectContaining({ code: 'UNTORN_IO', message: expect.stringContaining(path), cause: code(cause) }),
      );
    }
  });

  it('replaces a file by renaming, and keeps its handle working', () => {
    create('old', 'old').close();
    const file = create('new', 'new');
    volume.rename(at('new'), at('old'));
    file.write(Buffer.from('er'), 0, 2, 3);
    expect(volume.list(rig.root)).toEqual(['old']);
    expect(textOf(open('old', 'read'))).toBe('newer');
  });

  it('removes files and empty folders, and does not mind what is missing', () => {
    create('file', 'x').close();
    volume.makeFolder(at('folder'));
    for (const name of ['file', 'folder', 'missing', join('missing', 'deeper')]) volume.remove(at(name));
    expect(volume.list(rig.root)).toEqual([]);
  });

  it('empties a file only when asked to create it', () => {
    create('file', 'text');
    expect(textOf(open('file', 'write'))).toBe('text');
    expect(open('file', 'create').size()).toBe(0);
  });

  it('reads and writes within the given part of a buffer, and reads short only at the end', () => {
    const file = open('file', 'create');
    file.write(Buffer.from('..abcdef..'), 2, 6, 1);
    const target = Buffer.alloc(10, '-');
    expect(file.read(target, 1, 9, 3)).toBe(4);
    expect(target.toString()).toBe('-cdef-----');
    expect(file.read(target, 0, 10, 100)).toBe(0);
  });

  it('reads later, several ranges at once, and fails as a read does', async () => {
    const file = create('file', 'abcdef');
    const target = Buffer.alloc(10, '-');
    const reads = [file.readLater(target, 0, 2, 1), file.readLater(target, 3, 7, 2), file.readLater(target, 0, 0, 0)];
    expect([await Promise.all(reads), target.toString()]).toEqual([[2, 4, 0], 'bc-cdef---']);
    file.close();
    await expect(file.readLater(target, 0, 1, 0)).rejects.toEqual(code('UNTORN_IO'));
  });

  it('reads zeros in holes and in what a truncation took and gave back', () => {
    const file = create('file', 'abcdef');
    file.truncate(2);
    file.truncate(4);
    file.write(Buffer.from('z'), 0, 1, 6);
    file.sync();
    expect(textOf(file)).toBe('ab\0\0\0\0z');
  });

  it('works past 4 GiB', () => {
    const file = open('file', 'create');
    const target = Buffer.alloc(6);
    file.write(Buffer.from('across'), 0, 6, 2 ** 32 - 3);
    file.readAhead(2 ** 32 - 3, 6);
    file.read(target, 0, 6, 2 ** 32 - 3);
    expect([target.toString(), file.size()]).toEqual(['across', 2 ** 32 + 3]);
  });

  it('refuses changes through a read-only handle, and any use of a closed one', () => {
    const closed = create('file', 'text');
    closed.close();
    closed.close();
    const reader = open('file', 'read');
    expect(() => reader.write(Buffer.from('x'), 0, 1, 0)).toThrow(code('UNTORN_IO'));
    expect(() => reader.truncate(0)).toThrow(code('UNTORN_IO'));
    expect(() => closed.read(Buffer.alloc(1), 0, 1, 0)).toThrow(code('UNTORN_IO'));
    expect(textOf(reader)).toBe('text');
  });

  it('gives atomic limits or a reason why there are none', () => {
    const { limits, reason } = volume.atomicWrites(create('file', '').path);
    expect(limits ? limits.unitMax >= limits.unitMin : reason.length > 0).toBe(true);
  });

  it('gives an exclusive lock to one holder at a time', () => {
    const first = lock('exclusive');
    expect(volume.list(rig.root)).toContain('lock');
    expect(() => lock('shared')).toThrow(code('UNTORN_LOCKED'));
    first.release();
    lock('exclusive');
    first.release();
    expect(() => lock('exclusive')).toThrow(code('UNTORN_LOCKED'));
  });

  it('keeps a writer out until the last shared lock is gone', () => {
    for (const shared of [lock('shared'), lock('shared')]) {
      expect(() => lock('exclusive')).toThrow(code('UNTORN_LOCKED'));
      shared.release();
    }
    lock('exclusive');
  });

  it('runs jobs of every kind in order', () => {
    const file = open('file', 'create');
    create('doomed', '').close();
    const jobs = queue('data');
    jobs.wait(0);
    const tickets = [
      jobs.submit([write(file, 'aaaaaa', 0), { kind: 'sync', file }]),
      jobs.submit([]),
      jobs.submit([write(file, 'bb', 1), { kind: 'truncate', file, size: 4 }]),
      jobs.submit([
        { kind: 'remove', path: at('doomed') },
        { kind: 'syncFolder', path: rig.root },
      ]),
    ];
    jobs.run([write(file, 'c', 2)]);
    expect([...tickets, jobs.completed()]).toEqual([1, 2, 3, 4, 4]);
    expect([textOf(file), volume.list(rig.root)]).toEqual(['abca', ['file']]);
  });

  it('reports progress from the event loop, never from inside a call', async () => {
    const file = open('file', 'create');
    let calls = 0;
    await new Promise<void>((done) => {
      const jobs = queue('log', () => {
        calls++;
        done();
      });
      jobs.wait(jobs.submit([write(file, 'a', 0), { kind: 'sync', file }]));
      expect([jobs.completed(), calls]).toEqual([1, 0]);
    });
    expect(calls).toBe(1);
  });

  it('runs nothing after a failure, and throws it from every call', () => {
    const file = create('file', 'a');
    const jobs = queue('data');
    const ticket = jobs.submit([write(open('file', 'read'), 'b', 0), write(file, 'c', 0)]);
    const calls = [() => jobs.wait(ticket), () => jobs.completed(), () => jobs.submit([]), () => jobs.run([])];
    for (const call of calls) expect(call).toThrow(code('UNTORN_IO'));
    jobs.close();
    expect(textOf(file)).toBe('a');
  });

  it('finishes its jobs at close, and is silent afterwards', async () => {
    const file = open('file', 'create');
    let calls = 0;
    const jobs = queue('data', () => calls++);
    jobs.submit([write(file, 'done', 0), { kind: 'sync', file }]);
    jobs.close();
    expect(textOf(file)).toBe('done');
    await new Promise<void>((done) => volume.clock.setTimer(5, true, done));
    expect(calls).toBe(0);
  });

  it('fires timers from the event loop in order, unless cancelled', async () => {
    const fired = [];
    const start = volume.clock.now();
    await new Promise<void>((done) => {
      volume.clock.setTimer(1, false, () => fired.push('first'));
      volume.clock.setTimer(2, true, () => fired.push('cancelled')).cancel();
      volume.clock.setTimer(10, true, done);
      expect(fired).toEqual([]);
    });
    expect(fired).toEqual(['first']);
    expect(volume.clock.now()).toBeGreaterThan(start);
  });

  it('hands out zeroed memory and unsigned 32-bit numbers', () => {
    expect(volume.allocate(10_000).equals(Buffer.alloc(10_000))).toBe(true);
    const numbers = Array.from({ length: 20 }, () => volume.random());
    expect(numbers.map((number) => number >>> 0)).toEqual(numbers);
    expect(new Set(numbers).size).toBeGreaterThan(15);
  });
});
