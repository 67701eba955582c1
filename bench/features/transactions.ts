import { createRequire } from 'node:module';
import { join } from 'node:path';
import { type Figures, type Job, keyOf, load, openStore, rateOfWriters, VALUE, WRITERS } from './stage.js';

const ROWS = 1600 * WRITERS;
const WARM_UP = 1;
const KEYS = Array.from({ length: ROWS }, (_, row) => keyOf(row));
const OTHER_VALUE = 'w'.repeat(VALUE.length);

interface Lmdb {
  get(key: string): string | undefined;
  put(key: string, value: string): unknown;
  transaction(callback: () => unknown): Promise<unknown>;
  close(): Promise<void>;
}

function flipped(value: string | undefined): string {
  return value === VALUE ? OTHER_VALUE : VALUE;
}

/** The same callback for both stores. It awaits once between its read and its write. */
async function update(tx: Pick<Lmdb, 'get' | 'put'>, key: string): Promise<void> {
  const value = tx.get(key);
  await undefined;
  tx.put(key, flipped(value));
}

async function rateOf({ seconds }: Job, commit: (key: string) => Promise<unknown>): Promise<number> {
  await rateOfWriters(WARM_UP, (row) => commit(KEYS[row % ROWS]));
  return rateOfWriters(seconds, (row) => commit(KEYS[row % ROWS]));
}

export async function puts(job: Job): Promise<Figures> {
  await using db = await openStore(job);
  load(db, ROWS);
  return { 'Plain puts a second': await rateOf(job, (key) => db.put(key, OTHER_VALUE)) };
}

export async function transactions(job: Job): Promise<Figures> {
  await using db = await openStore(job);
  load(db, ROWS);
  return { 'Awaiting transactions a second': await rateOf(job, (key) => db.transactionAsync((tx) => update(tx, key))) };
}

async function lmdbRate(job: Job, callback: (db: Lmdb, key: string) => unknown): Promise<number> {
  const lmdb: { open(options: object): Lmdb } = createRequire(new URL('../peers/', import.meta.url))('lmdb');
  // By default a commit is acknowledged before its sync.
  const db = lmdb.open({
    path: join(job.scratch, 'lmdb'),
    overlappingSync: false,
    encoding: 'string',
    noMemInit: true,
  });
  await db.transaction(() => {
    for (const key of KEYS) db.put(key, VALUE);
  });
  const rate = await rateOf(job, (key) => db.transaction(() => callback(db, key)));
  await db.close();
  return rate;
}

export async function lmdbAwaiting(job: Job): Promise<Figures> {
  return { 'The same in lmdb': await lmdbRate(job, update) };
}

export async function lmdbPlain(job: Job): Promise<Figures> {
  return { 'In lmdb without the await': await lmdbRate(job, (db, key) => void db.put(key, flipped(db.get(key)))) };
}
