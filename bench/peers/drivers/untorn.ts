import type { OpenOptions, Store } from '../../../src/types.js';
import type { Driver, DriverOptions } from './driver.js';

/** Release 1.0 has no `getMany`. */
type AnyRelease = Store<string, unknown> & { getMany?(keys: string[]): Promise<unknown[]> };
type Library = { open(directory: string, options: OpenOptions): AnyRelease };

const ENCODINGS: Record<DriverOptions['format']['values'], OpenOptions> = {
  text: { keyEncoding: 'utf8', valueEncoding: 'utf8' },
  objects: {},
  binary: { valueEncoding: 'binary' },
};

/** Loads a built package, and gives what opens the store. All is default, unless the options or `more` say otherwise. */
export async function loadOpener(options: DriverOptions, more: OpenOptions = {}): Promise<() => AnyRelease> {
  const { folder, format, cacheSize, library } = options;
  if (library === undefined) throw new Error('No build of untorn was named.');
  const built: Library = await import(library);
  return () => built.open(folder, { ...(cacheSize && { cacheSize }), ...ENCODINGS[format.values], ...more });
}

export function drive(db: AnyRelease): Driver {
  return {
    get: (key) => db.get(key),
    getMany: db.getMany?.bind(db),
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
    transact: (work) => db.transactionSync(work),
    close: () => db.close(),
  };
}

export async function open(options: DriverOptions): Promise<Driver> {
  const openStore = await loadOpener(options, options.shared ? { shared: true } : {});
  return drive(openStore());
}
