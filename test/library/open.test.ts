import { existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { inspect } from 'node:util';
import { afterEach, beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { open, UntornError } from '../../src/index.js';
import { SimulatedDevice } from '../../src/simulator.js';
import { failure, fill, fresh } from './fixture.js';

describe('opening a folder', () => {
  let root = '';
  beforeEach(() => {
    root = mkdtempSync(join(tmpdir(), 'untorn-open-'));
  });
  afterEach(() => rmSync(root, { recursive: true }));

  it('makes missing parents, and takes a file URL', async () => {
    const path = join(root, 'a b', 'c');
    const db = open(pathToFileURL(path));
    await db.put('k', 1);
    await db.close();
    expect(readdirSync(path)).toEqual(['control', 'data', 'lock', 'wal']);
    expect(readdirSync(join(path, 'wal'))).toEqual([]);
    using again = open(path);
    expect(again.get('k')).toBe(1);
  });

  it.each([{ createIfMissing: false }, { readOnly: true }])('makes nothing with %o', (options) => {
    expect(() => open(join(root, 'none'), options)).toThrow(failure('NOT_FOUND'));
    expect(() => open(root, options)).toThrow(failure('NOT_FOUND'));
    expect(readdirSync(root)).toEqual([]);
  });

  it.each(['notes.txt', 'data', 'control'])('refuses a folder that holds a file %s, and leaves it alone', (name) => {
    writeFileSync(join(root, name), 'mine');
    expect(() => open(root)).toThrow(failure('NOT_A_STORE'));
    expect(() => open(join(root, name))).toThrow(failure('NOT_A_STORE'));
    expect(readdirSync(root)).toEqual([name]);
  });

  it('leaves nothing behind when atomic writes are refused', () => {
    const device = new SimulatedDevice({ seed: 1 });
    expect(() => open('/a/db', { device, protection: 'atomic' })).toThrow(failure('ATOMIC_WRITES_UNAVAILABLE'));
    expect(device.connect().list('/')).toEqual([]);
  });

  it('takes the root of a fresh volume as empty', () => {
    mkdirSync(join(root, 'lost+found'));
    using db = open(root);
    expect(db.count()).toBe(0);
  });

  it('does not take a store that lost its control file for a new one', async () => {
    await open(root).close();
    rmSync(join(root, 'control'));
    expect(() => open(root)).toThrow(failure('CORRUPT', /control file .* is missing/));
  });

  it.each([
    [{ cachesize: 1 }, /"cachesize"/],
    [{ cacheSize: 1000 }, /cacheSize/],
    [{ cacheSize: '1048576' }, /cacheSize/],
    [{ pageSize: 4096 }, /pageSize/],
    [{ protection: 'raid' }, /protection/],
    [{ durability: null }, /durability/],
    [{ keyEncoding: 'json' }, /keyEncoding/],
    [{ readOnly: 1 }, /readOnly/],
    [{ device: {} }, /device/],
    [{ checkpoint: { stripes: 65 } }, /checkpoint.stripes/],
    [{ checkpoint: { interval: Number.NaN } }, /checkpoint.interval/],
    [{ checkpoint: { maxWalSize: 1 } }, /checkpoint.maxWalSize/],
    [{ checkpoint: { every: 1 } }, /"every"/],
    ['fast', /options/],
  ])('refuses the options %o by name', (options, name) => {
    expect(() => open(join(root, 'db'), options)).toThrow(failure('INVALID_ARGUMENT', name));
    expect(existsSync(join(root, 'db'))).toBe(false);
  });

  it.each([undefined, '', 7, 'a\0b', new URL('https://example.com/db')])('refuses the directory %o', (directory) => {
    expect(() => open(directory)).toThrow(failure('INVALID_ARGUMENT', /directory/));
  });
});

describe('reopening', () => {
  it('remembers the page size and the encodings, and refuses others without a write', async () => {
    const { db, reopen, device } = fresh({ pageSize: 16384, keyEncoding: 'ordered', valueEncoding: 'json' });
    await db.put(['a', 1], { b: 2 });
    await db.close();
    const before = device.readFile('/db/control');
    for (const [name, value] of Object.entries({ pageSize: 8192, keyEncoding: 'utf8', valueEncoding: 'msgpack' })) {
      expect(() => reopen({ [name]: value })).toThrow(failure('INVALID_ARGUMENT', new RegExp(name)));
    }
    expect(device.readFile('/db/control')).toEqual(before);
    expect([...reopen()]).toEqual([[['a', 1], { b: 2 }]]);
  });

  it('lets readers share the store, and lets them write nothing', async () => {
    const { db, reopen, device } = fresh();
    fill(db, 1000);
    await db.close();
    const written = device.counters().bytesWritten;
    const [a, b] = [reopen({ readOnly: true }), reopen({ readOnly: true })];
    expect(() => reopen()).toThrow(failure('LOCKED'));
    expect(a.count() + b.snapshot().count()).toBe(2000);
    expect(a.tree('absent').count()).toBe(0);
    expect(() => a.putSync('a', 1)).toThrow(failure('READ_ONLY'));
    for (const call of [
      a.delete('a'),
      a.batch([]),
      a.transaction(() => 1),
      a.checkpoint(),
      a.compact(),
      a.dropTree('t'),
    ]) {
      await expect(call).rejects.toEqual(failure('READ_ONLY'));
    }
    await Promise.all([a.flush(), a.close(), b.close()]);
    expect(device.counters().bytesWritten).toBe(written);
  });

  it('is not misled by an old log whose removal a power cut undoes', async () => {
    for (let seed = 0; seed < 12; seed++) {
      const { db, device, reopen } = fresh({}, { seed });
      db.put('unfinished', Buffer.alloc(1 << 20)).catch(() => {});
      device.crashProcess();
      await reopen().close();
      device.powerCut();
      expect(reopen().verify().ok).toBe(true);
    }
  });

  it('asks for recovery when a crashed store is opened read-only', () => {
    const { db, afterCut, reopen } = fresh();
    db.putSync('a', 1);
    expect(() => afterCut({ readOnly: true })).toThrow(failure('NEEDS_RECOVERY'));
    expect(reopen().stats().recovery).toMatchObject({ ran: true, records: 2, imagesRestored: 1, pagesRead: 0 });
  });
});

describe('closing', () => {
  it('waits for pending writes, may be called twice, and ends every other call', async () => {
    const { db, reopen } = fresh();
    const pending = db.put('a', 1);
    const cursor = db.entries();
    const snapshot = db.snapshot();
    await Promise.all([db.close(), db.close(), pending]);
    for (const call of [
      () => db.get('a'),
      () => cursor.next(),
      () => snapshot.get('a'),
      () => db.stats(),
      () => db.putSync('a', 2),
    ]) {
      expect(call).toThrow(failure('CLOSED'));
    }
    await expect(db.put('a', 2)).rejects.toBeInstanceOf(UntornError);
    const again = reopen();
    expect([again.get('a'), again.stats().recovery.ran]).toEqual([1, false]);
  });

  it('works through using and await using', async () => {
    const { db, reopen } = fresh();
    let pending = Promise.resolve();
    {
      using first = db;
      pending = first.put('a', 1);
    }
    {
      await using second = reopen();
      second.put('b', 2);
    }
    await pending;
    expect(Object.fromEntries(reopen({ readOnly: true }))).toEqual({ a: 1, b: 2 });
  });

  it('prints as a short summary', () => {
    expect(inspect(fresh().db).length).toBeLessThan(200);
  });
});

it('opens with a cache that there is not yet room for', () => {
  const allocate = Buffer.allocUnsafeSlow;
  const refusal = vi.spyOn(Buffer, 'allocUnsafeSlow').mockImplementation((size) => {
    if (size > 2 ** 26) throw new RangeError('Array buffer allocation failed');
    return allocate(size);
  });
  onTestFinished(() => refusal.mockRestore());
  const { db } = fresh({ cacheSize: 2 ** 30 });
  db.putSync('a', 1);
  expect(db.get('a')).toBe(1);
});
