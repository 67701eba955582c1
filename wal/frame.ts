/**
 * The log is one stream of bytes, cut into log frames. All numbers are little-endian.
 *
 *    0  checksum  u32   of bytes 4 to the end, seeded with the store, the generation and the frame's place
 *    4  marker    3 B   lets a reader find frames again past a bad one
 *    7  kind      u8
 *    8  length    u32   of the payload
 *   12  lsn       f64   of the payload's first byte
 *   20  synced    f64   how far the log was known to be synced when this frame was made
 *   28  payload
 */
import { KIB, viewOf } from '../base/bytes.js';
import { crc32 } from '../base/checksum.js';

/** A log sequence number: how many bytes of records the store has ever logged. Exact up to 2^53. */
export type Lsn = number;

const CHECKSUM = 0;
const MARKER = 4;
const KIND = 7;
const LENGTH = 8;
const LSN = 12;
const SYNCED = 20;
export const FRAME_HEADER_SIZE = 28;
export const MAX_FRAME_SIZE = 256 * KIB;

const MARKER_BYTES = Buffer.from([0xf7, 0x57, 0xa1]);
const MARKER_WORD = MARKER_BYTES.readUIntLE(0, 3);

/** The payload ends where a transaction ends. */
export const COMMIT_FRAME = 1;
/** The payload is part of a transaction, which counts only once a commit frame follows. */
export const PART_FRAME = 2;
/** No payload. The log goes on in the next segment, which exists. */
export const LINK_FRAME = 3;

/** Whose log it is. The generation changes at every open, so leftovers past a torn tail never pass. */
export interface LogIdentity {
  storeId: number;
  generation: number;
}

/** Where a frame starts, and the LSN that it starts with. */
export interface LogPosition {
  segment: number;
  offset: number;
  lsn: Lsn;
}

export interface LogFrame extends LogPosition {
  kind: number;
  synced: Lsn;
  payload: Buffer;
}

const place = new Uint8Array(12);
const placeView = viewOf(place);

/** A frame checks out only in the place that it was written for, so a recycled segment's old frames do not. */
export function frameSeed(identity: LogIdentity, segment: number, offset: number): number {
  placeView.setUint32(0, identity.generation, true);
  placeView.setUint32(4, segment, true);
  placeView.setUint32(8, offset, true);
  return crc32(place, 0, place.length, identity.storeId);
}

/** Fills in the header of the frame at `bytes[start, end)`, whose payload is in place. */
export function sealFrame(
  bytes: Buffer,
  start: number,
  end: number,
  header: { kind: number; lsn: Lsn; synced: Lsn; seed: number },
): void {
  bytes.writeUIntLE(MARKER_WORD, start + MARKER, 3);
  bytes[start + KIND] = header.kind;
  bytes.writeUInt32LE(end - start - FRAME_HEADER_SIZE, start + LENGTH);
  bytes.writeDoubleLE(header.lsn, start + LSN);
  bytes.writeDoubleLE(header.synced, start + SYNCED);
  bytes.writeUInt32LE(crc32(bytes, start + MARKER, end, header.seed), start + CHECKSUM);
}

/** The frame at `offset` of a segment's bytes, if a good one with an LSN of at least `minLsn` is there. */
export function readFrame(
  bytes: Buffer,
  identity: LogIdentity,
  segment: number,
  offset: number,
  minLsn: Lsn,
): LogFrame | undefined {
  const payloadAt = offset + FRAME_HEADER_SIZE;
  if (payloadAt > bytes.length || bytes.readUIntLE(offset + MARKER, 3) !== MARKER_WORD) return undefined;
  const kind = bytes[offset + KIND];
  const end = payloadAt + bytes.readUInt32LE(offset + LENGTH);
  const lsn = bytes.readDoubleLE(offset + LSN);
  const synced = bytes.readDoubleLE(offset + SYNCED);
  if (kind < COMMIT_FRAME || kind > LINK_FRAME || (kind === LINK_FRAME && end !== payloadAt)) return undefined;
  if (end > bytes.length || end - offset > MAX_FRAME_SIZE) return undefined;
  if (!Number.isSafeInteger(lsn) || lsn < minLsn || !(synced <= lsn)) return undefined;
  const checksum = crc32(bytes, offset + MARKER, end, frameSeed(identity, segment, offset));
  if (checksum !== bytes.readUInt32LE(offset + CHECKSUM)) return undefined;
  return { segment, offset, lsn, kind, synced, payload: bytes.subarray(payloadAt, end) };
}

/** Every good frame from `from` on with an LSN of at least `from.lsn`, whatever lies between them. */
export function* findFrames(bytes: Buffer, identity: LogIdentity, from: LogPosition): Generator<LogFrame> {
  let marker = bytes.indexOf(MARKER_BYTES, from.offset + MARKER);
  while (marker >= 0) {
    const frame = readFrame(bytes, identity, from.segment, marker - MARKER, from.lsn);
    if (frame !== undefined) yield frame;
    marker = bytes.indexOf(MARKER_BYTES, marker + (frame === undefined ? 1 : frameSize(frame)));
  }
}

export function frameSize(frame: LogFrame): number {
  return FRAME_HEADER_SIZE + frame.payload.length;
}
