import { median, spread } from '../statistics.js';
import { STORES, type StoreName } from './drivers/driver.js';
import type { Metric, Sample } from './job.js';

/** One store's samples of one metric. */
export interface Figure {
  median: number;
  spread: number;
  samples: number[];
  /** The fewest keys that a fill had written, if its time ran out in any round. */
  partial: number | undefined;
  detail: string | undefined;
}

/** untorn's median over that of a peer. */
export interface Ratio {
  peer: StoreName;
  /** Whether this peer was the fastest of those that ran. */
  best: boolean;
  value: number;
  partial: boolean;
  atLeast: number | undefined;
  met: boolean | undefined;
}

/** A limit on untorn's own figure. */
export interface Bound {
  relation: 'at most' | 'at least' | 'under';
  value: number;
}

export interface Result {
  metric: Metric;
  label: string;
  kind: 'rate' | 'disk' | 'alone';
  figures: Partial<Record<StoreName, Figure>>;
  ratios: Ratio[];
  bound: (Bound & { met: boolean | undefined }) | undefined;
}

interface Goal extends Pick<Result, 'metric' | 'label' | 'kind'> {
  overBest?: number;
  over?: Partial<Record<StoreName, number>>;
  bound?: Bound;
}

const atMost = (value: number): Bound => ({ relation: 'at most', value });
const atLeast = (value: number): Bound => ({ relation: 'at least', value });
const under = (value: number): Bound => ({ relation: 'under', value });

const GOALS: readonly Goal[] = [
  { kind: 'rate', metric: 'get', label: 'Random get', overBest: 1.2 },
  { kind: 'rate', metric: 'scan', label: 'Full scan, keys and values', overBest: 1.5 },
  { kind: 'rate', metric: 'range', label: '50 rows from a random key', overBest: 1.5 },
  { kind: 'rate', metric: 'fill-ordered', label: 'Fill in order, 1,000 a commit', overBest: 1.2 },
  {
    kind: 'rate',
    metric: 'fill-random',
    label: 'Fill at random, 1,000 a commit',
    overBest: 0.7,
    over: { lmdb: 4, 'better-sqlite3': 4 },
  },
  { kind: 'rate', metric: 'commit', label: 'One durable commit at a time', overBest: 0.9 },
  { kind: 'rate', metric: 'concurrent', label: '64 concurrent durable writers', overBest: 5 },
  { kind: 'rate', metric: 'grouped', label: '64 writers, batched by the caller' },
  { kind: 'disk', metric: 'fill-ordered-disk', label: 'Filled in order', bound: atMost(125) },
  { kind: 'disk', metric: 'fill-random-disk', label: 'Filled at random', bound: atMost(175) },
  { kind: 'alone', metric: 'loop-delay', label: 'Event loop delay under writes, p99, ms', bound: atMost(10) },
  { kind: 'alone', metric: 'recovery-with-images', label: 'Recovery with images, MB/s', bound: atLeast(100) },
  { kind: 'alone', metric: 'recovery-without-images', label: 'Recovery without images, MB/s', bound: atLeast(100) },
  { kind: 'alone', metric: 'startup', label: 'Import and open a small store, ms', bound: under(50) },
];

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

/** The ratio to the best peer, then to each peer that has a target of its own. */
function ratiosOf(goal: Goal, figures: Result['figures']): Ratio[] {
  const { untorn } = figures;
  const peers = STORES.flatMap((peer) => (peer !== 'untorn' && figures[peer] ? [{ peer, figure: figures[peer] }] : []));
  if (goal.kind !== 'rate' || !untorn || peers.length === 0) return [];
  const ratio = ({ peer, figure }: (typeof peers)[number], best: boolean, target: number | undefined): Ratio => {
    const value = untorn.median / figure.median;
    const partial = untorn.partial !== undefined || figure.partial !== undefined;
    return { peer, best, value, partial, atLeast: target, met: target === undefined ? undefined : value >= target };
  };
  const fastest = peers.reduce((a, b) => (b.figure.median > a.figure.median ? b : a));
  const named = peers.filter(({ peer }) => goal.over?.[peer] !== undefined);
  return [ratio(fastest, true, goal.overBest), ...named.map((entry) => ratio(entry, false, goal.over?.[entry.peer]))];
}

function isWithin(figure: number, { relation, value }: Bound): boolean {
  if (relation === 'under') return figure < value;
  return relation === 'at most' ? figure <= value : figure >= value;
}

/** Each metric that was measured, beside its target. */
export function summarise(samples: readonly Sample[]): Result[] {
  return GOALS.flatMap((goal) => {
    const { metric, label, kind } = goal;
    const figures: Result['figures'] = {};
    for (const store of STORES) {
      const own = samples.filter((sample) => sample.metric === metric && sample.store === store);
      if (own.length > 0) figures[store] = figureOf(own);
    }
    if (Object.keys(figures).length === 0) return [];
    const bound = goal.bound && { ...goal.bound, met: figures.untorn && isWithin(figures.untorn.median, goal.bound) };
    return [{ metric, label, kind, figures, ratios: ratiosOf(goal, figures), bound }];
  });
}
