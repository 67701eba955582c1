import { deflateSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { Dataset, KEY_STYLES } from '../../bench/peers/datasets/text.js';
import { formatReport } from '../../bench/peers/report.js';
import { summarise } from '../../bench/peers/results.js';
import { measureReads } from '../../bench/peers/workloads/reads.js';
import { measureWrites } from '../../bench/peers/workloads/writes.js';
import { median, spread } from '../../bench/statistics.js';

const SIZE = 2000;
const dataset = new Dataset(SIZE, 'decimal');
const settings = { keys: SIZE, keyStyle: 'decimal', cache: 16, rounds: 1, seconds: 0.001, fillLimit: 10 };
const jobOf = (workload) => ({ store: 'lmdb', settings: { ...settings, workloads: [workload] } });

/** A correct store in memory. `distort` changes the rows of scans and ranges. */
function memoryDriver(distort = (rows) => rows) {
  const rows = Array.from(dataset.orderedRanks(), (rank) => [dataset.key(rank), dataset.value(rank)]);
  const map = new Map(rows);
  const give = (some, tally) => {
    for (const [key, value] of distort(some)) tally.add(key, value);
  };
  const commit = (key, value) => void map.set(key, value);
  return {
    get: (key) => map.get(key),
    scan: (tally) => give(rows, tally),
    range: (start, limit, tally) => give(rows.slice(Number(start), Number(start) + limit), tally),
    commitBatch: ({ keys, values }) => keys.forEach((key, row) => void commit(key, values[row])),
    commitAlone: commit,
    commitAmongOthers: commit,
  };
}

describe('the dataset', () => {
  it.each(KEY_STYLES)('has distinct %s keys of 16 characters that sort by rank', (style) => {
    const styled = new Dataset(SIZE, style);
    const keys = Array.from(styled.orderedRanks(), (rank) => styled.key(rank));
    expect(keys.filter((key) => !/^[0-9a-f]{16}$/.test(key))).toEqual([]);
    expect([...new Set(keys)].sort()).toEqual(keys);
  });

  it('has distinct printable values that compress no further than their alphabet allows', () => {
    const values = Array.from(dataset.orderedRanks(), (rank) => dataset.value(rank));
    expect(new Set(values.filter((value) => /^[ -~]{100}$/.test(value))).size).toBe(SIZE);
    expect(deflateSync(values.join('')).length / SIZE).toBeGreaterThan(82);
  });

  it('shuffles every rank exactly once', () => {
    expect(dataset.shuffledRanks(1)).not.toEqual(dataset.orderedRanks());
    expect(dataset.shuffledRanks(1).sort()).toEqual(dataset.orderedRanks());
  });
});

describe('the workloads', () => {
  it.each(['scan', 'range'])('accept a right %s and refuse a short, reversed or altered one', async (workload) => {
    const read = (distort) => measureReads(jobOf(workload), dataset, memoryDriver(distort));
    expect(await read()).toEqual([{ metric: workload, value: expect.any(Number) }]);
    await expect(read((rows) => rows.slice(1))).rejects.toThrow('rows in place of');
    await expect(read((rows) => rows.toReversed())).rejects.toThrow('wrong order');
    await expect(read((rows) => rows.map(([key]) => [key, rows[0][1]]))).rejects.toThrow('wrong rows');
  });

  it('refuse a get that misses keys', async () => {
    const driver = memoryDriver();
    const forgetful = { ...driver, get: (key) => (Number(key) % 2 ? undefined : driver.get(key)) };
    expect(await measureReads(jobOf('get'), dataset, driver)).toHaveLength(1);
    await expect(measureReads(jobOf('get'), dataset, forgetful)).rejects.toThrow('wrong rows');
  });

  it.each(['commit', 'concurrent', 'grouped'])('refuse a store that drops the writes of %s', async (workload) => {
    const drop = () => {};
    const lossy = { ...memoryDriver(), commitAlone: drop, commitAmongOthers: drop, commitBatch: drop };
    expect(await measureWrites(jobOf(workload), dataset, memoryDriver())).toHaveLength(1);
    await expect(measureWrites(jobOf(workload), dataset, lossy)).rejects.toThrow('in place of');
  });
});

describe('the report', () => {
  const stores = ['untorn', 'lmdb', 'classic-level'];
  const rowsOf = (samples) =>
    formatReport({ versions: {}, settings: { ...settings, stores, workloads: [] }, results: summarise(samples) })
      .split('\n')
      .map((line) => line.replaceAll(/ +/g, ' '));

  it('takes the median and half the range', () => {
    expect([median([9, 100, 10]), median([4, 1, 2, 100]), spread([90, 100, 110])]).toEqual([10, 3, 0.1]);
  });

  it('judges against the fastest peer, and never rounds a miss up to its target', () => {
    const samples = [11_999, 5000, 10_000].map((value, at) => ({ metric: 'get', store: stores[at], value }));
    expect(rowsOf(samples)).toContain('| Random get | 11,999 | 5,000 | 10,000 | 1.19 | 1.2 | missed |');
  });

  it('marks a partial fill and the ratio that rests on it', () => {
    const samples = [400, 100, 500].map((value, at) => ({ metric: 'fill-random', store: stores[at], value }));
    samples[1].partial = 1000;
    const rows = rowsOf(samples);
    expect(rows).toContain('| Fill at random, 1,000 a commit | 400 | 100 † | 500 | 0.80 | 0.7 | met |');
    expect(rows).toContain('| … over lmdb | | | | 4.00 † | 4 | met |');
  });
});
