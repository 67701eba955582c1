/** The log's segments, made, recycled and removed within turns (rule 4). All that it knows is on the board. */
import { withFile } from '../../device/files.js';
import {
  type LogFolder,
  listSegments,
  MIN_SEGMENT_SIZE,
  SEGMENT_HEADER_SIZE,
  segmentPath,
  writeSegmentHeader,
} from '../../wal/segment.js';
import { fullSegmentSize, GROWTH, type OpenSegment } from '../../wal/segment-supply.js';
import { type Board, FREE_BEFORE, LOG_SIZE, OFFSET, SEGMENT, SEGMENT_SIZE } from '../board/board.js';

const ZEROS_AT_ONCE = 4 * MIN_SEGMENT_SIZE;

/** Puts the next segment on the board, durable by name and header (invariant 12). */
export function addSegment(folder: LogFolder, board: Board, logLimit: number): OpenSegment {
  const { volume, storeId, generation } = folder;
  const number = board.get(SEGMENT) + 1;
  const path = segmentPath(folder.path, number);
  const fullSize = fullSegmentSize(logLimit);
  const spare = listSegments(volume, folder.path).find(
    (old) => old < board.get(FREE_BEFORE) && sizeOf(folder, old) === fullSize,
  );
  const size =
    spare === undefined ? Math.min(fullSize, board.get(SEGMENT_SIZE) * GROWTH || MIN_SEGMENT_SIZE) : fullSize;
  if (spare !== undefined) volume.rename(segmentPath(folder.path, spare), path);
  const file = volume.open(path, spare === undefined ? 'create' : 'write');
  try {
    // With its blocks written ahead, no commit's sync has to allocate one.
    const zeros = Buffer.alloc(Math.min(size, ZEROS_AT_ONCE));
    for (let at = 0; spare === undefined && at < size; at += zeros.length) file.write(zeros, 0, zeros.length, at);
    writeSegmentHeader(zeros, { storeId, generation, number, size });
    file.write(zeros, 0, SEGMENT_HEADER_SIZE, 0);
    file.sync();
    volume.syncFolder(folder.path);
  } catch (error) {
    file.close();
    throw error;
  }
  if (spare === undefined) board.set(LOG_SIZE, board.get(LOG_SIZE) + size);
  board.set(SEGMENT, number);
  board.set(SEGMENT_SIZE, size);
  board.set(OFFSET, SEGMENT_HEADER_SIZE);
  return { number, size, file };
}

/** Frees the segments before `number`, and keeps some to recycle if there is a `logLimit`. The caller upholds invariant 8. */
export function releaseSegments(folder: LogFolder, board: Board, number: number, logLimit: number | undefined): void {
  board.set(FREE_BEFORE, number);
  for (const old of listSegments(folder.volume, folder.path)) {
    if (old >= number) break;
    const size = sizeOf(folder, old);
    if (logLimit !== undefined && size === fullSegmentSize(logLimit) && board.get(LOG_SIZE) <= logLimit) continue;
    folder.volume.remove(segmentPath(folder.path, old));
    board.set(LOG_SIZE, board.get(LOG_SIZE) - size);
  }
}

function sizeOf({ volume, path }: LogFolder, number: number): number {
  return withFile(volume, segmentPath(path, number), 'read', (file) => file.size());
}
