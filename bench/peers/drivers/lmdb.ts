import { createRequire } from 'node:module';
import type { Driver, DriverOptions } from './driver.js';

/** `forEach` is faster than the iterator. */
interface Rows {
  forEach(visit: (row: { key: string; value: unknown }) => void): void;
}

interface Database {
  get(key: string): unknown;
  getMany(keys: string[]): Promise<unknown[]>;
  getRange(range: { start?: string; limit?: number }): Rows;
  put(key: string, value: unknown): Promise<boolean>;
  putSync(key: string, value: unknown, options?: { append: boolean }): void;
  transactionSync(callback: () => void): void;
  close(): Promise<void>;
}

const lmdb: { open(options: object): Database } = createRequire(import.meta.url)('lmdb');

const OPTIONS: Record<DriverOptions['format']['values'], object> = {
  text: { encoding: 'string', noMemInit: true },
  objects: { sharedStructuresKey: Symbol.for('structures') },
  binary: { encoding: 'binary' },
};

/** LMDB maps its file and has no cache of its own, so the cache size does not bind it. */
export function open({ folder, format }: DriverOptions): Driver {
  const db = lmdb.open({
    path: folder,
    noSubdir: false,
    // By default a commit is acknowledged before its sync.
    overlappingSync: false,
    ...OPTIONS[format.values],
  });
  return {
    get: (key) => db.get(key),
    getMany: (keys) => db.getMany(keys),
    scan(tally): undefined {
      db.getRange({}).forEach((row) => void tally.add(row.key, row.value));
    },
    range(start, limit, tally): undefined {
      db.getRange({ start, limit }).forEach((row) => void tally.add(row.key, row.value));
    },
    commitBatch({ keys, values, appends }): undefined {
      const options = appends ? { append: true } : undefined;
      db.transactionSync(() => {
        for (let row = 0; row < keys.length; row++) db.putSync(keys[row], values[row], options);
      });
    },
    commitAlone(key, value): undefined {
      db.putSync(key, value);
    },
    commitAmongOthers: (key, value) => db.put(key, value),
    transact: (work) => db.transactionSync(work),
    close: () => db.close(),
  };
}
