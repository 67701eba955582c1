/** Recovers the store as after a crash, and starts a new log. The first sharer does this, and whoever finds a dead one. */
import { join } from 'node:path';
import { MIB } from '../../base/bytes.js';
import { withFile } from '../../device/files.js';
import { Cache } from '../../engine/cache/cache.js';
import type { ControlState } from '../../engine/disk/control.js';
import { DataFile } from '../../engine/disk/data-file.js';
import { Doublewrite } from '../../engine/disk/doublewrite.js';
import type { PageSource } from '../../engine/page/page.js';
import { prepareNewLog } from '../../recovery/new-log.js';
import { dataModeOf } from '../../recovery/protection-choice.js';
import { logFolderOf, makeConsistent } from '../../recovery/recover.js';
import type { RecoveryStats } from '../../recovery/redo.js';
import { DATA, DOUBLEWRITE } from '../../recovery/store-folder.js';
import type { Lsn } from '../../wal/frame.js';
import { listSegments, SEGMENT_HEADER_SIZE } from '../../wal/segment.js';
import { removalBefore } from '../../wal/segment-supply.js';
import {
  BEGUN_AT_BYTES,
  CHECKPOINTS_BEGUN,
  DOUBLEWRITE_AT,
  EPOCH,
  FEATURES,
  FREE_BEFORE,
  GENERATION,
  LAST_COMMIT,
  LOG_BYTES,
  LOG_SIZE,
  REDO_POINTS,
  SEGMENT,
  SEGMENT_SIZE,
  UNDER_WAY,
} from '../board/board.js';
import { setRecorded } from '../board/marks.js';
import { forgetNews } from '../board/news.js';
import type { Site } from '../board/terms.js';
import { readControl, updateControl } from './control.js';
import { perform } from './inline-io.js';
import { addSegment } from './segments.js';

const LARGEST_CACHE = 64 * MIB;

export interface Restart {
  end: Lsn;
  stats: RecoveryStats;
  /** Whether the log had anything to add to the data file. */
  redid: boolean;
}

/** Needs the turn, and leaves it under way. `accept` sees the consistent store first, and may refuse it by throwing. */
export function restart(site: Site, cacheSize: number, accept?: (source: PageSource) => void): Restart {
  const { volume, folder, board, terms, latch } = site;
  board.store(UNDER_WAY, 1);
  // In this order, so that no snapshot can be taken between the two and outlive the recovery.
  board.announceAll();
  board.add(EPOCH, 1);
  forgetNews(board);

  const { state } = readControl(site);
  // Opened anew, as an older descriptor would report once more the failure that led here.
  const { end, stats } = withFile(volume, join(folder, DATA), dataModeOf(terms.protection), (file) => {
    const data = new DataFile(file, state.pageSize, state.storeId, () => state.start.lsn);
    const cache = new Cache(data, Math.min(LARGEST_CACHE, cacheSize));
    // A process that died may have left names that are not yet on disk (invariant 12).
    volume.syncFolder(folder);
    const found = makeConsistent({ volume, folder, state, cache, latch, atomic: terms.protection === 'atomic' });
    accept?.(cache);
    return found;
  });
  startLog(site, state, end);
  return { end, stats, redid: end > state.start.lsn };
}

/** Records the new log in both control copies before it gets a frame (invariant 14). The old one can then go. */
function startLog(site: Site, old: ControlState, end: Lsn): void {
  const { volume, folder, board, terms } = site;
  const state = prepareNewLog(volume, folder, old, terms.protection, terms.checkpoint.stripes, end);
  if (terms.protection === 'doublewrite') Doublewrite.start(volume, join(folder, DOUBLEWRITE)).close();
  const log = logFolderOf(volume, folder, state);
  for (const number of [SEGMENT_SIZE, LOG_BYTES, LOG_SIZE, FREE_BEFORE, DOUBLEWRITE_AT, BEGUN_AT_BYTES]) {
    board.set(number, 0);
  }
  board.set(SEGMENT, listSegments(volume, log.path).at(-1) ?? 0);
  addSegment(log, board, 0).file.close();
  const start = { segment: board.get(SEGMENT), offset: SEGMENT_HEADER_SIZE, lsn: end };
  updateControl(site, () => ({ ...state, start }));
  perform(volume, [...removalBefore(log, start.segment), { kind: 'syncFolder', path: log.path }]);

  board.set(GENERATION, state.generation);
  board.set(FEATURES, state.features);
  board.set(LAST_COMMIT, end);
  // So that no checkpoint of the old log is recorded in the new one.
  board.set(CHECKPOINTS_BEGUN, board.get(CHECKPOINTS_BEGUN) + 1);
  for (let stripe = 0; stripe < terms.checkpoint.stripes; stripe++) {
    board.set(REDO_POINTS + stripe, end);
    setRecorded(board, stripe, { ...start, logBytes: 0 });
  }
}
