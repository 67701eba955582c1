import { createRequire } from 'node:module';
import type { Tally } from '../checks.js';
import type { Driver, DriverOptions } from './driver.js';

interface LevelIterator {
  nextv(size: number): Promise<[string, unknown][]>;
  close(): Promise<void>;
}

interface Level {
  open(): Promise<void>;
  getSync(key: string): unknown;
  getMany(keys: string[]): Promise<unknown[]>;
  iterator(options: { gte?: string; limit?: number; highWaterMarkBytes: number }): LevelIterator;
  put(key: string, value: unknown, options: typeof DURABLE): Promise<void>;
  batch(): { put(key: string, value: unknown): void; write(options: typeof DURABLE): Promise<void> };
  close(): Promise<void>;
}

const { ClassicLevel }: { ClassicLevel: new (folder: string, options: object) => Level } = createRequire(
  import.meta.url,
)('classic-level');

const DURABLE = { sync: true };
const SCAN_ROWS = 1000;
/** High enough that `nextv` always gives as many rows as it is asked for. */
const highWaterMarkBytes = 1 << 20;

function addRows(rows: [string, unknown][], tally: Tally): void {
  for (const row of rows) tally.add(row[0], row[1]);
}

function settingsFor({ format, cacheSize }: DriverOptions): object {
  if (format.values === 'text') return { cacheSize, writeBufferSize: cacheSize && cacheSize / 4, compression: false };
  return { ...(cacheSize && { cacheSize }), valueEncoding: format.values === 'objects' ? 'json' : 'buffer' };
}

export async function open(options: DriverOptions): Promise<Driver> {
  const db = new ClassicLevel(options.folder, settingsFor(options));
  await db.open();
  return {
    get: (key) => db.getSync(key),
    getMany: (keys) => db.getMany(keys),
    async scan(tally): Promise<void> {
      const iterator = db.iterator({ highWaterMarkBytes });
      for (let rows = await iterator.nextv(SCAN_ROWS); rows.length > 0; rows = await iterator.nextv(SCAN_ROWS)) {
        addRows(rows, tally);
      }
      await iterator.close();
    },
    async range(start, limit, tally): Promise<void> {
      const iterator = db.iterator({ gte: start, limit, highWaterMarkBytes });
      addRows(await iterator.nextv(limit), tally);
      await iterator.close();
    },
    commitBatch({ keys, values }): Promise<void> {
      // The chained form is several times faster than an array of operations.
      const batch = db.batch();
      for (let row = 0; row < keys.length; row++) batch.put(keys[row], values[row]);
      return batch.write(DURABLE);
    },
    commitAlone: (key, value) => db.put(key, value, DURABLE),
    commitAmongOthers: (key, value) => db.put(key, value, DURABLE),
    close: () => db.close(),
  };
}
