/** Reading all that is left of a log. Recovery stops at damage; this names it and goes on. */
import { basename } from 'node:path';
import type { Scratch } from '../../base/bytes.js';
import { UntornError } from '../../base/error.js';
import { readFile } from '../../device/files.js';
import { recordEnd } from '../../engine/page/record.js';
import { RecordStream } from '../../recovery/record-stream.js';
import { COMMIT_FRAME, frameSize, LINK_FRAME, type LogFrame, type LogPosition, type Lsn } from '../../wal/frame.js';
import { findLaterFrames } from '../../wal/log-reader.js';
import {
  type LogFolder,
  listSegments,
  MAX_SEGMENT_SIZE,
  readSegmentHeader,
  SEGMENT_HEADER_SIZE,
  segmentPath,
} from '../../wal/segment.js';
import type { StoreFiles } from './store.js';

/** Good frames with no byte missing between them. Those from `start` to `end` are whole transactions. */
export interface Run {
  first: LogPosition;
  start: Lsn;
  end: Lsn;
  /** Where the next frame should be. */
  stop: LogPosition;
}

/** Commits that were in the log and cannot be read. */
export interface Gap {
  /** The segment file and the byte where the damage starts. */
  file: string;
  offset: number;
  from: Lsn;
  /** Absent if nothing readable follows. */
  to: Lsn | undefined;
}

export interface LogSurvey {
  /** Oldest first. The early ones may lie before every redo point, in segments that wait to be recycled. */
  runs: Run[];
  gaps: Gap[];
  /** Whether frames of an unfinished commit follow the last run. That is normal after a crash. */
  tornTail: boolean;
}

interface GrowingRun extends Run {
  /** Whether a transaction is known to start at `start`. */
  inStep: boolean;
  synced: Lsn;
}

/** The record at `at`, which is valid until the next is asked for. */
export interface LogRecord {
  records: Scratch;
  at: number;
  lsn: Lsn;
}

export function surveyLog({ log, control }: StoreFiles): LogSurvey {
  if (log === undefined) return { runs: [], gaps: [], tornTail: false };
  const found = findRuns(log, control?.redoPoints ?? []);
  const start = control?.start ?? assumedStart(log, found);
  if (start === undefined) return { runs: [], gaps: [], tornTail: false };

  const before = found.filter((run) => run.stop.lsn < start.lsn);
  const needed = found.slice(before.length);
  if (needed.length === 0 || needed[0].first.lsn > start.lsn) needed.unshift(emptyRun(start));
  // The same test as recovery's: a break is a torn tail unless something later shows that it had been synced.
  const last = needed.findIndex(({ stop }, index) =>
    needed.slice(index + 1).every((later) => later.synced <= stop.lsn && later.stop.segment === stop.segment),
  );
  const runs = needed.slice(0, last + 1);
  const gaps = runs.slice(1).map((run, index) => gapAfter(runs[index], run.start));
  const { end, stop } = runs[last];
  if (end < Math.max(...(control?.redoPoints ?? [])) || !isSegmentWhole(log, stop.segment)) {
    gaps.push(gapAfter(runs[last], undefined));
  }
  return { runs: [...before, ...runs], gaps, tornTail: runs.length < needed.length || end < stop.lsn };
}

/** The records of a run's whole transactions. It holds one segment in memory. */
export function recordsOf(log: LogFolder, run: Run): Generator<LogRecord> {
  // A generator that has thrown says next that it is done, which would pass for the end of the run.
  const records = readRun(log, run);
  const next = records.next.bind(records);
  let failure: unknown;
  records.next = () => {
    try {
      if (failure === undefined) return next();
    } catch (error) {
      failure = error;
    }
    throw failure;
  };
  return records;
}

function* readRun(log: LogFolder, run: Run): Generator<LogRecord> {
  if (run.start === run.end) return;
  const stream = new RecordStream(run.start);
  for (const frame of findLaterFrames(log, run.first)) {
    if (frame.lsn < run.start) continue;
    if (frame.lsn !== stream.start + stream.records.length) break;
    stream.add(frame.payload);
    const { records, start } = stream;
    for (let at = 0; recordEnd(records, at) <= records.length; at = recordEnd(records, at)) {
      yield { records, at, lsn: start + recordEnd(records, at) };
    }
    stream.drain(() => {});
    if (frame.lsn + frame.payload.length >= run.end) return;
  }
  const what = `The log in ${log.path} read differently the second time, after LSN ${stream.start}`;
  throw new UntornError('UNTORN_IO', `${what}. Copy the store to another disk, and try there.`);
}

function findRuns(log: LogFolder, redoPoints: Lsn[]): GrowingRun[] {
  const runs: GrowingRun[] = [];
  for (const frame of findLaterFrames(log, { segment: 0, offset: SEGMENT_HEADER_SIZE, lsn: 0 })) {
    if (runs.at(-1)?.stop.lsn !== frame.lsn) runs.push(emptyRun(frame));
    const run = runs[runs.length - 1];
    // Past a break, a frame may start in mid-record. Syncs and redo points always lie between transactions.
    run.inStep ||= frame.synced === frame.lsn || redoPoints.includes(frame.lsn);
    run.stop = positionAfter(frame);
    run.synced = frame.synced;
    if (!run.inStep) run.start = run.end = run.stop.lsn;
    if (frame.kind !== COMMIT_FRAME) continue;
    run.inStep = true;
    run.end = run.stop.lsn;
  }
  return runs;
}

function emptyRun({ segment, offset, lsn }: LogPosition): GrowingRun {
  const first = { segment, offset, lsn };
  return { first, start: lsn, end: lsn, stop: first, inStep: false, synced: 0 };
}

function positionAfter(frame: LogFrame): LogPosition {
  const lsn = frame.lsn + frame.payload.length;
  return frame.kind === LINK_FRAME
    ? { segment: frame.segment + 1, offset: SEGMENT_HEADER_SIZE, lsn }
    : { segment: frame.segment, offset: frame.offset + frameSize(frame), lsn };
}

/** Log is freed only behind the redo points (invariant 8), so without a control file it starts with its first file. */
function assumedStart(log: LogFolder, runs: Run[]): LogPosition | undefined {
  if (runs.length === 0) return undefined;
  const [segment] = listSegments(log.volume, log.path);
  const { first } = runs[0];
  const isWhole = first.segment === segment && first.offset === SEGMENT_HEADER_SIZE;
  return isWhole ? first : { segment, offset: SEGMENT_HEADER_SIZE, lsn: 0 };
}

function isSegmentWhole({ volume, path: folder, storeId, generation }: LogFolder, number: number): boolean {
  const path = segmentPath(folder, number);
  if (volume.list(path) !== 'file') return false;
  const bytes = readFile(volume, path, MAX_SEGMENT_SIZE);
  const header = readSegmentHeader(bytes);
  return header?.storeId === storeId && header.generation === generation && header.size === bytes.length;
}

function gapAfter({ stop, end }: Run, to: Lsn | undefined): Gap {
  return { file: basename(segmentPath('', stop.segment)), offset: stop.offset, from: end, to };
}
