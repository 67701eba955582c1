import { corrupt, type UntornError } from '../base/error.js';
import { readFile, readInto } from '../device/files.js';
import {
  COMMIT_FRAME,
  findFrames,
  frameSize,
  LINK_FRAME,
  type LogFrame,
  type LogPosition,
  type Lsn,
  readFrame,
} from './frame.js';
import {
  type LogFolder,
  listSegments,
  MAX_SEGMENT_SIZE,
  readSegmentHeader,
  SEGMENT_HEADER_SIZE,
  segmentPath,
} from './segment.js';

/** A segment's bytes, unchecked. */
export function readSegment(folder: LogFolder, number: number, reuse?: Buffer): Buffer {
  return readFile(folder.volume, segmentPath(folder.path, number), MAX_SEGMENT_SIZE + 1, reuse);
}

/** Why these bytes are not the segment that the log needs, or `undefined` if they are. */
function segmentProblem(folder: LogFolder, number: number, bytes: Buffer): string | undefined {
  const header = readSegmentHeader(bytes);
  if (header === undefined) return 'has a damaged header';
  if (header.storeId !== folder.storeId) return 'belongs to another store';
  if (header.generation !== folder.generation || header.number !== number) return 'is from another copy of this store';
  if (header.size !== bytes.length) return `has ${bytes.length} bytes instead of ${header.size}`;
  return undefined;
}

function loadSegment(
  folder: LogFolder,
  number: number,
  present: Set<number>,
  read: typeof readSegment,
  reuse?: Buffer,
): Buffer {
  const path = segmentPath(folder.path, number);
  if (!present.has(number)) throw corrupt(`The log segment ${path} is missing`);
  const bytes = read(folder, number, reuse);
  const problem = segmentProblem(folder, number, bytes);
  if (problem !== undefined) throw corrupt(`The log segment ${path} ${problem}`);
  return bytes;
}

/**
 * The unbroken run of good frames from `start`; it returns where the run ends. It holds one segment in memory, so a
 * frame's payload lasts only until the next frame is asked for.
 */
export function* readFrames(
  folder: LogFolder,
  start: LogPosition,
  read = readSegment,
): Generator<LogFrame, LogPosition> {
  const present = new Set(listSegments(folder.volume, folder.path));
  let { segment, offset, lsn } = start;
  let bytes = loadSegment(folder, segment, present, read);
  for (;;) {
    const frame = readFrame(bytes, folder, segment, offset, lsn);
    if (frame === undefined || frame.lsn !== lsn) return { segment, offset, lsn };
    yield frame;
    lsn += frame.payload.length;
    offset += frameSize(frame);
    if (frame.kind === LINK_FRAME) {
      bytes = loadSegment(folder, ++segment, present, read, bytes);
      offset = SEGMENT_HEADER_SIZE;
    }
  }
}

/** The same frames, but the event loop does not wait for their segments. */
export async function* readFramesLater(folder: LogFolder, start: LogPosition): AsyncGenerator<LogFrame> {
  const memory = Buffer.allocUnsafe(MAX_SEGMENT_SIZE + 1);
  const load = async (number: number): Promise<Buffer> => {
    const file = folder.volume.open(segmentPath(folder.path, number), 'read');
    return memory.subarray(0, await readInto(file, memory, 0).finally(() => file.close()));
  };
  let bytes = await load(start.segment);
  for (const frame of readFrames(folder, start, () => bytes)) {
    yield frame;
    if (frame.kind === LINK_FRAME) bytes = await load(frame.segment + 1);
  }
}

/** Every good frame from `from` on, skipping over damage and missing segments. It too holds one segment in memory. */
export function* findLaterFrames(folder: LogFolder, from: LogPosition): Generator<LogFrame> {
  let bytes: Buffer | undefined;
  for (const segment of listSegments(folder.volume, folder.path)) {
    if (segment < from.segment) continue;
    const offset = segment === from.segment ? from.offset : SEGMENT_HEADER_SIZE;
    bytes = readSegment(folder, segment, bytes);
    yield* findFrames(bytes, folder, { segment, offset, lsn: from.lsn });
  }
}

export interface LogExtent {
  /** The end of the last whole transaction. */
  end: Lsn;
  /** The segment with the last good frame: the only one that may not be on disk as it reads. */
  lastSegment: number | undefined;
  bytes: number;
}

/**
 * Finds the end of the log. The first bad frame is one of two things:
 *
 *   a later good frame ...                              so the bad frame ...       and it is
 *   says the log was synced past it                     had been on disk           damage
 *   lies in a later segment                             had been on disk           damage
 *   does neither, or there is none                      may never have got there   a torn tail
 */
export function measureLog(folder: LogFolder, start: LogPosition): LogExtent {
  const extent: LogExtent = { end: start.lsn, lastSegment: undefined, bytes: 0 };
  const frames = readFrames(folder, start);
  let step = frames.next();
  for (; !step.done; step = frames.next()) {
    const frame = step.value;
    if (frame.kind === COMMIT_FRAME) extent.end = frame.lsn + frame.payload.length;
    extent.lastSegment = frame.segment;
    extent.bytes += frameSize(frame);
  }
  const stop = step.value;
  for (const later of findLaterFrames(folder, stop)) {
    if (later.synced <= stop.lsn && later.segment === stop.segment) continue;
    const place = `byte ${stop.offset} of ${segmentPath(folder.path, stop.segment)} (LSN ${stop.lsn})`;
    throw corrupt(`The log is damaged at ${place}, and acknowledged commits lie past the damage`);
  }
  if (extent.lastSegment === undefined && !reaches(folder, start)) throw endsEarly(folder);
  return extent;
}

export function endsEarly(folder: LogFolder): UntornError {
  return corrupt(`The log in ${folder.path} ends before its last checkpoint: it is damaged or an older copy`);
}

/** A recorded redo point was synced, so the frame before it is there unless the segment is an older copy. */
function reaches(folder: LogFolder, { segment, offset }: LogPosition): boolean {
  if (offset === SEGMENT_HEADER_SIZE) return true;
  const frames = findFrames(readSegment(folder, segment), folder, { segment, offset: SEGMENT_HEADER_SIZE, lsn: 0 });
  for (const frame of frames) if (frame.offset + frameSize(frame) === offset) return true;
  return false;
}

/** Whether any generation of the store's log has records past `lsn`. */
export function goesPast(folder: LogFolder, lsn: Lsn): boolean {
  return listSegments(folder.volume, folder.path).some((segment) => {
    const bytes = readSegment(folder, segment);
    const header = readSegmentHeader(bytes);
    // Frames behind a damaged header still count if they are of the folder's own generation.
    const identity = header?.storeId === folder.storeId ? header : folder;
    for (const frame of findFrames(bytes, identity, { segment, offset: SEGMENT_HEADER_SIZE, lsn })) {
      if (frame.lsn + frame.payload.length > lsn) return true;
    }
    return false;
  });
}
