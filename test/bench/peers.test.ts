import { deflateSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { KEY_STYLES, TextRows } from '../../bench/peers/datasets/text.js';
import { formatReport } from '../../bench/peers/report.js';
import { summarise } from '../../bench/peers/results.js';
import { stepsOf } from '../../bench/peers/schedule.js';
import { measureReads } from '../../bench/peers/workloads/reads.js';
import { measureWrites } from '../../bench/peers/workloads/writes.js';
import { median, spread } from '../../bench/statistics.js';

const SIZE = 2000;
const dataset = new TextRows(SIZE, 'decimal');
const settings = { keys: SIZE, keyStyle: 'decimal', cache: 16, rounds: 1, seconds: 0.001, fillLimit: 10 };
const jobOf = (workload) => ({ store: 'lmdb', workloads: [workload], settings });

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
    const styled = new TextRows(SIZE, style);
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
    await expect(measureReads(jobOf('get'), dataset, forgetful)).rejects.toThrow('has lost key');
  });

  it.each(['commit', 'concurrent', 'grouped'])('refuse a store that drops the writes of %s', async (workload) => {
    const drop = () => {};
    const lossy = { ...memoryDriver(), commitAlone: drop, commitAmongOthers: drop, commitBatch: drop };
    expect(await measureWrites(jobOf(workload), dataset, memoryDriver())).toHaveLength(1);
    await expect(measureWrites(jobOf(workload), dataset, lossy)).rejects.toThrow('in place of');
  });
});

describe('the schedule', () => {
  it.each([
    ['objects', ['mixed'], ['load-and-read', 'updates']],
    ['blobs', ['mixed'], []],
    ['text', ['loop-delay'], ['fill-ordered']],
    ['text', ['fill-random'], ['fill-random']],
  ])('gives %s with %j only the steps %j', (suite, workloads, tasks) => {
    expect(stepsOf(suite, workloads).map(({ task }) => task)).toEqual(tasks);
  });
});

describe('the report', () => {
  const peers = ['lmdb', 'classic-level', 'better-sqlite3'].map((store) => ({ name: store, store }));
  const contestants = [{ name: 'untorn', store: 'untorn' }, { name: 'old', store: 'untorn' }, ...peers];
  const samplesOf = (metric, values) =>
    Object.entries(values).map(([contestant, value]) => ({ suite: 'text', metric, contestant, value }));
  const rowsOf = (samples, rounds = 1) => {
    const chosen = { ...settings, rounds, contestants, suites: ['text'] };
    return formatReport({ versions: [], settings: chosen, results: summarise(samples, chosen) })
      .split('\n')
      .map((line) => line.replaceAll(/ +/g, ' '));
  };

  it('takes the median and half the range', () => {
    expect([median([9, 100, 10]), median([4, 1, 2, 100]), spread([90, 100, 110])]).toEqual([10, 3, 0.1]);
  });

  it('compares each build with the fastest peer, never with another build, and rounds down', () => {
    const samples = samplesOf('get', { untorn: 11_999, old: 20_000, lmdb: 5000, 'classic-level': 10_000 });
    expect(rowsOf(samples)).toContain('| Random get | 11,999 | 20,000 | 5,000 | 10,000 | 1.19× | 2.00× |');
  });

  it("takes a ratio's spread within rounds, where drift cancels", () => {
    const samples = [100, 300].flatMap((lmdb) => samplesOf('get', { untorn: 2 * lmdb, lmdb }));
    expect(rowsOf(samples, 2)).toContain('| Random get | 400 ±50% | 200 ±50% | 2.00× ±0% |');
  });

  it('compares processor time with the thriftiest peer that has a put to await, and rounds up', () => {
    const samples = samplesOf('put-cpu', { untorn: 301, lmdb: 400, 'classic-level': 300, 'better-sqlite3': 100 });
    expect(rowsOf(samples)).toContain('| An awaited put, one a millisecond | 301 | 400 | 300 | 100 | 1.01× |');
  });

  it('marks a partial fill and the ratio that rests on it', () => {
    const samples = samplesOf('fill-random', { untorn: 400, lmdb: 100 });
    samples[1].partial = 1000;
    expect(rowsOf(samples)).toContain('| Fill at random, 1,000 a commit | 400 | 100 † | 4.00× † |');
  });
});
