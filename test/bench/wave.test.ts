import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { benchmark, type Report } from '../../bench/wave/benchmark.js';
import { drawChart } from '../../bench/wave/chart.js';
import { latencyOf, steadyPart } from '../../bench/wave/meter.js';
import { parseOptions } from '../../bench/wave/options.js';
import { formatReport, sparkline } from '../../bench/wave/report.js';
import { Workload } from '../../bench/wave/workload.js';

const folder = mkdtempSync(join(tmpdir(), 'untorn-wave-test-'));
afterAll(() => rmSync(folder, { recursive: true }));

function run(args, signal = new AbortController().signal, onProgress = () => {}) {
  return benchmark(parseOptions(args.split(' ')).settings, { folder, signal, onProgress });
}

const TINY = '--size 1 --interval 0.3 --duration 0.6';

describe('on the simulated device', () => {
  let report: Report;
  const summaryOf = (variant) => report.devices[0].runs.find((run) => run.variant === variant).summary;
  beforeAll(async () => {
    // Stripes are dealt in runs of pages, so a smaller store would have uneven ones.
    report = await run('--device simulated --size 8.4 --interval 0.6 --duration 1.2 --sync-latency 2');
  });

  test('classic checkpoints show the wave, and rolling ones flatten it with the same log bytes', () => {
    expect(summaryOf('classic').touches).toBeCloseTo(6, 1);
    expect(summaryOf('classic').peakOverMean).toBeGreaterThan(2.5);
    expect(summaryOf('rolling').peakOverMean).toBeLessThan(1.3);
    expect(Math.abs(summaryOf('rolling').logBytes / summaryOf('classic').logBytes - 1)).toBeLessThan(0.1);
  });

  test.each(['atomic', 'doublewrite', 'none'])('%s logs no images, and under a fifth of the bytes', (variant) => {
    expect(summaryOf(variant).imageBytes).toBe(0);
    expect(summaryOf(variant).logBytes * 5).toBeLessThan(summaryOf('classic').logBytes);
    expect(summaryOf(variant).doublewriteBytes > 0).toBe(variant === 'doublewrite');
  });

  test('compression cuts image bytes by 40% or more', () => {
    expect(summaryOf('compressed').imageBytes).toBeLessThan(0.6 * summaryOf('rolling').imageBytes);
  });

  test('recovery reads pages only where the log has no images', () => {
    const readers = report.devices[0].runs.filter(({ recovery }) => recovery.pagesRead > 10);
    expect(readers.map(({ variant }) => variant)).toEqual(['doublewrite', 'atomic', 'none']);
  });

  test('the tables and the chart name the device and every variant', () => {
    const svg = drawChart(report);
    for (const text of ['Simulated device: 125 MB/s, 2 ms a sync', ...report.settings.variants]) {
      expect(formatReport(report)).toContain(text);
      expect(svg).toContain(text);
    }
    for (const label of ['Log written (MB/s)', 'Time (s)', 'checkpoint due']) expect(svg).toContain(label);
  });

  test('a run repeats exactly', async () => {
    const args = `--device simulated ${TINY} --variants rolling --keys uuid --rate flat --writers 8 --page-size 16384`;
    expect(await run(args)).toEqual(await run(args));
  });

  test('latency counts from when a commit was due, so it grows while the store falls behind', async () => {
    const { devices } = await run(
      `--device simulated ${TINY} --variants none --writers 1 --rate 1000 --sync-latency 2`,
    );
    const { windows, summary } = devices[0].runs[0];
    expect(summary.commitsPerSecond).toBeLessThan(500);
    expect(windows.at(-1).p50).toBeGreaterThan(290);
  });
});

describe('on real files', () => {
  test('a killed run is recovered, atomic writes are run or explained, and nothing is left behind', async () => {
    const report = await run(`--device real ${TINY} --variants rolling,atomic`);
    const [{ runs, skipped }] = report.devices;
    expect(runs[0].windows).toHaveLength(60);
    expect(runs[0].recovery.ran).toBe(true);
    expect([...runs, ...skipped].map(({ variant }) => variant)).toEqual(['rolling', 'atomic']);
    expect(formatReport(report).includes('atomic writes are not available')).toBe(skipped.length === 1);
    expect(readdirSync(folder)).toEqual([]);
  });

  test('an interrupted run ends its child and removes its stores', async () => {
    const interruption = new AbortController();
    const onProgress = (step) => step === 'real: rolling' && interruption.abort(new Error('Interrupted.'));
    const running = run('--device real --size 1 --variants rolling', interruption.signal, onProgress);
    await expect(running).rejects.toThrow('Interrupted.');
    expect(readdirSync(folder)).toEqual([]);
  });
});

test('skewed keys favour a few of the stored keys, and ascending keys are all new', () => {
  const draw = (pattern) => {
    const workload = new Workload(pattern, 1, 10_000);
    return Array.from({ length: 1000 }, () => Number(workload.nextKey()));
  };
  expect(new Set(draw('uniform')).size).toBeGreaterThan(900);
  expect(new Set(draw('skewed')).size).toBeLessThan(650);
  expect(Math.max(...draw('skewed'))).toBeLessThan(10_000);
  expect(draw('ascending')).toEqual(Array.from({ length: 1000 }, (_, index) => 10_000 + index));
});

test('the summary covers whole intervals after the first', () => {
  const kept = steadyPart(Array.from({ length: 100 }, (_, index) => index));
  expect([kept[0], kept.at(-1)]).toEqual([30, 89]);
});

test('percentiles go by nearest rank, and an empty window has none', () => {
  expect(latencyOf(Array.from({ length: 200 }, (_, index) => 200 - index))).toEqual({ p50: 100, p99: 198 });
  expect(latencyOf([])).toEqual({ p50: null, p99: null });
});

test('a sparkline starts at zero', () => {
  expect(sparkline([0, 4, 7], 7)).toBe('▁▅█');
  expect(sparkline([0, 0], 0)).toBe('▁▁');
});

test('a folder makes real files the default device', () => {
  expect(parseOptions([]).settings.devices).toEqual(['simulated']);
  expect(parseOptions(['--folder', folder]).settings.devices).toEqual(['real']);
  expect(parseOptions(['--device', 'both', '--folder', folder]).settings.devices).toEqual(['simulated', 'real']);
});

test.each([
  ['--rate fast', '--rate'],
  ['--rate 5 --touches 5', '--touches'],
  ['--duration 6', '--duration'],
  ['--variants rolling,wavy', '--variants'],
  ['--page-size 4096', '--page-size'],
  [`--svg ${join(folder, 'missing', 'wave.svg')}`, '--svg'],
])('wrong usage %# is refused by name', (args, name) => {
  const stderr = vi.spyOn(process.stderr, 'write').mockReturnValue(true);
  expect(() => parseOptions(args.split(' '))).toThrow(name);
  stderr.mockRestore();
});
