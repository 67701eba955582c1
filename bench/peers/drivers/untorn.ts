import type { OpenOptions, Store } from '../../../src/types.js';
import { LIBRARY } from '../library.js';
import type { Driver, DriverOptions } from './driver.js';

type TextStore = Store<string, string>;

const library: { open(directory: string, options: OpenOptions): TextStore } = await import(LIBRARY);

/** The built package with text keys and values. All else is its default, unless `more` says otherwise. */
export function openStore({ folder, cacheSize }: DriverOptions, more: OpenOptions = {}): TextStore {
  return library.open(folder, { cacheSize, keyEncoding: 'utf8', valueEncoding: 'utf8', ...more });
}

export function drive(db: TextStore): Driver {
  return {
    get: (key) => db.get(key),
    scan(tally): undefined {
      for (const row of db.entries()) tally.add(row[0], row[1]);
    },
    range(start, limit, tally): undefined {
      for (const row of db.entries({ gte: start, limit })) tally.add(row[0], row[1]);
    },
    commitBatch({ keys, values }): undefined {
      db.transactionSync(() => {
        for (let row = 0; row < keys.length; row++) db.putSync(keys[row], values[row]);
      });
    },
    commitAlone(key, value): undefined {
      db.putSync(key, value);
    },
    commitAmongOthers: (key, value) => db.put(key, value),
    close: () => db.close(),
  };
}

export function open(options: DriverOptions): Driver {
  return drive(openStore(options));
}
