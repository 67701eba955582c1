/**
 * The records since the data file was last settled. Settlements use the two halves by turns, so the tail before stays
 * intact too, and a sharer can follow it to its end instead of dropping the pages that were written.
 */
import { copyBytes, type Scratch } from '../../base/bytes.js';
import type { Lsn } from '../../wal/frame.js';
import { type Board, type Publication, RING_REACH, TAIL_AT, TAIL_SIZE, VERSIONS_PER_SETTLEMENT } from './board.js';

/** The rest is for the records of the turn that settles. */
const MOST_POSTED = 0.75 * TAIL_SIZE;
/** Bounds how long settling holds its thread. Each post changes a page, so it also keeps the versions from running out. */
const MOST_CHANGES = VERSIONS_PER_SETTLEMENT - 1;

function startOf({ settlement }: Publication): number {
  return TAIL_AT + (settlement % 2) * TAIL_SIZE;
}

/** How long that tail is, up to an LSN. `| 0` keeps V8 from boxing the length of every buffer once LSNs are large. */
export function lengthOf(tail: Publication, end = tail.end): number {
  return (end - tail.base) | 0;
}

/** Whether the turn that began at `newest` can post its commits, which reach to `end` and change so many pages. */
export function hasRoomToPost(newest: Publication, end: Lsn, pages: number): boolean {
  return end - newest.base <= MOST_POSTED && newest.changes + pages <= MOST_CHANGES;
}

/** Whether the tail of `earlier` has all that changed in the data file up to the settlement of `later`. */
export function leadsUpTo(earlier: Publication, later: Publication): boolean {
  const isWhole = later.base - earlier.base <= TAIL_SIZE && (later.ring - earlier.ring) >>> 0 <= RING_REACH;
  return isWhole && later.settlement === earlier.settlement + 1;
}

/** Puts the records that start at that LSN on the tail, if they fit. Nobody reads them yet. */
export function writeTail(board: Board, newest: Publication, lsn: Lsn, { view, length }: Scratch): void {
  if (lsn - newest.base + length > TAIL_SIZE) return;
  copyBytes(view, 0, board.memory.view, startOf(newest) + lengthOf(newest, lsn), length);
}

/** Copies on from where `records` end, up to that length of the tail. It does not yet count them in. */
export function readTail(board: Board, of: Publication, length: number, records: Scratch): void {
  records.reserve(length);
  copyBytes(board.memory.view, startOf(of) + records.length, records.view, records.length, length - records.length);
}
