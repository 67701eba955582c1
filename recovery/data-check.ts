/** Makes sure that the data file is the one that the control file and the log belong with. */
import { corrupt } from '../base/error.js';
import type { Cache } from '../engine/cache/cache.js';
import type { ControlState } from '../engine/disk/control.js';
import type { DataFile } from '../engine/disk/data-file.js';
import { pageProblem } from '../engine/page/check.js';
import { PageError } from '../engine/page/error.js';
import { metaField, PAGE_COUNT, readMeta, STORE_ID } from '../engine/page/meta.js';
import { Page } from '../engine/page/page.js';
import { goesPast } from '../wal/log-reader.js';
import type { LogFolder } from '../wal/segment.js';

/** Before recovery changes anything. Page 0 of a store that was in use may be torn, and then tells nothing. */
export function checkDataIdentity(data: DataFile, state: ControlState): void {
  const { path } = data.file;
  const page = Page.allocate(data.pageSize);
  const problem = data.tryRead(0, page);
  if (problem === undefined) {
    if (page.lsn >= state.stamp) return;
    throw corrupt(
      `The data file ${path} is an older copy: it is stamped ${page.lsn}, and the control file expects ${state.stamp}`,
    );
  }
  const ownId = metaField(page, STORE_ID);
  const isIntact = pageProblem(page, 0, ownId) === undefined;
  if (isIntact && ownId !== state.storeId) throw corrupt(`The data file ${path} belongs to another store`);
  if (isIntact || !state.inUse || data.file.size() < data.pageSize) throw new PageError(path, 0, problem);
}

/** A closed store has no log, or only what a cut left of one that is all in the data file. */
export function checkNothingLogged(log: LogFolder, state: ControlState): void {
  if (!goesPast(log, state.start.lsn)) return;
  throw corrupt(
    `The control file beside ${log.path} is an older copy: it says that the store is closed, but the log goes on`,
  );
}

/** Once every page should be in the file. */
export function checkDataSize(cache: Cache): void {
  const expected = readMeta(cache, PAGE_COUNT) * cache.pageSize;
  const size = cache.data.file.size();
  if (size < expected) throw corrupt(`The data file ${cache.path} is cut short: it has ${size} of ${expected} bytes`);
}
