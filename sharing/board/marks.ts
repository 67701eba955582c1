import type { LogPosition } from '../../wal/frame.js';
import { type Board, RECORDED } from './board.js';

/** A redo point, with where it lies in the log and the log's byte count at that moment. */
export interface Mark extends LogPosition {
  logBytes: number;
}

const MARK_NUMBERS = 4;

/** The stripe's redo point in the control file. */
export function recorded(board: Board, stripe: number): Mark {
  const at = RECORDED + stripe * MARK_NUMBERS;
  return { lsn: board.get(at), segment: board.get(at + 1), offset: board.get(at + 2), logBytes: board.get(at + 3) };
}

export function setRecorded(board: Board, stripe: number, { lsn, segment, offset, logBytes }: Mark): void {
  for (const [i, value] of [lsn, segment, offset, logBytes].entries()) {
    board.set(RECORDED + stripe * MARK_NUMBERS + i, value);
  }
}
