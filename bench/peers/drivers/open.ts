import type { Driver, DriverOptions, StoreName } from './driver.js';

interface DriverModule {
  open(options: DriverOptions): Driver | Promise<Driver>;
}

/** Only the store that is asked for is loaded, so the others need not be installed. */
const MODULES: Record<StoreName, () => Promise<DriverModule>> = {
  untorn: () => import('./untorn.js'),
  lmdb: () => import('./lmdb.js'),
  'classic-level': () => import('./classic-level.js'),
  'better-sqlite3': () => import('./better-sqlite3.js'),
};

/** Opens the store, does the work, and closes it. */
export async function withDriver<T>(
  options: Omit<DriverOptions, 'format'> & { store: StoreName },
  format: DriverOptions['format'],
  work: (driver: Driver) => Promise<T> | T,
): Promise<T> {
  const driver = await (await MODULES[options.store]()).open({ ...options, format });
  const result = await work(driver);
  await driver.close();
  return result;
}
