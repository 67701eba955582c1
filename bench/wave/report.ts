import { formatNumber, formatTable } from '../table.js';
import type { DeviceReport, Report, Run } from './benchmark.js';
import { steadyPart, type Window } from './meter.js';
import { MB, type Settings, WINDOWS_PER_INTERVAL } from './settings.js';
import { logBytesOf } from './summary.js';
import { VALUE_SIZE } from './workload.js';

type Columns = Readonly<Record<string, (run: Run) => string>>;

const BARS = '▁▂▃▄▅▆▇█';
const SPARKLINE_WINDOWS = 2 * WINDOWS_PER_INTERVAL;
const ABSENT = '–';

function figure(value: number | null, decimals = 0): string {
  return value === null || Number.isNaN(value) ? ABSENT : formatNumber(value, decimals);
}

function megabytes(bytes: number): string {
  return figure(bytes / MB, 1);
}

const COMMITS: Columns = {
  'Log peak/mean': ({ summary }) => figure(summary.peakOverMean, 2),
  'Commits/s': ({ summary }) => figure(summary.commitsPerSecond),
  'Touches a page': ({ summary }) => figure(summary.touches, 1),
  'Slowest window': ({ summary }) => `${figure(summary.slowestOverMean * 100)}%`,
  'p50 ms': ({ summary }) => figure(summary.p50, 1),
  'p99 ms': ({ summary }) => figure(summary.p99, 1),
  'Worst p99 ms': ({ summary }) => figure(summary.worstP99, 1),
};

const WRITES: Columns = {
  'Log MB': ({ summary }) => megabytes(summary.logBytes),
  'Of it images': ({ summary }) => megabytes(summary.imageBytes),
  'Data MB': ({ summary }) => megabytes(summary.dataBytes),
  'Doublewrite MB': ({ summary }) => megabytes(summary.doublewriteBytes),
  'Written/stored': ({ summary }) => figure(summary.writtenPerStored, 1),
  'Log syncs': ({ summary }) => figure(summary.logSyncs),
  'Other syncs': ({ summary }) => figure(summary.checkpointSyncs),
};

const RECOVERY: Columns = {
  'Most log kept MB': ({ summary }) => megabytes(summary.peakLogSize),
  'Log read MB': ({ recovery }) => megabytes(recovery.logBytes),
  Records: ({ recovery }) => figure(recovery.records),
  Images: ({ recovery }) => figure(recovery.imagesRestored),
  'Pages read': ({ recovery }) => figure(recovery.pagesRead),
  'Recovery ms': ({ recovery }) => figure(recovery.milliseconds),
};

/** One bar a value, on a scale from zero to `top`. */
export function sparkline(values: readonly number[], top: number): string {
  return values.map((value) => BARS[top > 0 ? Math.round((value / top) * (BARS.length - 1)) : 0]).join('');
}

function sparklines(title: string, { device, runs }: DeviceReport, read: (window: Window) => number): string[] {
  const series = runs.map(({ windows }) => steadyPart(windows).slice(-SPARKLINE_WINDOWS).map(read));
  const top = Math.max(0, ...series.flat());
  const lines = runs.map(({ variant }, index) => `  ${variant.padEnd(12)}${sparkline(series[index], top)}`);
  return [`${title}, 0 to ${figure(top, top < 100 ? 1 : 0)} (${device})`, ...lines];
}

function table(columns: Columns, { device, runs, skipped }: DeviceReport, { variants }: Settings): string {
  const cells = Object.values(columns);
  const rows = variants.map((variant) => {
    const run = runs.find((candidate) => candidate.variant === variant);
    const wasSkipped = skipped.some((candidate) => candidate.variant === variant);
    return [wasSkipped ? `${variant} (unavailable)` : variant, ...cells.map((cell) => (run ? cell(run) : ABSENT))];
  });
  return formatTable([device === 'real' ? 'Real files' : 'Simulated', ...Object.keys(columns)], rows);
}

/** The store and the load, as one line. */
export function describeLoad({ filled, rate }: DeviceReport, settings: Settings): string {
  const pace = rate === 'flat' ? 'flat out' : `${figure(rate)} commits/s`;
  const pages = `${settings.pageSize / 1024} KiB pages ${figure(filled.fill * 100)}% full`;
  return (
    `${figure(filled.bytes / MB)} MB store, ${pages}, ${settings.keys} keys, ${VALUE_SIZE}-byte values, ` +
    `${settings.writers} writers, ${pace}, ${settings.interval} s interval, ${settings.stripes} stripes`
  );
}

function formatDevice(report: DeviceReport, settings: Settings): string[] {
  const recoveryTime =
    report.device === 'real' ? 'with the files in the system cache' : 'counting only writes and syncs';
  const lines = [
    ...sparklines('Log MB a window', report, (window) => logBytesOf(window) / MB),
    ...(report.rate === 'flat'
      ? sparklines('Commits a window', report, (window) => window.commits)
      : sparklines('p99 latency in ms', report, (window) => window.p99 ?? 0)),
  ];
  return [
    `${report.description}.\n${describeLoad(report, settings)}.`,
    table(COMMITS, report, settings),
    'Written in an interval:',
    table(WRITES, report, settings),
    `The log, and recovery from a crash after ${settings.duration} s, ${recoveryTime}:`,
    table(RECOVERY, report, settings),
    ...report.skipped.map(({ variant, reason }) => `No ${variant} run, because ${reason}.`),
    ['```text', ...lines, '```'].join('\n'),
  ];
}

/** Markdown that also reads well in a terminal. */
export function formatReport({ settings, devices }: Report): string {
  return devices.flatMap((report) => formatDevice(report, settings)).join('\n\n');
}
