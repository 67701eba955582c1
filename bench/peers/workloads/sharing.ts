// Several processes on one store. Each opens it, says that it is ready, and works when all are.
import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { scramble } from '../datasets/chance.js';
import type { Dataset } from '../datasets/dataset.js';
import type { Completion, Driver } from '../drivers/driver.js';
import { withDriver } from '../drivers/open.js';
import type { Job, Measurement } from '../job.js';
import { measureReads } from './reads.js';
import { measured, repeatFor, SUSTAINED, WARM_UP } from './timing.js';
import { Overwrites, WRITERS } from './writes.js';

const SHARERS = 4;
const ROWS_PER_ACCOUNT = 10;
const OPENING_BALANCE = 1000;

interface Part {
  /** Which of the processes this is. */
  sharer: number;
  /** When all were told to begin, by the wall clock. */
  start: number;
}

function accountsOf({ size }: Dataset): string[] {
  return Array.from({ length: Math.ceil(size / ROWS_PER_ACCOUNT) }, (_, number) => `account ${number}`);
}

function balanceOf(driver: Driver, account: string): number {
  return (driver.get(account) as { balance: number }).balance;
}

/** For how many seconds the sharers warm up, and then are timed. Each gets only its share of the turns to warm up in. */
function timesOf({ settings }: Job): { warmUp: number; span: number } {
  const span = SUSTAINED.objects * settings.seconds;
  return { warmUp: SHARERS * WARM_UP * span, span };
}

/**
 * Commits a second that end within one span of the wall clock, the same for all processes. By a clock of its own, one
 * that was starved would go on alone after the others had ended, and the rates would add up to too much.
 */
async function rateTogether(job: Job, { start }: Part, writers: number, commit: () => Completion): Promise<number> {
  const span = 1000 * timesOf(job).span;
  const from = start + 1000 * timesOf(job).warmUp;
  let commits = 0;
  const write = async (): Promise<void> => {
    for (let now = 0; now < from + span; ) {
      await commit();
      now = Date.now();
      if (now >= from && now < from + span) commits++;
    }
  };
  await measured(job, workloadOf(job), () => Promise.all(Array.from({ length: writers }, write)));
  return (1000 * commits) / span;
}

function transfer(job: Job, dataset: Dataset, driver: Driver, part: Part): Promise<number> {
  const accounts = accountsOf(dataset);
  const transact = driver.transact as NonNullable<Driver['transact']>;
  let draws = part.sharer * 2 ** 24;
  const add = (amount: number): void => {
    const account = accounts[scramble(draws++) % accounts.length];
    driver.commitAlone(account, { balance: balanceOf(driver, account) + amount });
  };
  const move = (): undefined => {
    add(-5);
    add(5);
  };
  return rateTogether(job, part, 1, () => void transact(move));
}

async function putMany(job: Job, dataset: Dataset, driver: Driver, part: Part): Promise<number> {
  const ownRanks = dataset.shuffledRanks(7).filter((rank) => rank % SHARERS === part.sharer);
  const overwrites = new Overwrites(dataset, ownRanks);
  const rate = await rateTogether(job, part, WRITERS, () => overwrites.next(driver.commitAmongOthers));
  overwrites.check(driver);
  return rate;
}

/** The second sharer commits rows that lie between those which the first reads, for longer than that takes. */
async function getBesideWriter(job: Job, dataset: Dataset, driver: Driver, { sharer }: Part): Promise<number> {
  const { warmUp, span } = timesOf(job);
  if (sharer === 0) {
    // Until the writer has warmed up too, its compiler takes processor time from the reader.
    await setTimeout(1000 * (warmUp - WARM_UP * span));
    const reading: Job = { ...job, workloads: ['get'], settings: { ...job.settings, seconds: span } };
    return (await measureReads(reading, dataset, driver))[0].value;
  }
  const ranks = dataset.shuffledRanks(8);
  let commits = 0;
  return repeatFor(warmUp + span + 1, async () => {
    driver.commitAlone(dataset.key(ranks[commits % ranks.length], 1), dataset.value(commits++));
    return 1;
  });
}

const WORK = { transfers: transfer, 'shared-puts': putMany, 'shared-get': getBesideWriter };

function workloadOf({ workloads }: Job): keyof typeof WORK {
  return workloads[0] as keyof typeof WORK;
}

/** What one of the processes does. */
export function workAsSharer(job: Job, dataset: Dataset): Promise<Measurement[]> {
  const metric = workloadOf(job);
  return withDriver({ ...job, shared: true }, dataset.format, async (driver) => {
    process.send?.('ready');
    const [part] = await once(process, 'message');
    return [{ metric, value: await WORK[metric](job, dataset, driver, part) }];
  });
}

function nextMessage(child: ChildProcess): Promise<unknown> {
  return new Promise((resolve, reject) => {
    child.once('message', resolve).once('close', () => reject(new Error('A sharer ended early.')));
  });
}

async function runSharers(job: Job, count: number): Promise<number[]> {
  const children = Array.from({ length: count }, () =>
    fork(process.argv[1], [JSON.stringify({ ...job, task: 'sharer' })]),
  );
  const closed = Promise.all(children.map((child) => once(child, 'close')));
  process.once('SIGTERM', () => children.map((child) => child.kill()));
  try {
    await Promise.all(children.map(nextMessage));
    const start = Date.now();
    for (const [sharer, child] of children.entries()) child.send({ sharer, start });
    const results = (await Promise.all(children.map(nextMessage))) as Measurement[][];
    return results.map(([{ value }]) => value);
  } finally {
    for (const child of children) child.kill();
    await closed;
  }
}

export async function measureSharing(job: Job, dataset: Dataset): Promise<Measurement[]> {
  // LevelDB admits one process.
  if (job.store === 'classic-level') return [];
  const metric = workloadOf(job);
  if (metric === 'shared-get') {
    const [value, commits] = await runSharers(job, 2);
    return [{ metric, value, detail: `beside ${Math.round(commits)} commits a second` }];
  }
  const keys = metric === 'transfers' ? accountsOf(dataset) : [];
  const values = keys.map(() => ({ balance: OPENING_BALANCE }));
  await withDriver(job, dataset.format, (driver) => driver.commitBatch({ keys, values, appends: false }));
  const rates = await runSharers(job, SHARERS);
  await withDriver(job, dataset.format, (driver) => {
    const total = keys.reduce((sum, account) => sum + balanceOf(driver, account), 0);
    if (total !== keys.length * OPENING_BALANCE) throw new Error(`The accounts add up to ${total}.`);
  });
  const value = rates.reduce((sum, rate) => sum + rate);
  return [{ metric, value, detail: `the slowest process made ${Math.floor((100 * Math.min(...rates)) / value)}%` }];
}
