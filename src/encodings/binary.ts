import { isUint8Array } from 'node:util/types';
import type { Scratch } from '../../base/bytes.js';
import { wrongArgument } from '../arguments.js';

/** Copies the bytes into `target` unless there are more than `limit`. Returns how many there are. */
export function writeBytes(bytes: unknown, target: Scratch, limit: number, what: string): number {
  if (!isUint8Array(bytes)) throw wrongArgument(`${what} in the 'binary' encoding`, 'a Uint8Array or a Buffer', bytes);
  if (bytes.length <= limit) target.assign(bytes);
  return bytes.length;
}

export function readBytes(bytes: Buffer, start: number, end: number): Buffer {
  const copy = Buffer.allocUnsafe(end - start);
  bytes.copy(copy, 0, start, end);
  return copy;
}
