import { statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { MIB } from '../../base/bytes.js';
import { Random } from '../../base/random.js';
import { measureHold } from '../event-loop/hold.js';
import { median } from '../statistics.js';
import { type Figures, type Job, keyOf, load, openStore, rateOfWriters, type TextStore, VALUE } from './stage.js';

const DAY = 86_400_000;
const GETS = 500_000;
const PASSES = 5;
const STREAM_TTL = 1000;
const STREAM_STEP = 5;
const STREAM_STEPS = 4;
const LONGEST_SWEEP = 600_000;

/** The wall clock jumps, as it does for a store that is opened after a long time. */
function moveClock(by: number): void {
  const { now } = Date;
  Date.now = () => now() + by;
}

/** Nanoseconds a get, at the median of some passes over random keys. */
function timeGets(db: TextStore, rows: number): number {
  const random = new Random(1);
  const keys = Array.from({ length: GETS }, () => Buffer.from(keyOf(1 + random.below(rows - 1))).toString());
  const passes = Array.from({ length: PASSES }, () => {
    const start = performance.now();
    for (const key of keys) if (db.get(key)?.length !== VALUE.length) throw new Error(`The key ${key} is missing.`);
    return ((performance.now() - start) * 1e6) / GETS;
  });
  return median(passes);
}

export async function plainGets(job: Job): Promise<Figures> {
  await using db = await openStore(job);
  load(db, job.rows);
  await db.checkpoint();
  return { 'A get in a plain tree, ns': timeGets(db, job.rows) };
}

export async function deadlineGets(job: Job): Promise<Figures> {
  await using db = await openStore(job);
  load(db, job.rows, () => ({ ttl: DAY }));
  await db.checkpoint();
  const calm = timeGets(db, job.rows);
  // The gets never yield, so this one stays unswept.
  db.putSync(keyOf(0), VALUE, { ttl: 0 });
  return { 'With a deadline on every entry, ns': calm, 'While one has expired unswept, ns': timeGets(db, job.rows) };
}

export async function stream(job: Job): Promise<Figures> {
  await using db = await openStore(job);
  const figures: Figures = {};
  let row = 0;
  for (let step = 1; step <= STREAM_STEPS; step++) {
    await rateOfWriters(STREAM_STEP, () => db.put(keyOf(row++), VALUE, { ttl: STREAM_TTL }));
    const size = Math.max(statSync(join(job.scratch, 'store/data')).size, db.stats().pages * db.stats().pageSize);
    figures[`Data file after ${step * STREAM_STEP} s of expiring puts, MiB`] = size / MIB;
  }
  return { ...figures, 'Those puts, a second': row / (STREAM_STEP * STREAM_STEPS) };
}

export async function sweep(job: Job): Promise<Figures> {
  await using db = await openStore(job);
  const pagesInUse = (): number => db.stats().pages - db.stats().freePages;
  db.putSync(keyOf(0), VALUE, { ttl: DAY });
  const whenEmpty = pagesInUse();
  load(db, job.rows, () => ({ ttl: DAY }));
  await db.checkpoint();
  moveClock(2 * DAY);
  const { longest, duration } = await measureHold(async () => {
    const limit = performance.now() + LONGEST_SWEEP;
    while (pagesInUse() > whenEmpty && performance.now() < limit) await sleep(100);
    await sleep(100);
  });
  if (db.verify().entries > 0) throw new Error('The sweep left entries behind.');
  return { 'Sweeping all: longest hold of the event loop, ms': longest, 'The whole sweep, s': duration / 1000 };
}
