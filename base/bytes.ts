import { Buffer } from 'node:buffer';

export const KIB = 1024;
export const MIB = 1024 * KIB;
export const GIB = 1024 * MIB;

/** Past this length a native copy wins, although it needs two short-lived views. */
export const NATIVE_COPY_FROM = 320;

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** Copies between ranges that do not overlap. Short ones stay in JavaScript, sixteen bytes a step. */
export function copyBytes(from: DataView, fromAt: number, to: DataView, toAt: number, length: number): void {
  if (length < 16 || length >= NATIVE_COPY_FROM) {
    if (length > 0) copyOtherwise(from, fromAt, to, toAt, length);
    return;
  }
  // The last step may go over some bytes again.
  for (let i = 0, last = length - 16; ; i = Math.min(i + 16, last)) {
    const low = from.getFloat64(fromAt + i, true);
    const high = from.getFloat64(fromAt + i + 8, true);
    // Every double but a NaN is written back bit for bit.
    if (Number.isNaN(low) || Number.isNaN(high)) break;
    to.setFloat64(toAt + i, low, true);
    to.setFloat64(toAt + i + 8, high, true);
    if (i === last) return;
  }
  copyOtherwise(from, fromAt, to, toAt, length);
}

function copyOtherwise(from: DataView, fromAt: number, to: DataView, toAt: number, length: number): void {
  if (length >= NATIVE_COPY_FROM) {
    const source = new Uint8Array(from.buffer, from.byteOffset + fromAt, length);
    new Uint8Array(to.buffer, to.byteOffset + toAt, length).set(source);
    return;
  }
  let i = 0;
  for (; i + 4 <= length; i += 4) to.setInt32(toAt + i, from.getInt32(fromAt + i, true), true);
  for (; i < length; i++) to.setUint8(toAt + i, from.getUint8(fromAt + i));
}

/** Copies into memory that threads share. There V8's own copy goes byte by byte, twenty times slower than `fill`. */
export function copyToShared(source: Uint8Array, target: Buffer, at: number): void {
  if (source.length > 0) target.fill(source, at, at + source.length);
}

/** How many bytes, up to `limit`, the two ranges start with in common. */
export function commonLength(a: DataView, aAt: number, b: DataView, bAt: number, limit: number): number {
  let i = 0;
  while (i + 4 <= limit && a.getInt32(aAt + i, true) === b.getInt32(bAt + i, true)) i += 4;
  while (i < limit && a.getUint8(aAt + i) === b.getUint8(bAt + i)) i++;
  return i;
}

export function sameBytes(a: DataView, aAt: number, b: DataView, bAt: number, length: number): boolean {
  if (length < 4) return commonLength(a, aAt, b, bAt, length) === length;
  const last = length - 4;
  let differences = a.getInt32(aAt + last, true) ^ b.getInt32(bAt + last, true);
  for (let i = 0; i < last; i += 4) differences |= a.getInt32(aAt + i, true) ^ b.getInt32(bAt + i, true);
  return differences === 0;
}

/** Orders two ranges of one length: negative if `a` sorts first. A length below 1 compares nothing. */
export function compareBytes(a: DataView, aAt: number, b: DataView, bAt: number, length: number): number {
  const same = commonLength(a, aAt, b, bAt, length);
  return same < length ? a.getUint8(aAt + same) - b.getUint8(bAt + same) : 0;
}

const CACHE_LINE = 64;
/** Keeps the compiler from dropping reads whose result nobody wants. */
const prefetched = new Int32Array(1);

/**
 * Reads a word of each cache line of a range. The processor fetches those at the same time, where the code that
 * needs them would wait for one after another.
 */
export function prefetch(view: DataView, at: number, length: number): void {
  let any = 0;
  for (let i = 0; i < length; i += CACHE_LINE) any |= view.getInt32(at + i, true);
  prefetched[0] = any;
}

/** A growable run of bytes that is filled again and again, so that an operation allocates nothing. */
export class Scratch {
  bytes: Buffer;
  view: DataView;
  length = 0;

  constructor(room: number | Buffer) {
    this.bytes = typeof room === 'number' ? Buffer.allocUnsafe(room) : room;
    this.view = viewOf(this.bytes);
  }

  static from(source: Uint8Array): Scratch {
    const scratch = new Scratch(source.length);
    scratch.assign(source);
    return scratch;
  }

  /** Makes room for `capacity` bytes and keeps the content. It may replace `bytes` and `view`. */
  reserve(capacity: number): void {
    if (capacity > this.bytes.length) this.reallocate(Math.max(capacity, this.bytes.length * 2));
  }

  assign(source: Uint8Array): void {
    this.length = 0;
    this.reserve(source.length);
    this.bytes.set(source);
    this.length = source.length;
  }

  copyFrom(source: Scratch): void {
    this.reserve(source.length);
    copyBytes(source.view, 0, this.view, 0, source.length);
    this.length = source.length;
  }

  /** Empties it, and gives back the memory that one large use left behind. */
  clear(keepCapacity: number): void {
    this.length = 0;
    if (this.bytes.length > keepCapacity) this.reallocate(keepCapacity);
  }

  /** Byte order, with a prefix before all that extends it. */
  compare(other: Scratch): number {
    const shared = Math.min(this.length, other.length);
    return compareBytes(this.view, 0, other.view, 0, shared) || this.length - other.length;
  }

  /** The content, not copied. */
  content(): Buffer {
    return this.bytes.subarray(0, this.length);
  }

  clone(): Scratch {
    const copy = new Scratch(this.length);
    copy.copyFrom(this);
    return copy;
  }

  private reallocate(capacity: number): void {
    const bytes = Buffer.allocUnsafe(capacity);
    this.bytes.copy(bytes, 0, 0, this.length);
    this.bytes = bytes;
    this.view = viewOf(bytes);
  }
}
