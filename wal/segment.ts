/**
 * A segment is one file of the log, named by its number. It has its full size before it gets a frame, so a
 * commit's sync carries no file growth.
 *
 *    0  checksum    u32   of bytes 4 to 28
 *    4  magic       8 B   "untornWL"
 *   12  store id    u32
 *   16  generation  u32
 *   20  number      u32
 *   24  size        u32   of the file
 *   28  frames, then zeros or the frames of the file's earlier life
 */
import { join } from 'node:path';
import { KIB, MIB } from '../base/bytes.js';
import { crc32 } from '../base/checksum.js';
import type { Volume } from '../device/device.js';
import { namesIn } from '../device/files.js';
import type { LogIdentity } from './frame.js';

const CHECKSUM = 0;
const MAGIC = 4;
const STORE_ID = 12;
const GENERATION = 16;
const NUMBER = 20;
const SIZE = 24;
export const SEGMENT_HEADER_SIZE = 28;

const MAGIC_TEXT = 'untornWL';
export const MIN_SEGMENT_SIZE = 64 * KIB;
export const MAX_SEGMENT_SIZE = 4 * MIB;

export interface SegmentHeader extends LogIdentity {
  number: number;
  size: number;
}

/** The folder of a store's log, and whose log it is. */
export interface LogFolder extends LogIdentity {
  volume: Volume;
  path: string;
}

const NAME = /^\d{10}\.wal$/;

export function segmentPath(folder: string, number: number): string {
  return join(folder, `${String(number).padStart(10, '0')}.wal`);
}

/** The numbers of the segment files in a folder, rising. */
export function listSegments(volume: Volume, folder: string): number[] {
  return namesIn(volume, folder)
    .filter((name) => NAME.test(name))
    .map((name) => Number.parseInt(name, 10));
}

export function writeSegmentHeader(target: Buffer, header: SegmentHeader): void {
  target.write(MAGIC_TEXT, MAGIC, 'latin1');
  target.writeUInt32LE(header.storeId, STORE_ID);
  target.writeUInt32LE(header.generation, GENERATION);
  target.writeUInt32LE(header.number, NUMBER);
  target.writeUInt32LE(header.size, SIZE);
  target.writeUInt32LE(crc32(target, MAGIC, SEGMENT_HEADER_SIZE, 0), CHECKSUM);
}

/** The header, or `undefined` if it is damaged. */
export function readSegmentHeader(bytes: Buffer): SegmentHeader | undefined {
  if (bytes.length < SEGMENT_HEADER_SIZE || bytes.toString('latin1', MAGIC, STORE_ID) !== MAGIC_TEXT) return undefined;
  if (bytes.readUInt32LE(CHECKSUM) !== crc32(bytes, MAGIC, SEGMENT_HEADER_SIZE, 0)) return undefined;
  return {
    storeId: bytes.readUInt32LE(STORE_ID),
    generation: bytes.readUInt32LE(GENERATION),
    number: bytes.readUInt32LE(NUMBER),
    size: bytes.readUInt32LE(SIZE),
  };
}
