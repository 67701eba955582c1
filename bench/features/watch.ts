import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Random } from '../../base/random.js';
import { median } from '../statistics.js';
import { type Figures, type Job, keyOf, openStore } from './stage.js';

const COMMITS = 100;
/** Milliseconds between commits: enough for the watcher to be at rest again. */
const LEAST_GAP = 50;
const IDLE_TIME = 5000;

/** In milliseconds, by a clock that all processes have in common. */
function now(): number {
  return Number(process.hrtime.bigint()) / 1e6;
}

/** The other process of `watch`. Each value is the time at which its put began. */
export async function writeForWatcher(job: Job): Promise<Figures> {
  await using db = await openStore(job, { shared: true });
  const random = new Random(1);
  for (let row = 0; row < COMMITS; row++) {
    await sleep(LEAST_GAP + random.below(LEAST_GAP));
    await db.put(keyOf(row), String(now()));
  }
  return {};
}

export async function watch(job: Job): Promise<Figures> {
  await using db = await openStore(job, { shared: true });
  const delays: number[] = [];
  const watching = (async () => {
    for await (const { keys } of db.watch()) for (const key of keys ?? []) delays.push(now() - Number(db.get(key)));
  })();
  await once(fork(process.argv[1], [JSON.stringify({ ...job, trial: 'writeForWatcher' })]), 'close');
  await sleep(1000);
  if (delays.length !== COMMITS) throw new Error(`The watcher heard of ${delays.length} of ${COMMITS} commits.`);
  const before = process.cpuUsage();
  await sleep(IDLE_TIME);
  const { user, system } = process.cpuUsage(before);
  await db.close();
  await watching;
  return {
    'From a put to a watcher in another process, median ms': median(delays),
    'The slowest of those, ms': Math.max(...delays),
    'An idle watching process, % of a core': (100 * (user + system)) / 1000 / IDLE_TIME,
  };
}
