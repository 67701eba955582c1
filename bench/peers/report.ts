import { formatNumber, formatTable } from '../table.js';
import { KEY_SIZE, VALUE_SIZE } from './datasets/text.js';
import type { StoreName } from './drivers/driver.js';
import { needsFilledStore, type Settings } from './job.js';
import type { Figure, Ratio, Result } from './results.js';
import { MAX_PREPARED_KEYS } from './workloads/fill.js';
import { SUSTAINED } from './workloads/writes.js';

export interface Report {
  hardware: string;
  versions: Partial<Record<StoreName, string>>;
  settings: Settings;
  results: Result[];
}

const PARTIAL = '†';

function figureCell(figure: Figure | undefined, decimals: number): string {
  if (!figure) return '';
  const spread = figure.samples.length > 1 ? ` ±${Math.round(figure.spread * 100)}%` : '';
  return `${formatNumber(figure.median, decimals)}${spread}${figure.partial === undefined ? '' : ` ${PARTIAL}`}`;
}

function verdict(met: boolean | undefined): string {
  if (met === undefined) return '';
  return met ? 'met' : 'missed';
}

function ratioCells({ value, partial, atLeast, met }: Ratio): string[] {
  // Rounded down, so that a ratio just short of its target never prints as the target.
  const shown = formatNumber(Math.floor(value * 100 + 1e-9) / 100, 2);
  return [partial ? `${shown} ${PARTIAL}` : shown, atLeast?.toString() ?? '', verdict(met)];
}

function rateTable(results: Result[], stores: StoreName[]): string {
  const compared = results.some((result) => result.ratios.length > 0);
  const rows = results.flatMap(({ label, figures, ratios: [best, ...others] }) => [
    [label, ...stores.map((store) => figureCell(figures[store], 0)), ...(best ? ratioCells(best) : [])],
    ...others.map((ratio) => [`… over ${ratio.peer}`, ...stores.map(() => ''), ...ratioCells(ratio)]),
  ]);
  return formatTable(['Per second', ...stores, ...(compared ? ['Over best peer', 'Target', 'Result'] : [])], rows);
}

function boundTable(title: string, results: Result[], stores: StoreName[]): string {
  const judged = stores.includes('untorn');
  const rows = results.map(({ label, figures, bound }) => [
    label,
    ...stores.map((store) => figureCell(figures[store], 1)),
    ...(judged && bound ? [`${bound.relation} ${bound.value}`, verdict(bound.met)] : []),
  ]);
  return formatTable([title, ...stores, ...(judged ? ['Target', 'Result'] : [])], rows);
}

function heading({ hardware, versions, settings }: Report): string {
  const { keys, keyStyle, cache, rounds, stores } = settings;
  const method = rounds === 1 ? 'One round.' : `Medians of ${rounds} interleaved rounds, ± half their range.`;
  return [
    `${formatNumber(keys)} ${keyStyle} keys of ${KEY_SIZE} bytes, values of ${VALUE_SIZE} bytes, a ${cache} MiB cache. ${method}`,
    `${stores.map((store) => `${store} ${versions[store]}`).join(', ')}.`,
    `${hardware}.`,
  ].join('\n');
}

function partialNotes({ settings, results }: Report): string[] {
  return results.flatMap(({ kind, label, figures }) => {
    const stopped = settings.stores.flatMap((store) => {
      const keys = figures[store]?.partial;
      return keys === undefined ? [] : [`${store} at ${formatNumber(keys)} keys`];
    });
    if (kind !== 'rate' || stopped.length === 0) return [];
    const warning = 'A fill tends to slow as the store grows, so a partial rate flatters it';
    return [`${PARTIAL} Partial. ${label}: stopped after ${settings.fillLimit} s, ${stopped.join(', ')}. ${warning}.`];
  });
}

function notes(report: Report): string[] {
  const { settings, results } = report;
  const lines = partialNotes(report);
  if (needsFilledStore(settings)) {
    lines.push(
      'For every store, reads use the store that the ordered fill left, reopened and warmed. ' +
        'Concurrent writers, and after them single commits, then overwrite random keys in it. ' +
        `Each of these rates is taken over ${settings.seconds} s, that of many writers over ${SUSTAINED * settings.seconds} s.`,
    );
  }
  if (settings.keys > MAX_PREPARED_KEYS) lines.push('At this size the fills include making their strings.');
  if (settings.stores.some((store) => store !== 'untorn')) {
    lines.push('Peers that map their files into memory are not bound by the cache size.');
  }
  if (settings.cpuProf) lines.push('untorn ran under the profiler, which slows it.');
  for (const { label, figures } of results) {
    if (figures.untorn?.detail) lines.push(`${label}: ${figures.untorn.detail}.`);
  }
  return lines.map((line) => `- ${line}`);
}

/** The report as Markdown. */
export function formatReport(report: Report): string {
  const { stores } = report.settings;
  const section = (kind: Result['kind'], table: (results: Result[]) => string): string => {
    const results = report.results.filter((result) => result.kind === kind);
    return results.length > 0 ? table(results) : '';
  };
  const sections = [
    heading(report),
    section('rate', (results) => rateTable(results, stores)),
    section('disk', (results) => boundTable('Bytes a key on disk after close', results, stores)),
    section('alone', (results) => boundTable('Measure', results, ['untorn'])),
    notes(report).join('\n'),
  ];
  return sections.filter((text) => text !== '').join('\n\n');
}
