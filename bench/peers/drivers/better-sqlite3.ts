import { mkdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import type { Batch, Driver, DriverOptions } from './driver.js';

interface Statement<Row> {
  pluck(): Statement<Row>;
  raw(): Statement<Row>;
  get(...parameters: string[]): Row | undefined;
  all(...parameters: (string | number)[]): Row[];
  run(...parameters: string[]): void;
}

interface Database {
  exec(sql: string): void;
  prepare<Row>(sql: string): Statement<Row>;
  transaction<Argument>(callback: (argument: Argument) => undefined): (argument: Argument) => undefined;
  close(): void;
}

const Sqlite: new (file: string) => Database = createRequire(import.meta.url)('better-sqlite3');

/** Fetching rows in runs is about twice as fast as `iterate`. */
const SCAN_ROWS = 1000;
/** Rows in one INSERT of a batch, which saves most of the calls into native code. */
const INSERT_ROWS = 50;
/** Pages of log between checkpoints. A long log suits batches; single commits sync faster in a short, reused one. */
const LOG_PAGES = { batches: 16_000, singleRows: 1000 };

function openDatabase({ folder, cacheSize }: DriverOptions): Database {
  mkdirSync(folder, { recursive: true });
  const db = new Sqlite(join(folder, 'rows.db'));
  db.exec(`
    PRAGMA locking_mode = EXCLUSIVE;
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = FULL;
    PRAGMA cache_size = -${Math.floor(cacheSize / 1024)};
    PRAGMA mmap_size = ${2 ** 40};
    CREATE TABLE IF NOT EXISTS kv (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
  `);
  return db;
}

function prepareUpsert(db: Database, rows: number): Statement<never> {
  const placeholders = Array.from({ length: rows }, () => '(?, ?)').join(', ');
  return db.prepare(`INSERT INTO kv VALUES ${placeholders} ON CONFLICT DO UPDATE SET value = excluded.value`);
}

function writer(db: Database): Pick<Driver, 'commitBatch' | 'commitAlone' | 'commitAmongOthers'> {
  const upsertOne = prepareUpsert(db, 1);
  const upsertMany = prepareUpsert(db, INSERT_ROWS);
  const upsertBatch = db.transaction(({ keys, values }: Batch): undefined => {
    let row = 0;
    while (row + INSERT_ROWS <= keys.length) {
      const parameters: string[] = [];
      for (const end = row + INSERT_ROWS; row < end; row++) parameters.push(keys[row], values[row]);
      upsertMany.run(...parameters);
    }
    for (; row < keys.length; row++) upsertOne.run(keys[row], values[row]);
  });

  let logPages = 0;
  const useLogOf = (pages: number): void => {
    if (pages !== logPages) db.exec(`PRAGMA wal_autocheckpoint = ${pages}`);
    logPages = pages;
  };
  const commit = (key: string, value: string): undefined => {
    useLogOf(LOG_PAGES.singleRows);
    upsertOne.run(key, value);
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
  return {
    get: (key) => select.get(key),
    scan(tally): undefined {
      for (let rows = from.all('', SCAN_ROWS); rows.length > 0; rows = after.all(rows[rows.length - 1][0], SCAN_ROWS)) {
        for (const row of rows) tally.add(row[0], row[1]);
      }
    },
    range(start, limit, tally): undefined {
      for (const row of from.all(start, limit)) tally.add(row[0], row[1]);
    },
    ...writer(db),
    close: () => void db.close(),
  };
}
