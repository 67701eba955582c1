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

const SCAN_ROWS = 1000;

function openDatabase({ folder, cacheSize }: DriverOptions): Database {
  mkdirSync(folder, { recursive: true });
  const db = new Sqlite(join(folder, 'rows.db'));
  db.exec(`
    PRAGMA locking_mode = EXCLUSIVE;
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = FULL;
    PRAGMA cache_size = -${Math.floor(cacheSize / 1024)};
    CREATE TABLE IF NOT EXISTS kv (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
  `);
  return db;
}

export function open(options: DriverOptions): Driver {
  const db = openDatabase(options);
  const select = db.prepare<string>('SELECT value FROM kv WHERE key = ?').pluck();
  const from = db.prepare<[string, string]>('SELECT key, value FROM kv WHERE key >= ? ORDER BY key LIMIT ?').raw();
  const after = db.prepare<[string, string]>('SELECT key, value FROM kv WHERE key > ? ORDER BY key LIMIT ?').raw();
  const insert = db.prepare('INSERT OR REPLACE INTO kv VALUES (?, ?)');
  const commit = (key: string, value: string): undefined => void insert.run(key, value);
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
    commitBatch: db.transaction(({ keys, values }: Batch): undefined => {
      for (let row = 0; row < keys.length; row++) insert.run(keys[row], values[row]);
    }),
    commitAlone: commit,
    commitAmongOthers: commit,
    close: () => void db.close(),
  };
}
