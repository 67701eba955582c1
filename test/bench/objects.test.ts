import { Packr } from 'msgpackr';
import { describe, expect, it } from 'vitest';
import { drawSkewed } from '../../bench/peers/datasets/chance.js';
import { ObjectRows } from '../../bench/peers/datasets/objects.js';
import { ORDER } from '../../bench/peers/datasets/order.js';
import { PROFILE } from '../../bench/peers/datasets/profile.js';
import { measureUpdates } from '../../bench/peers/workloads/updates.js';

const SIZE = 1000;
const profiles = new ObjectRows(SIZE, { ...PROFILE, variety: 1009 });
const orders = new ObjectRows(SIZE, { ...ORDER, variety: 1009 });
const ranks = [...profiles.orderedRanks()];

/** Copies of the value, each with one of its leaves changed. */
function* alterationsOf(value) {
  if (typeof value === 'string') yield `${value}!`;
  else if (typeof value === 'boolean') yield !value;
  else if (typeof value !== 'object' || value === null) yield value + 7;
  else {
    for (const [name, part] of Object.entries(value)) {
      for (const altered of alterationsOf(part)) yield Object.assign(structuredClone(value), { [name]: altered });
    }
  }
}

describe.each([
  ['profiles', profiles, 185, 195],
  ['orders', orders, 720, 780],
])('the %s', (_, dataset, least, most) => {
  it('are as large as the report says', () => {
    const packr = new Packr({ useRecords: false, variableMapSize: true });
    const mean = ranks.reduce((sum, rank) => sum + packr.pack(dataset.value(rank)).length, 0) / SIZE;
    expect(mean).toBeGreaterThan(least);
    expect(mean).toBeLessThan(most);
  });

  it('have a fingerprint that reads every field', () => {
    for (const value of ranks.slice(0, 20).map((rank) => dataset.value(rank))) {
      const prints = [...alterationsOf(value)].map((altered) => dataset.fingerprint('key', altered));
      expect(prints.length).toBeGreaterThan(10);
      expect(prints).not.toContain(dataset.fingerprint('key', value));
    }
  });
});

describe('the keys', () => {
  it('are hashes of 32 digits that sort by rank, and no inserted key is among them', () => {
    const keys = ranks.map((rank) => profiles.key(rank));
    expect(keys.filter((key) => /^[0-9a-f]{32}$/.test(key)).sort()).toEqual(keys);
    expect(new Set([...keys, ...ranks.map((rank) => profiles.key(rank, 1))]).size).toBe(2 * SIZE);
  });

  it("are skewed by Zipf's law", () => {
    const draws = drawSkewed(profiles.orderedRanks(), 100_000);
    const countOf = (rank) => draws.filter((drawn) => drawn === rank).length;
    expect(countOf(0) / countOf(1)).toBeCloseTo(2, 0);
    expect(countOf(0) / countOf(9) / 10).toBeCloseTo(1, 0);
  });
});

describe('the updates', () => {
  function update(workload, change = {}) {
    const map = new Map(ranks.map((rank) => [profiles.key(rank), profiles.value(rank)]));
    const commit = (key, value) => void map.set(key, value);
    const driver = { get: (key) => map.get(key), commitAlone: commit, commitAmongOthers: commit, ...change };
    return measureUpdates({ workloads: [workload], settings: { seconds: 0.001 } }, profiles, driver);
  }

  it.each(['commit', 'put-cpu', 'concurrent', 'mixed'])(
    'refuse a store that drops the writes of %s',
    async (metric) => {
      expect(await update(metric)).toEqual([{ metric, value: expect.any(Number) }]);
      await expect(update(metric, { commitAlone() {}, commitAmongOthers() {} })).rejects.toThrow('in place of');
    },
  );
});
