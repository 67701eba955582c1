import { describe, expect, it } from 'vitest';
import { CacheBudget } from '../../engine/cache/budget.js';
import { openEngine } from '../../recovery/open-engine.js';
import { Commits } from '../../src/commits.js';
import { open } from '../../src/index.js';
import { parseOpenOptions } from '../../src/options.js';
import { SimulatedDevice } from '../../src/simulator.js';
import { StoreHandle } from '../../src/store.js';
import { fill, fresh, padded } from '../library/fixture.js';
import { scratchFolder } from '../support/real-device.js';

const MIB = 2 ** 20;
const ENCODINGS = { keyEncoding: 'utf8', valueEncoding: 'binary' };
const VALUE = Buffer.alloc(MIB, 'value');

function openWithin(cacheSize, device = new SimulatedDevice()) {
  const settings = { ...parseOpenOptions({ device, ...ENCODINGS }), cacheSize };
  const opened = openEngine('/db', settings, () => {});
  return new StoreHandle(opened, { name: '', encodings: ENCODINGS }, new Commits(opened.engine, false));
}

function load(db, mebibytes) {
  for (let i = 0; i < mebibytes; i++) db.putSync(padded(i), VALUE);
  return db;
}

const used = (db) => db.stats().cache.used / MIB;

describe('the default cache', () => {
  it.each([
    [0, 64],
    [256, 64],
    [1000, 125],
    [65_536, 2048],
  ])('may take, of %i MiB of memory, %i', (memory, share) => {
    expect(new CacheBudget(() => memory * MIB).size).toBe(share * MIB);
  });

  it('is what a store on real files has, and a given size stays exact', async () => {
    await using growing = load(open(scratchFolder(), ENCODINGS), 70);
    await using exact = load(open(scratchFolder(), { ...ENCODINGS, cacheSize: 4 * MIB }), 8);
    expect(used(growing)).toBeGreaterThan(Math.min(70, growing.stats().cache.size / MIB - 1));
    expect([exact.stats().cache.size, used(exact) <= 4]).toEqual([4 * MIB, true]);
  });

  it('is one budget, which a full store yields part of to a newcomer, and all of when it closes', async () => {
    const budget = new CacheBudget(() => 8 * 80 * MIB);
    const first = load(openWithin(budget), 90);
    expect(used(first)).toBeCloseTo(80, 0);
    const second = load(openWithin(budget), 90);
    expect(used(first) + used(second)).toBeLessThanOrEqual(80);
    expect(used(second)).toBeGreaterThan(24);
    expect([...first.values()].filter((value) => value.equals(VALUE))).toHaveLength(90);
    await first.close();
    expect(used(load(second, 90))).toBeCloseTo(80, 0);
  });

  it("takes nothing from a store's open transaction", () => {
    const budget = new CacheBudget(() => 0);
    const first = load(openWithin(budget), 70);
    first.transactionSync(() => {
      first.putSync('inside', VALUE);
      load(openWithin(budget), 4);
      expect(used(first)).toBeCloseTo(64, 0);
    });
    expect([first.get('inside').equals(VALUE), first.verify().ok]).toEqual([true, true]);
  });

  it('does not grow for a backup, a verify or a compaction', async () => {
    const device = new SimulatedDevice();
    await load(openWithin(4 * MIB, device), 60).close();
    const db = openWithin(new CacheBudget(() => 2 ** 40), device);
    await db.backup('/copy');
    db.verify();
    expect(used(db)).toBeLessThan(2);
    await db.compact();
    expect(used(db)).toBeLessThanOrEqual(32);
  });
});

it('a page that tree code holds for too long without a pin is refused, even if it is still cached', () => {
  const { db } = fresh();
  fill(db, 2000);
  const { cache, transaction } = db.opened.engine.writeSide;
  const leaf = cache.page(5);
  for (let number = 6; number < 13; number++) cache.page(number);
  expect(() => transaction.remove(leaf, 0, 1)).toThrow(/held past/);
  expect(db.count()).toBe(2000);
});
