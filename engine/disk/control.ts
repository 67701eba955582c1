/**
 * The control file says where recovery starts. It holds the same record twice, at bytes 0 and 4096, written one
 * after the other with a sync between, so a power cut can spoil at most one.
 *
 *    0  checksum        u32   CRC-32 of bytes 4 to 1024
 *    4  magic           8 B   "untornDB"
 *   12  format version  u32
 *   16  feature flags   u32   bit 0: it has had deadlines. A store with an unknown one is refused
 *   20  sequence        f64   rises with each copy written
 *   28  store id        u32
 *   32  page size       u32
 *   36  generation      u32   of the log
 *   40  in use          u8    0 after a clean close
 *   41  protection      u8    that the log was written under
 *   42  stripes         u8
 *   44  start segment   u32   where the oldest redo point lies in the log
 *   48  start offset    u32
 *   52  stamp           f64   page 0 in the data file has at least this LSN
 *   60  redo points     f64 for each stripe
 */
import { crc32 } from '../../base/checksum.js';
import { corrupt, UntornError } from '../../base/error.js';
import type { DeviceFile, Operation, Volume } from '../../device/device.js';
import type { LogPosition, Lsn } from '../../wal/frame.js';
import { MAX_STRIPES, PAGE_SIZES, type PageSize } from '../page/limits.js';
import { PROTECTION_NAMES, type ProtectionName } from './protection.js';

const CHECKSUM = 0;
const MAGIC = 4;
const VERSION = 12;
const FEATURES = 16;
const SEQUENCE = 20;
const STORE_ID = 28;
const PAGE_SIZE = 32;
const GENERATION = 36;
const IN_USE = 40;
const PROTECTION = 41;
const STRIPES = 42;
const START_SEGMENT = 44;
const START_OFFSET = 48;
const STAMP = 52;
const REDO_POINTS = 60;
const COPY_SIZE = 1024;
const COPY_SPACING = 4096;
export const CONTROL_FILE_SIZE = COPY_SPACING + COPY_SIZE;

const MAGIC_TEXT = 'untornDB';
export const FORMAT_VERSION = 1;

export const NO_FEATURES = 0;
/** A release that knows nothing of deadlines would give out expired entries, and leave deadlines on keys it rewrites. */
export const DEADLINES_FEATURE = 1;
const KNOWN_FEATURES = DEADLINES_FEATURE;

export interface ControlState {
  storeId: number;
  pageSize: PageSize;
  /** A flag is never taken back. */
  features: number;
  generation: number;
  inUse: boolean;
  protection: ProtectionName;
  redoPoints: Lsn[];
  /** Its LSN is the oldest redo point. */
  start: LogPosition;
  stamp: Lsn;
}

/** The state of a store that is wholly in its data file and needs no log. */
export function closedState(
  storeId: number,
  pageSize: PageSize,
  end: Lsn,
  stamp: Lsn,
  features = NO_FEATURES,
): ControlState {
  const start = { segment: 0, offset: 0, lsn: end };
  return {
    storeId,
    pageSize,
    features,
    generation: 0,
    inUse: false,
    protection: 'none',
    redoPoints: [end],
    start,
    stamp,
  };
}

function encodeCopy(copy: Buffer, state: ControlState, sequence: number): void {
  copy.fill(0).write(MAGIC_TEXT, MAGIC, 'latin1');
  copy.writeUInt32LE(FORMAT_VERSION, VERSION);
  copy.writeUInt32LE(state.features, FEATURES);
  copy.writeDoubleLE(sequence, SEQUENCE);
  copy.writeUInt32LE(state.storeId, STORE_ID);
  copy.writeUInt32LE(state.pageSize, PAGE_SIZE);
  copy.writeUInt32LE(state.generation, GENERATION);
  copy[IN_USE] = state.inUse ? 1 : 0;
  copy[PROTECTION] = PROTECTION_NAMES.indexOf(state.protection);
  copy[STRIPES] = state.redoPoints.length;
  copy.writeUInt32LE(state.start.segment, START_SEGMENT);
  copy.writeUInt32LE(state.start.offset, START_OFFSET);
  copy.writeDoubleLE(state.stamp, STAMP);
  for (const [stripe, lsn] of state.redoPoints.entries()) copy.writeDoubleLE(lsn, REDO_POINTS + 8 * stripe);
  copy.writeUInt32LE(crc32(copy, MAGIC, COPY_SIZE, 0), CHECKSUM);
}

function hasMagic(copy: Buffer): boolean {
  return copy.length >= SEQUENCE && copy.toString('latin1', MAGIC, VERSION) === MAGIC_TEXT;
}

function isIntact(copy: Buffer): boolean {
  return (
    copy.length === COPY_SIZE && hasMagic(copy) && copy.readUInt32LE(CHECKSUM) === crc32(copy, MAGIC, COPY_SIZE, 0)
  );
}

function isNewerFormat(copy: Buffer): boolean {
  return (
    hasMagic(copy) &&
    (copy.readUInt32LE(VERSION) > FORMAT_VERSION || (copy.readUInt32LE(FEATURES) & ~KNOWN_FEATURES) !== 0)
  );
}

function decodeCopy(copy: Buffer): { state: ControlState; sequence: number } | undefined {
  if (!isIntact(copy) || copy[STRIPES] < 1 || copy[STRIPES] > MAX_STRIPES || copy[IN_USE] > 1) return undefined;
  const pageSize = PAGE_SIZES.find((size) => size === copy.readUInt32LE(PAGE_SIZE));
  const protection = PROTECTION_NAMES.at(copy[PROTECTION]);
  const redoPoints = Array.from({ length: copy[STRIPES] }, (_, stripe) => copy.readDoubleLE(REDO_POINTS + 8 * stripe));
  const sequence = copy.readDoubleLE(SEQUENCE);
  const stamp = copy.readDoubleLE(STAMP);
  if (pageSize === undefined || protection === undefined) return undefined;
  if (![sequence, stamp, ...redoPoints].every((number) => Number.isSafeInteger(number) && number >= 0))
    return undefined;
  const state: ControlState = {
    storeId: copy.readUInt32LE(STORE_ID),
    pageSize,
    features: copy.readUInt32LE(FEATURES),
    generation: copy.readUInt32LE(GENERATION),
    inUse: copy[IN_USE] === 1,
    protection,
    redoPoints,
    start: {
      segment: copy.readUInt32LE(START_SEGMENT),
      offset: copy.readUInt32LE(START_OFFSET),
      lsn: Math.min(...redoPoints),
    },
    stamp,
  };
  return { state, sequence };
}

function copiesOf(bytes: Buffer): Buffer[] {
  return [0, COPY_SPACING].map((at) => bytes.subarray(at, at + COPY_SIZE));
}

export function looksLikeControl(bytes: Buffer): boolean {
  return copiesOf(bytes).some(hasMagic);
}

/** A whole new control file. */
export function encodeControl(state: ControlState): Buffer {
  const bytes = Buffer.alloc(CONTROL_FILE_SIZE);
  for (const [index, copy] of copiesOf(bytes).entries()) encodeCopy(copy, state, index);
  return bytes;
}

export interface Control {
  state: ControlState;
  sequence: number;
  /** The copy that is safe to overwrite, because the other is sure to be on disk. */
  writeFirst: number;
}

/** The newest good copy. */
export function decodeControl(bytes: Buffer, path: string): Control {
  const copies = copiesOf(bytes);
  // A later format may move the checksum, so its version is also believed where no copy passes ours.
  const newer = copies.some(isIntact)
    ? copies.some((copy) => isIntact(copy) && isNewerFormat(copy))
    : copies.filter(hasMagic).every(isNewerFormat);
  if (newer && looksLikeControl(bytes)) {
    const message = `${path} is from a newer untorn: this one reads format ${FORMAT_VERSION}. Upgrade untorn to open the store.`;
    throw new UntornError('UNTORN_UNSUPPORTED_FORMAT', message);
  }
  const [first, second] = copies.map(decodeCopy);
  // Of two good copies the newer may be only in the system's cache, after a failed sync; the older never is.
  if (first && second)
    return first.sequence > second.sequence ? { ...first, writeFirst: 0 } : { ...second, writeFirst: 1 };
  if (first) return { ...first, writeFirst: 1 };
  if (second) return { ...second, writeFirst: 0 };
  throw corrupt(`Both copies in the control file ${path} are damaged`);
}

/** Records a new state in both copies, so that what follows it may rely on either (invariants 8, 13 and 14). */
export class ControlWriter {
  private readonly source: Buffer;

  constructor(
    volume: Pick<Volume, 'allocate'>,
    private readonly file: DeviceFile,
    private readonly control: Control,
  ) {
    this.source = volume.allocate(2 * COPY_SIZE);
  }

  /** The job must have ended before the next is asked for. */
  updateJob(state: ControlState): Operation[] {
    const { control, file, source } = this;
    const order = [control.writeFirst, 1 - control.writeFirst];
    control.writeFirst = order[1];
    return order.flatMap((copy): Operation[] => {
      const start = copy * COPY_SIZE;
      encodeCopy(source.subarray(start, start + COPY_SIZE), state, ++control.sequence);
      return [
        { kind: 'write', file, source, start, length: COPY_SIZE, position: copy * COPY_SPACING },
        { kind: 'sync', file },
      ];
    });
  }
}
