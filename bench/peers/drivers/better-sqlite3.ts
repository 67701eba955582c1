import { mkdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import type { Batch, Driver, DriverOptions } from './driver.js';

interface Statement<Row> {
  pluck(): Statement<Row>;
  raw(): Statement<Row>;
  get(...parameters: string[]): Row | undefined;
  all(...parameters: (string | number)[]): Row[];
  run(...parameters: unknown[]): void;
}

interface Transaction<Argument> {
  (argument: Argument): undefined;
  /** Takes the writer's lock first, as one that reads and then writes must among other processes. */
  immediate(argument: Argument): undefined;
}

interface Database {
  exec(sql: string): void;
  prepare<Row>(sql: string): Statement<Row>;
  transaction<Argument>(callback: (argument: Argument) => undefined): Transaction<Argument>;
  close(): void;
}

const Sqlite: new (file: string) => Database = createRequire(import.meta.url)('better-sqlite3');

/** Fetching rows in runs is about twice as fast as `iterate`. */
const SCAN_ROWS = 1000;
/** Rows in one INSERT of a batch, which saves most of the calls into native code. */
const INSERT_ROWS = 50;
/** Pages of log between checkpoints. A long log suits batches; single commits sync faster in a short, reused one. */
const LOG_PAGES = { batches: 16_000, singleRows: 1000 };

interface Codec {
  encode(value: unknown): unknown;
  decode(stored: string): unknown;
}

const AS_IS: Codec = { encode: (value) => value, decode: (stored) => stored };
const AS_JSON: Codec = { encode: (value) => JSON.stringify(value), decode: (stored) => JSON.parse(stored) };

function openDatabase({ folder, format, cacheSize, shared }: DriverOptions): Database {
  mkdirSync(folder, { recursive: true });
  const db = new Sqlite(join(folder, 'rows.db'));
  if (format.values === 'text') db.exec(`PRAGMA locking_mode = EXCLUSIVE; PRAGMA mmap_size = ${2 ** 40}`);
  // Its lock is not fair, so a process can wait for longer than the default allows.
  if (shared) db.exec('PRAGMA busy_timeout = 600000');
  if (cacheSize) db.exec(`PRAGMA cache_size = -${Math.floor(cacheSize / 1024)}`);
  const type = format.values === 'binary' ? 'BLOB' : 'TEXT';
  // SQLite's manual advises WITHOUT ROWID only for rows that are small beside a page.
  const layout = format.large ? '' : 'WITHOUT ROWID';
  db.exec(`
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = FULL;
    CREATE TABLE IF NOT EXISTS kv (key TEXT PRIMARY KEY, value ${type} NOT NULL) ${layout};
  `);
  return db;
}

function prepareUpsert(db: Database, rows: number): Statement<never> {
  const placeholders = Array.from({ length: rows }, () => '(?, ?)').join(', ');
  return db.prepare(`INSERT INTO kv VALUES ${placeholders} ON CONFLICT DO UPDATE SET value = excluded.value`);
}

function writer(
  db: Database,
  { encode }: Codec,
  tuned: boolean,
): Pick<Driver, 'commitBatch' | 'commitAlone' | 'commitAmongOthers'> {
  const upsertOne = prepareUpsert(db, 1);
  const upsertMany = prepareUpsert(db, INSERT_ROWS);
  const upsertBatch = db.transaction(({ keys, values }: Batch): undefined => {
    let row = 0;
    while (row + INSERT_ROWS <= keys.length) {
      const parameters: unknown[] = [];
      for (const end = row + INSERT_ROWS; row < end; row++) parameters.push(keys[row], encode(values[row]));
      upsertMany.run(...parameters);
    }
    for (; row < keys.length; row++) upsertOne.run(keys[row], encode(values[row]));
  });

  let logPages = 0;
  const useLogOf = (pages: number): void => {
    if (tuned && pages !== logPages) db.exec(`PRAGMA wal_autocheckpoint = ${pages}`);
    logPages = pages;
  };
  const commit = (key: string, value: unknown): undefined => {
    useLogOf(LOG_PAGES.singleRows);
    upsertOne.run(key, encode(value));
  };
  return {
    commitBatch(batch): undefined {
      useLogOf(LOG_PAGES.batches);
      upsertBatch(batch);
    },
    commitAlone: commit,
    commitAmongOthers: commit,
  };
}

export function open(options: DriverOptions): Driver {
  const db = openDatabase(options);
  const select = db.prepare<string>('SELECT value FROM kv WHERE key = ?').pluck();
  // The plus sign keeps the limit from the planner, which would otherwise compile the statement at every call.
  const from = db.prepare<[string, string]>('SELECT key, value FROM kv WHERE key >= ? ORDER BY key LIMIT +?').raw();
  const after = db.prepare<[string, string]>('SELECT key, value FROM kv WHERE key > ? ORDER BY key LIMIT +?').raw();
  const codec = options.format.values === 'objects' ? AS_JSON : AS_IS;
  const { decode } = codec;
  const get = (key: string): unknown => {
    const stored = select.get(key);
    return stored === undefined ? undefined : decode(stored);
  };
  return {
    get,
    getMany: (keys) => keys.map(get),
    scan(tally): undefined {
      for (let rows = from.all('', SCAN_ROWS); rows.length > 0; rows = after.all(rows[rows.length - 1][0], SCAN_ROWS)) {
        for (const row of rows) tally.add(row[0], decode(row[1]));
      }
    },
    range(start, limit, tally): undefined {
      for (const row of from.all(start, limit)) tally.add(row[0], decode(row[1]));
    },
    ...writer(db, codec, options.format.values === 'text'),
    transact: db.transaction((work: () => undefined) => work()).immediate,
    close: () => void db.close(),
  };
}
