import { crc32 as zlibCrc32 } from 'node:zlib';
import shortCrc32 from 'crc-32';

/** Below this length the call into zlib costs more than the sum does in JavaScript. */
const SHORT_INPUT = 160;

/** The CRC-32 of `bytes[start, end)`, continued from `seed`. */
export function crc32(bytes: Uint8Array, start: number, end: number, seed: number): number {
  const part = new Uint8Array(bytes.buffer, bytes.byteOffset + start, end - start);
  return part.length < SHORT_INPUT ? shortCrc32.buf(part, seed) >>> 0 : zlibCrc32(part, seed);
}

/** A checksum or an id as eight hex digits. */
export function hex32(value: number): string {
  return value.toString(16).padStart(8, '0');
}
