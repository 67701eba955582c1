import { join } from 'node:path';
import type { FailureLatch } from '../base/failure-latch.js';
import type { Steps } from '../base/steps.js';
import { type DeviceFile, type Operation, type Queue, SHORT_PROGRAM, type Ticket } from '../device/device.js';
import { FRESH_COPY_SUFFIX, namesIn } from '../device/files.js';
import {
  type LogFolder,
  listSegments,
  MAX_SEGMENT_SIZE,
  MIN_SEGMENT_SIZE,
  SEGMENT_HEADER_SIZE,
  segmentPath,
  writeSegmentHeader,
} from './segment.js';

export interface Segment {
  number: number;
  size: number;
}

export interface OpenSegment extends Segment {
  file: DeviceFile;
}

/** What the log's writer needs of a supply. */
export type SegmentSource = Pick<SegmentSupply, 'take' | 'prepareAhead'>;

/** Segments start small, so that a small store opens quickly, and grow by this factor. */
export const GROWTH = 4;
/** At full size this many are kept ready, so that one slow sync in the data lane does not stall the log. */
const READY_AT_FULL_SIZE = 2;

/** Small beside the log's limit, because the log is freed a whole segment at a time. */
export function fullSegmentSize(logLimit: number): number {
  return Math.max(MIN_SEGMENT_SIZE, Math.min(MAX_SEGMENT_SIZE, 2 ** Math.floor(Math.log2(logLimit / 16))));
}

/** Makes segments ahead of the log, in the background, and recycles or removes those behind it. */
export class SegmentSupply {
  /** Bytes that the segment files take. */
  size = 0;
  private readonly queue: Queue;
  private zeros: Buffer | undefined = undefined;
  /** Oldest first: handed to the log and not yet released. */
  private readonly live: Segment[] = [];
  private readonly ready: { segment: OpenSegment; ticket: Ticket }[] = [];
  private readonly spare: Segment[] = [];
  private newest: Segment;
  private lastJob: Ticket = 0;

  constructor(
    private readonly folder: LogFolder,
    private readonly sizeLimit: () => number,
    private readonly latch: FailureLatch,
    onProgress: () => void,
  ) {
    const afterJob = (): void => {
      this.queue.completed();
      onProgress();
    };
    this.queue = folder.volume.createQueue('data', () => latch.guardQuietly(afterJob), SHORT_PROGRAM);
    this.newest = { number: listSegments(folder.volume, folder.path).at(-1) ?? 0, size: MIN_SEGMENT_SIZE / GROWTH };
  }

  /** The next segment, durable by name and header (invariant 12). Waits for it if it must. */
  take(): OpenSegment {
    if (this.ready.length === 0) this.queue.run(this.prepare(true));
    this.queue.wait(this.ready[0].ticket);
    const [{ segment }] = this.ready.splice(0, 1);
    this.live.push(segment);
    return segment;
  }

  /** With `zeroFill`, a new file's blocks are written ahead, so that no commit has to allocate one. */
  prepareAhead(zeroFill: boolean): void {
    const wanted = this.newest.size >= this.fullSize() ? READY_AT_FULL_SIZE : 1;
    while (this.ready.length < wanted) this.prepareInBackground(zeroFill);
  }

  /** Sees to it that segments for this much log are on their way. */
  prepareRoom(bytes: number): void {
    const wanted = Math.min(bytes, READY_AT_FULL_SIZE * this.fullSize());
    while (this.ready.reduce((sum, { segment }) => sum + segment.size, 0) < wanted) this.prepareInBackground(false);
  }

  /** Frees every segment before `number`. The caller upholds invariant 8. */
  releaseBefore(number: number, recycle: boolean): void {
    while (this.live[0].number < number) this.spare.push(...this.live.splice(0, 1));
    const fullSize = this.fullSize();
    const removals: Operation[] = [];
    for (const segment of this.spare.splice(0)) {
      if (recycle && segment.size === fullSize && this.size <= this.sizeLimit()) {
        this.spare.push(segment);
      } else {
        this.size -= segment.size;
        removals.push({ kind: 'remove', path: segmentPath(this.folder.path, segment.number) });
      }
    }
    if (removals.length > 0) this.lastJob = this.queue.submit(removals);
  }

  /** How much log may be in use: the limit, less the ready segments and the partly used ones at both ends. */
  allowance(): number {
    return this.sizeLimit() - (READY_AT_FULL_SIZE + 2) * this.fullSize();
  }

  /** Waits for the segments and the removals that have been asked for. */
  *drain(): Steps {
    const { queue, latch, lastJob } = this;
    while (latch.guard(() => queue.completed()) < lastJob) yield () => latch.guard(() => queue.wait(lastJob));
  }

  close(): void {
    this.queue.close();
    for (const { segment } of this.ready.splice(0)) segment.file.close();
    if (this.zeros !== undefined) this.folder.volume.free(this.zeros);
    this.zeros = undefined;
  }

  private fullSize(): number {
    return fullSegmentSize(this.sizeLimit());
  }

  private prepareInBackground(zeroFill: boolean): void {
    this.lastJob = this.queue.submit(this.prepare(zeroFill));
    this.ready[this.ready.length - 1].ticket = this.lastJob;
  }

  /** Adds a segment to the ready ones, and returns the job that makes it so. */
  private prepare(zeroFill: boolean): Operation[] {
    const { volume, path: folderPath, storeId, generation } = this.folder;
    const number = this.newest.number + 1;
    const path = segmentPath(folderPath, number);
    const recycled = this.spare.pop();
    if (recycled !== undefined) volume.rename(segmentPath(folderPath, recycled.number), path);
    const size = recycled?.size ?? Math.min(this.newest.size * GROWTH, this.fullSize());
    const file = volume.open(path, recycled === undefined ? 'create' : 'write');
    const segment = { number, size, file };
    this.ready.push({ segment, ticket: 0 });
    this.newest = segment;

    const header = volume.allocate(SEGMENT_HEADER_SIZE);
    writeSegmentHeader(header, { storeId, generation, number, size });
    return [
      ...(recycled === undefined ? this.extend(segment, zeroFill) : []),
      { kind: 'write', file, source: header, start: 0, length: header.length, position: 0 },
      { kind: 'sync', file },
      { kind: 'syncFolder', path: folderPath },
    ];
  }

  private extend({ file, size }: OpenSegment, zeroFill: boolean): Operation[] {
    this.size += size;
    if (!zeroFill) return [{ kind: 'truncate', file, size }];
    this.zeros ??= this.folder.volume.allocate(MIN_SEGMENT_SIZE);
    const source = this.zeros;
    const { length } = source;
    return Array.from({ length: size / length }, (_, i) => ({
      kind: 'write',
      file,
      source,
      start: 0,
      length,
      position: i * length,
    }));
  }
}

/** The job that removes the segments before `number`, and copies that a recovery left unfinished. */
export function removalBefore({ volume, path }: LogFolder, number: number): Operation[] {
  const segments = listSegments(volume, path).filter((old) => old < number);
  const copies = namesIn(volume, path).filter((name) => name.endsWith(FRESH_COPY_SUFFIX));
  const paths = [...segments.map((old) => segmentPath(path, old)), ...copies.map((name) => join(path, name))];
  return paths.map((path) => ({ kind: 'remove', path }));
}
