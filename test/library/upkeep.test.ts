import { describe, expect, it } from 'vitest';
import { open } from '../../src/index.js';
import { failure, fill, fresh, padded } from './fixture.js';

describe('compact', () => {
  it.each([
    [8192, 100, 30_000],
    [16384, 100, 30_000],
    [8192, 1500, 5000],
    [8192, 20_000, 1000],
  ])(
    'brings %i-byte pages of %i-byte values near a fresh fill, once nine keys in ten are gone',
    async (pageSize, size, count) => {
      const value = 'v'.repeat(size);
      const { db, device, reopen } = fresh({ pageSize });
      fill(db, count, value, (i) => (i * 7919) % count);
      db.transactionSync(() => {
        for (let i = 0; i < count; i++) if (i % 10 > 0) db.deleteSync(padded(i));
      });
      const reports = [];
      await db.compact({ onProgress: (progress) => reports.push(progress) });
      const other = fresh({ pageSize });
      fill(other.db, count / 10, value, (i) => 10 * i);
      await other.db.close();
      expect(device.fileSize('/db/data') / other.device.fileSize('/db/data')).toBeLessThan(1.1);
      expect(reports.at(-1).done).toBe(reports.at(-1).total);
      await db.close();
      expect(reopen().verify()).toMatchObject({ ok: true, entries: count / 10 });
    },
  );

  it('moves the large values of one leaf in several transactions', async () => {
    const { db } = fresh();
    fill(db, 60, 'v'.repeat(256 * 1024));
    db.deleteRangeSync({ lt: padded(30) });
    const logged = [db.stats().wal.bytes];
    await db.compact({ onProgress: () => logged.push(db.stats().wal.bytes) });
    expect(Math.max(...logged.slice(1).map((bytes, i) => bytes - logged[i]))).toBeLessThan(2 << 20);
    expect([db.stats().freePages, db.verify().ok]).toEqual([0, true]);
  });

  it('leaves the end of the file to a snapshot that needs it', async () => {
    const { db, device } = fresh({ cacheSize: 256 * 1024 });
    fill(db, 10_000);
    const snapshot = db.snapshot();
    db.deleteRangeSync({});
    await db.compact();
    expect([...snapshot.keys()]).toHaveLength(10_000);
    snapshot.close();
    await db.close();
    expect(device.fileSize('/db/data')).toBe(4 * 8192);
  });

  it('goes past the first free map', async () => {
    const { db, device } = fresh({ valueEncoding: 'binary', cacheSize: 4 << 20, protection: 'none' });
    const value = Buffer.alloc(16 << 20, 1);
    for (let i = 0; i < 33; i++) db.putSync(padded(i), value);
    expect(db.stats().pages).toBeGreaterThan(8156 * 8);
    db.deleteRangeSync({ lt: padded(32) });
    await db.compact();
    expect([db.get(padded(32)).equals(value), db.verify().problems]).toEqual([true, []]);
    expect(device.fileSize('/db/data')).toBeLessThan(17 << 20);
  });
});

describe('backup', () => {
  it('opens to one moment while writes go on, under its own id', async () => {
    const { db, device } = fresh({ checkpoint: { maxWalSize: 1 << 20 } });
    fill(db, 30_000);
    let rounds = 0;
    const rewrite = () => fill(db, 300, `round ${++rounds}`, (i) => i * 100);
    await db.backup('/copy', { onProgress: rewrite });
    const copy = open('/copy', { device, readOnly: true });
    const seen = new Set(Array.from({ length: 300 }, (_, i) => copy.get(padded(i * 100))));
    expect([[...seen], copy.verify().problems]).toEqual([[`round ${rounds - 1}`], []]);
    await Promise.all([copy.close(), db.close()]);
    device.writeFile('/db/data', device.readFile('/copy/data'));
    expect(() => open('/db', { device })).toThrow(failure('CORRUPT', /another store/));
  });

  it('refuses an occupied target, the store itself included', async () => {
    const { db } = fresh();
    await db.backup('/copy');
    for (const target of ['/copy', '/db', '/db/data'])
      await expect(db.backup(target)).rejects.toEqual(failure('INVALID_ARGUMENT', /occupied/));
  });

  it('fails alone when its own disk does', async () => {
    const { db, device } = fresh();
    fill(db, 1000);
    device.onOperation = ({ kind, path }) => (kind === 'write' && path === '/copy/data' ? 'ENOSPC' : undefined);
    await expect(db.backup('/copy')).rejects.toEqual(failure('DISK_FULL'));
    await db.put('still', 'working');
    expect(() => open('/copy', { device, createIfMissing: false })).toThrow(failure('NOT_FOUND'));
  });
});

describe.each([
  ['checkpoint', (db, options) => db.checkpoint(options)],
  ['compact', (db, options) => db.compact(options)],
  ['backup', (db, options) => db.backup('/copy', options)],
])('a running %s', (_name, start) => {
  const filled = () => {
    const made = fresh({}, { bandwidth: 1e8, syncLatency: 1 });
    fill(made.db, 30_000);
    return made;
  };

  it('stops at its signal and leaves the store whole', async () => {
    const { db } = filled();
    const controller = new AbortController();
    const running = start(db, { signal: controller.signal });
    controller.abort('enough');
    await expect(running).rejects.toBe('enough');
    expect(db.verify()).toMatchObject({ ok: true, entries: 30_000 });
  });

  it('is waited for by close', async () => {
    const { db, reopen } = filled();
    await Promise.all([start(db), db.close()]);
    expect(reopen().stats().recovery.ran).toBe(false);
  });

  it('rejects at a power cut', async () => {
    const { db, device } = filled();
    const running = start(db);
    device.powerCut();
    await expect(running).rejects.toEqual(failure('IO'));
  });

  it('rejects at a synchronous close', async () => {
    const { db } = filled();
    const running = start(db);
    db[Symbol.dispose]();
    await expect(running).rejects.toEqual(failure('CLOSED'));
  });
});
