import { formatNumber, formatTable } from '../table.js';
import type { Settings, SuiteName } from './job.js';
import type { Figure, Ratio, Result } from './results.js';
import { SUITES } from './suites.js';
import { MAX_PREPARED_KEYS } from './workloads/fill.js';

export interface Report {
  hardware: string;
  /** Each contestant, with its version. */
  versions: string[];
  settings: Settings;
  results: Result[];
}

const PARTIAL = '†';

const TABLES: readonly { kind: Result['kind']; title: string; decimals: number }[] = [
  { kind: 'rate', title: 'Per second', decimals: 0 },
  { kind: 'cost', title: 'Processor time, µs (less is better)', decimals: 0 },
  { kind: 'disk', title: 'Bytes a key on disk after close', decimals: 1 },
  { kind: 'alone', title: 'Measure', decimals: 1 },
];

function cell(number: string, spread: number | undefined, partial: boolean): string {
  return `${number}${spread === undefined ? '' : ` ±${Math.round(spread * 100)}%`}${partial ? ` ${PARTIAL}` : ''}`;
}

function figureCell(figure: Figure | undefined, decimals: number): string {
  if (!figure) return '';
  const spread = figure.samples.length > 1 ? figure.spread : undefined;
  return cell(formatNumber(figure.median, decimals), spread, figure.partial !== undefined);
}

function ratioCell(ratio: Ratio | undefined, kind: Result['kind'], rounds: number): string {
  if (!ratio) return '';
  // Rounded against untorn, so that a near miss never prints as a tie.
  const hundredths = kind === 'cost' ? Math.ceil(ratio.value * 100 - 1e-9) : Math.floor(ratio.value * 100 + 1e-9);
  return cell(`${formatNumber(hundredths / 100, 2)}×`, rounds > 1 ? ratio.spread : undefined, ratio.partial);
}

function tables(all: Result[], { contestants, rounds }: Settings): string[] {
  return TABLES.flatMap(({ kind, title, decimals }) => {
    const results = all.filter((result) => result.kind === kind);
    if (results.length === 0) return [];
    const names = contestants.map(({ name }) => name).filter((name) => results.some(({ figures }) => figures[name]));
    const builds = names.filter((name) => results.some(({ ratios }) => ratios[name]));
    const rows = results.map(({ label, figures, ratios }) => [
      label,
      ...names.map((name) => figureCell(figures[name], decimals)),
      ...builds.map((name) => ratioCell(ratios[name], kind, rounds)),
    ]);
    const ratioTitles = builds.map((name) => (builds.length > 1 ? `${name} over best peer` : 'Over best peer'));
    return formatTable([title, ...names, ...ratioTitles], rows);
  });
}

function notesOn({ kind, label, figures, ratios }: Result, { fillLimit }: Settings): string[] {
  const entries = Object.entries(figures);
  const notes = entries.flatMap(([name, figure]) => (figure?.detail ? `${label}, ${name}: ${figure.detail}.` : []));
  const stopped = entries.flatMap(([name, figure]) =>
    figure?.partial ? `${name} at ${formatNumber(figure.partial)} keys` : [],
  );
  if (kind === 'rate' && stopped.length > 0) {
    const warning = 'A fill tends to slow as the store grows, so a partial rate flatters it';
    notes.push(`${PARTIAL} Partial. ${label}: stopped after ${fillLimit} s, ${stopped.join(', ')}. ${warning}.`);
  }
  if (kind === 'cost' && Object.keys(ratios).length > 0) {
    notes.push('The ratio of processor time leaves out better-sqlite3, which has no put to await.');
  }
  return notes;
}

function section(suite: SuiteName, { settings, results: all }: Report): string[] {
  const results = all.filter((result) => result.suite === suite);
  const { size, describe } = SUITES[suite];
  const notes = results.flatMap((result) => notesOn(result, settings));
  if (size(settings) > MAX_PREPARED_KEYS) notes.push('At this size the fills include making their strings.');
  return [
    `${formatNumber(size(settings))} ${describe(settings)}:`,
    ...tables(results, settings),
    notes.map((note) => `- ${note}`).join('\n'),
  ];
}

/** The report as Markdown. */
export function formatReport(report: Report): string {
  const { hardware, versions, settings } = report;
  const { rounds, suites, cpuProf } = settings;
  const method = rounds === 1 ? 'One round.' : `Medians of ${rounds} interleaved rounds, ± half their range.`;
  const heading = `${versions.join(', ')}.\n${hardware}.\n${method}${cpuProf ? ' untorn ran under the profiler, which slows it.' : ''}`;
  return [heading, ...suites.flatMap((suite) => section(suite, report))].filter((text) => text !== '').join('\n\n');
}
