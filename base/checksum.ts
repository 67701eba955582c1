import { crc32 as nativeCrc32 } from 'node:zlib';
import crc from 'crc-32';

/** Below this length the call into zlib costs more than the sum itself. Both use the same polynomial. */
const NATIVE_FROM = 96;

/** The CRC-32 of `bytes[start, end)`, continued from `seed`. */
export function crc32(bytes: Uint8Array, start: number, end: number, seed: number): number {
  const range = new Uint8Array(bytes.buffer, bytes.byteOffset + start, end - start);
  return range.length < NATIVE_FROM ? crc.buf(range, seed) >>> 0 : nativeCrc32(range, seed);
}

/** A checksum or an id as eight hex digits. */
export function hex32(value: number): string {
  return value.toString(16).padStart(8, '0');
}
