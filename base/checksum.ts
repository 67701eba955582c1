import { crc32 as zlibCrc32 } from 'node:zlib';
import shortCrc32 from 'crc-32';
import { MIB } from './bytes.js';
import { ChecksumFold, LONGEST_FOLD } from './checksum-fold.js';

/** Below this length the call into zlib costs more than the sum does in JavaScript. */
const SHORT_INPUT = 160;
/** From this length on, folding first takes half the time. On arm64 zlib has an instruction for the sum. */
const LONG_INPUT = process.arch === 'x64' ? 2048 : Number.POSITIVE_INFINITY;
/** As a seed, this leaves the CRC's register at zero. */
const EMPTY_REGISTER = 0xffffffff;

/** Setting the fold up takes as long as summing this much, so a program that sums less goes without. */
let untilFolding = 8 * MIB;
let fold: ChecksumFold | undefined;
let hasRoomToFold = (): boolean => true;

/** V8 reserves some 10 GiB of addresses for the fold, and only a device can tell whether the process can spare them. */
export function foldOnlyIf(hasRoom: () => boolean): void {
  hasRoomToFold = hasRoom;
}

/** The CRC-32 of `bytes[start, end)`, continued from `seed`. */
export function crc32(bytes: Uint8Array, start: number, end: number, seed: number): number {
  const { buffer, byteOffset } = bytes;
  let sum = seed;
  let at = start;
  while (end - at >= LONG_INPUT && mayFold(end - at)) {
    const part = new Uint8Array(buffer, byteOffset + at, Math.min(LONGEST_FOLD, end - at));
    sum = zlibCrc32((fold as ChecksumFold).shorten(part, sum), EMPTY_REGISTER);
    at += part.length;
  }
  if (at === end) return sum;
  const rest = new Uint8Array(buffer, byteOffset + at, end - at);
  return rest.length < SHORT_INPUT ? shortCrc32.buf(rest, sum) >>> 0 : zlibCrc32(rest, sum);
}

function mayFold(length: number): boolean {
  if (fold !== undefined) return true;
  untilFolding -= length;
  if (untilFolding > 0) return false;
  untilFolding = Number.POSITIVE_INFINITY;
  try {
    if (hasRoomToFold()) fold = new ChecksumFold();
  } catch {
    // zlib does it all.
  }
  return fold !== undefined;
}

/** A checksum or an id as eight hex digits. */
export function hex32(value: number): string {
  return value.toString(16).padStart(8, '0');
}
