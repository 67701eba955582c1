import { median, spread } from '../statistics.js';
import type { StoreName } from './drivers/driver.js';
import type { Contestant, Metric, Sample, Settings, SuiteName } from './job.js';
import { SMALL_CACHE_MIB } from './workloads/load-and-read.js';

/** One store's samples of one metric. */
export interface Figure {
  median: number;
  spread: number;
  samples: number[];
  /** The fewest keys that a fill had written, if its time ran out in any round. */
  partial: number | undefined;
  detail: string | undefined;
}

/** The median of a build of untorn over that of the best peer. */
export interface Ratio {
  peer: string;
  value: number;
  /** That of the ratios within each round. */
  spread: number;
  partial: boolean;
}

export interface Result {
  suite: SuiteName;
  metric: Metric;
  label: string;
  /** More is better for a rate, and less for a cost. Bytes on disk and untorn's own measures have no ratio. */
  kind: 'rate' | 'cost' | 'disk' | 'alone';
  /** By contestant. */
  figures: Partial<Record<string, Figure>>;
  /** By build. */
  ratios: Partial<Record<string, Ratio>>;
}

interface Row extends Pick<Result, 'metric' | 'label' | 'kind'> {
  /** A peer that is shown, but left out of the ratio. */
  except?: StoreName;
}

const ROWS: readonly Row[] = [
  { kind: 'rate', metric: 'get', label: 'Random get' },
  { kind: 'rate', metric: 'zipf', label: 'Skewed get (Zipf)' },
  { kind: 'rate', metric: 'scan', label: 'Full scan, keys and values' },
  { kind: 'rate', metric: 'range', label: '50 rows from a random key' },
  { kind: 'rate', metric: 'fill-ordered', label: 'Fill in order, 1,000 a commit' },
  { kind: 'rate', metric: 'fill-random', label: 'Fill at random, 1,000 a commit' },
  { kind: 'rate', metric: 'insert', label: 'Insert random keys, 1,000 a commit' },
  { kind: 'rate', metric: 'commit', label: 'One durable commit at a time' },
  { kind: 'rate', metric: 'concurrent', label: '64 concurrent durable writers' },
  { kind: 'rate', metric: 'mixed', label: '64 clients, half updates, half skewed gets' },
  { kind: 'rate', metric: 'grouped', label: '64 writers, batched by the caller' },
  { kind: 'rate', metric: 'transfers', label: '4 processes, transfers in synchronous transactions' },
  { kind: 'rate', metric: 'shared-puts', label: '4 processes, 64 awaited puts under way in each' },
  { kind: 'rate', metric: 'shared-get', label: 'Random get while another process commits' },
  { kind: 'rate', metric: 'small-cache-get', label: `${SMALL_CACHE_MIB} MiB cache: random get` },
  { kind: 'rate', metric: 'small-cache-range', label: `${SMALL_CACHE_MIB} MiB cache: 50 rows` },
  { kind: 'rate', metric: 'cold-scan', label: 'Cold files: full scan' },
  { kind: 'rate', metric: 'cold-many', label: 'Cold files: keys by `getMany`, 64 a call' },
  { kind: 'cost', metric: 'put-cpu', label: 'An awaited put, one a millisecond', except: 'better-sqlite3' },
  { kind: 'disk', metric: 'fill-ordered-disk', label: 'Filled in order' },
  { kind: 'disk', metric: 'fill-random-disk', label: 'Filled at random' },
  { kind: 'alone', metric: 'loop-delay', label: 'Event loop delay under writes, p99, ms' },
  { kind: 'alone', metric: 'recovery-with-images', label: 'Recovery with images, MB/s' },
  { kind: 'alone', metric: 'recovery-without-images', label: 'Recovery without images, MB/s' },
  { kind: 'alone', metric: 'startup', label: 'Import and open a small store, ms' },
];

const BLOB_LABELS: Partial<Record<Metric, string>> = { 'fill-ordered': 'Put, ten a commit' };

function figureOf(samples: Sample[]): Figure {
  const values = samples.map((sample) => sample.value);
  const partials = samples.flatMap((sample) => sample.partial ?? []);
  return {
    median: median(values),
    spread: spread(values),
    samples: values,
    partial: partials.length > 0 ? Math.min(...partials) : undefined,
    detail: samples.at(-1)?.detail,
  };
}

function ratiosOf({ kind, except }: Row, figures: Result['figures'], contestants: Contestant[]): Result['ratios'] {
  const ran = contestants.flatMap(({ name, store }) => (figures[name] ? [{ name, store, figure: figures[name] }] : []));
  const peers = ran.filter(({ store }) => store !== 'untorn' && store !== except);
  const best = peers.toSorted((a, b) => a.figure.median - b.figure.median).at(kind === 'cost' ? 0 : -1);
  if (!best || kind === 'disk') return {};
  const ratioOf = (own: Figure): Ratio => ({
    peer: best.name,
    value: own.median / best.figure.median,
    spread: spread(own.samples.map((sample, round) => sample / (best.figure.samples[round] ?? best.figure.median))),
    partial: own.partial !== undefined || best.figure.partial !== undefined,
  });
  return Object.fromEntries(
    ran.filter(({ store }) => store === 'untorn').map(({ name, figure }) => [name, ratioOf(figure)]),
  );
}

/** Each metric that was measured, suite by suite. */
export function summarise(samples: readonly Sample[], { suites, contestants }: Settings): Result[] {
  return suites.flatMap((suite) =>
    ROWS.flatMap((row) => {
      const { metric, kind } = row;
      const taken = samples.filter((sample) => sample.suite === suite && sample.metric === metric);
      if (taken.length === 0) return [];
      const figures: Result['figures'] = {};
      for (const { name } of contestants) {
        const own = taken.filter(({ contestant }) => contestant === name);
        if (own.length > 0) figures[name] = figureOf(own);
      }
      const label = (suite === 'blobs' && BLOB_LABELS[metric]) || row.label;
      return [{ suite, metric, label, kind, figures, ratios: ratiosOf(row, figures, contestants) }];
    }),
  );
}
