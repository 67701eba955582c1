/**
 * From the files that a crash left to a data file that holds every commit. Until the caller records a new log in
 * the control file, the old log and redo points stand, so a cut at any point just starts it again (invariant 11).
 */
import { join } from 'node:path';
import type { FailureLatch } from '../base/failure-latch.js';
import type { Volume } from '../device/device.js';
import { replaceWithFreshCopy } from '../device/files.js';
import type { Cache } from '../engine/cache/cache.js';
import type { ControlState } from '../engine/disk/control.js';
import { Doublewrite } from '../engine/disk/doublewrite.js';
import { AtomicWrites, NoProtection, type Protection } from '../engine/disk/protection.js';
import { RedoPoints } from '../engine/disk/redo-points.js';
import type { Lsn } from '../wal/frame.js';
import { endsEarly, measureLog } from '../wal/log-reader.js';
import { type LogFolder, MAX_SEGMENT_SIZE, segmentPath } from '../wal/segment.js';
import { checkDataIdentity, checkDataSize, checkNothingLogged } from './data-check.js';
import { repairFromDoublewrite } from './doublewrite-repair.js';
import { noRecovery, type RecoveryStats, Redo } from './redo.js';
import { ReplayCache } from './replay-cache.js';
import { DOUBLEWRITE, WAL } from './store-folder.js';

export function logFolderOf(volume: Volume, folder: string, state: ControlState): LogFolder {
  return { volume, path: join(folder, WAL), storeId: state.storeId, generation: state.generation };
}

export interface Crashed {
  volume: Volume;
  folder: string;
  state: ControlState;
  cache: Cache;
  latch: FailureLatch;
  /** Whether the data file is open for atomic writes. */
  atomic: boolean;
}

/** Recovery's own writes can tear. Images in the log cover them; without images something else must. */
function protectionFor({ volume, folder, state, cache, atomic }: Crashed): Protection {
  if (atomic) return new AtomicWrites();
  if (state.protection === 'full-page-writes') return new NoProtection();
  // Redo cannot read a page past the end of the file, so it builds any that it writes there, and would do so again.
  const pastTheEnd = Math.ceil(cache.data.file.size() / cache.pageSize);
  return Doublewrite.start(volume, join(folder, DOUBLEWRITE), pastTheEnd);
}

/** Recovers the store if it was left open, and checks that its files belong together. Returns where the log ended. */
export function makeConsistent(store: Crashed): { end: Lsn; stats: RecoveryStats } {
  const { volume, folder, state, cache } = store;
  if (!state.inUse) {
    checkDataIdentity(cache.data, state);
    checkNothingLogged(logFolderOf(volume, folder, state), state);
  }
  const found = state.inUse ? recover(store) : { end: state.start.lsn, stats: noRecovery() };
  checkDataSize(cache);
  return found;
}

function recover(crashed: Crashed): { end: Lsn; stats: RecoveryStats } {
  const { volume, folder, state, cache, latch } = crashed;
  const { data } = cache;
  const started = volume.clock.now();
  const log = logFolderOf(volume, folder, state);
  const redoPoints = new RedoPoints(state.redoPoints);

  // First only read, so that a store which is refused stays as it was.
  const { end, lastSegment, bytes } = measureLog(log, state.start);
  if (end < redoPoints.of(0)) throw endsEarly(log);
  data.logEnd = () => end;
  checkDataIdentity(data, state);

  // No page may reach the disk ahead of the log that changed it (invariant 2).
  if (lastSegment !== undefined) replaceWithFreshCopy(volume, segmentPath(log.path, lastSegment), MAX_SEGMENT_SIZE);
  const doublewriteRestored = repairFromDoublewrite(volume, join(folder, DOUBLEWRITE), data, redoPoints);

  const redo = new Redo(cache, redoPoints, log, state.start, end);
  const pages = new ReplayCache(volume, cache, protectionFor(crashed), latch);
  try {
    redo.run();
    pages.writer.wait(pages.flush());
  } finally {
    pages.close();
  }
  const stats: RecoveryStats = {
    ran: true,
    records: redo.records,
    logBytes: bytes,
    imagesRestored: redo.images,
    doublewriteRestored,
    pagesRead: cache.misses,
    milliseconds: volume.clock.now() - started,
  };
  return { end, stats };
}
