import { expect, test } from 'vitest';
import { fill, fresh, padded } from '../library/fixture.js';

const MIB = 2 ** 20;
const PAGE = 8192;

test("a page's first split after a checkpoint logs its two halves and no image, and survives being torn", async () => {
  const { db, device, reopen } = fresh({ cacheSize: 256 * 1024 });
  fill(db, 20_000, 'v'.repeat(200), (i) => 2 * i);
  await db.checkpoint();
  const before = db.stats().wal.bytes;
  // Each lands in a full leaf of its own, and the small cache writes most of those out again.
  for (let i = 0; i < 200; i++) db.putSync(padded(200 * i + 1), 'w'.repeat(400));
  expect((db.stats().wal.bytes - before) / 200).toBeLessThan(1.25 * PAGE);
  const rows = [...db];
  const cut = device.powerCut({ sectors: (_, position) => (position % PAGE < PAGE / 2 ? 'old' : 'new') });
  expect(cut.torn.length).toBeGreaterThan(50);
  const recovered = reopen();
  expect([...recovered]).toEqual(rows);
});

test('checkpoints wait until the log is half full, and then still keep it within its limit', async () => {
  const maxWalSize = 8 * MIB;
  const { db } = fresh({ checkpoint: { maxWalSize } }, { bandwidth: 1e9, syncLatency: 0.01 });
  const start = db.stats();
  let firstWriteAt = 0;
  for (let i = 0; db.stats().wal.bytes < 3 * maxWalSize; i++) {
    await db.put(padded((i * 7919) % 2000), String(i).padEnd(2000));
    const { wal, written } = db.stats();
    if (written.data === start.written.data) firstWriteAt = wal.bytes;
    expect(wal.size).toBeLessThanOrEqual(maxWalSize);
  }
  expect(firstWriteAt).toBeGreaterThan(maxWalSize / 4);
  expect(firstWriteAt).toBeLessThan(maxWalSize / 2);
});

test('by default, an image of every page fits in the log before its growth calls for a checkpoint', async () => {
  const { db } = fresh({ cacheSize: 64 * MIB }, { bandwidth: 1e9, syncLatency: 0.01 });
  const rows = 100_000;
  fill(db, rows, 'v'.repeat(400));
  await db.checkpoint();
  const before = db.stats();
  for (let i = 0; i < rows; i += 16) await db.put(padded(i), 'w'.repeat(400));
  const after = db.stats();
  expect(after.wal.images - before.wal.images).toBeGreaterThan(0.95 * before.pages);
  expect(after.written.data).toBe(before.written.data);
});
