import { crc32 as zlibCrc32 } from 'node:zlib';

/** The CRC-32 of `bytes[start, end)`, continued from `seed`. */
export function crc32(bytes: Uint8Array, start: number, end: number, seed: number): number {
  return zlibCrc32(new Uint8Array(bytes.buffer, bytes.byteOffset + start, end - start), seed);
}

/** A checksum or an id as eight hex digits. */
export function hex32(value: number): string {
  return value.toString(16).padStart(8, '0');
}
