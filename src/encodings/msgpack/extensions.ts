/**
 * The extensions, by type. They are those of the package msgpackr, with its option `moreTypes`.
 *
 *   00  undefined    d4 00 00
 *   73  Set          d4 73 00, then an array of its items
 *   65  Error        d4 65 00, then [name, message, cause], and an AggregateError's errors as a fourth item
 *   78  RegExp       d4 78 00, then [source, flags]
 *   42  bigint       past 64 bits: two's complement, in a multiple of 8 bytes
 *   74  typed array  1 byte for the type (`ARRAY_TYPES`, 10 ArrayBuffer, 11 DataView), then its memory
 *   ff  Date         4 bytes: seconds | 8 bytes: nanoseconds in 30 bits, seconds in 34
 *                    | 12 bytes: nanoseconds in 4, signed seconds in 8 | 1 byte: an invalid date
 */
import { invalidArgument } from '../../../base/error.js';
import { describe } from '../../arguments.js';
import { memoryOf, readBytes, typedArrayName } from '../binary.js';
import { setField } from './fields.js';
import { type Input, malformed } from './input.js';
import type { Output } from './output.js';
import { ForeignExtension } from './program-extensions.js';

export const UNDEFINED = 0x00;
export const SET = 0x73;
export const ERROR = 0x65;
export const REGEXP = 0x78;
const BIGINT = 0x42;
const TYPED_ARRAY = 0x74;
const DATE = 0xff;
/** Starts an object in record form. */
export const DEFINITION = 0x72;
/** The types that msgpackr keeps from programs. 69 and 70 are its references, which were never written. */
const TAKEN_TYPES = [UNDEFINED, SET, ERROR, REGEXP, TYPED_ARRAY, DEFINITION, 0x69, 0x70];

// biome-ignore format: a list reads better than eleven lines
const ARRAY_TYPES = [
  Int8Array, Uint8Array, Uint8ClampedArray, Int16Array, Uint16Array, Int32Array, Uint32Array,
  Float32Array, Float64Array, BigInt64Array, BigUint64Array,
];
const ARRAY_CODES = new Map(ARRAY_TYPES.map(({ name }, code) => [name, code]));
const ARRAY_BUFFER = 0x10;
const DATA_VIEW = 0x11;
/** What release 1.0 put for a type that it had no code for. Only the bytes are known. */
const UNNAMED_ARRAY = 0xff;

const ERROR_TYPES = new Map<unknown, ErrorConstructor>(
  [EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError].map((type) => [type.name, type as never]),
);

const LONGEST_DATE = 15;
const LONGEST_HEADER = 7;
const TWO_TO_32 = 2 ** 32;

/** Whether an extension of one byte is only a mark on the array that follows it. */
export function marksArray(type: number): boolean {
  return type === SET || type === ERROR || type === REGEXP;
}

export function writeMark(output: Output, type: number, data = 0): void {
  output.byte(0xd4);
  output.byte(type);
  output.byte(data);
}

export function writeDate(output: Output, date: Date): void {
  const time = Math.trunc(date.getTime());
  output.reserve(LONGEST_DATE);
  const { view, at } = output;
  const seconds = Math.floor(time / 1000);
  const nanoseconds = (time - seconds * 1000) * 1e6;
  if (!Number.isFinite(time)) {
    view.setUint32(at, 0xd4ffff00);
    output.at = at + 3;
  } else if (nanoseconds === 0 && seconds >= 0 && seconds < TWO_TO_32) {
    view.setUint16(at, 0xd6ff);
    view.setUint32(at + 2, seconds);
    output.at = at + 6;
  } else if (seconds >= 0 && seconds < 4 * TWO_TO_32) {
    view.setUint16(at, 0xd7ff);
    view.setUint32(at + 2, 4 * nanoseconds + Math.floor(seconds / TWO_TO_32));
    view.setUint32(at + 6, seconds);
    output.at = at + 10;
  } else {
    view.setUint32(at, 0xc70cff00);
    view.setUint32(at + 3, nanoseconds);
    view.setInt32(at + 7, Math.floor(seconds / TWO_TO_32));
    view.setUint32(at + 11, seconds);
    output.at = at + 15;
  }
}

function readDate(view: DataView, at: number, size: number): Date {
  if (size === 8) {
    const high = view.getUint32(at);
    return new Date(((high & 3) * TWO_TO_32 + view.getUint32(at + 4)) * 1000 + (high >>> 2) / 1e6);
  }
  if (size === 4) return new Date(view.getUint32(at) * 1000);
  if (size === 1) return new Date(Number.NaN);
  if (size !== 12) throw malformed();
  return new Date((view.getInt32(at + 4) * TWO_TO_32 + view.getUint32(at + 8)) * 1000 + view.getUint32(at) / 1e6);
}

export function writeBigInt(output: Output, value: bigint): void {
  output.reserve(9);
  const isSigned = BigInt.asIntN(64, value) === value;
  if (isSigned || BigInt.asUintN(64, value) === value) {
    output.byte(isSigned ? 0xd3 : 0xcf);
    output.view.setBigUint64(output.at, value);
    output.at += 8;
    return;
  }
  // Hexadecimal text is the one way in and out of a bigint that takes linear time.
  const digits = (value < 0n ? ~value : value).toString(16);
  const size = 8 * Math.ceil((digits.length + (digits[0] >= '8' ? 1 : 0)) / 16);
  const bytes = Buffer.from(digits.padStart(2 * size, '0'), 'hex');
  if (size === 16) output.byte(0xd8);
  else output.sized(0xc7, size);
  output.byte(BIGINT);
  output.append(value < 0n ? invert(bytes) : bytes, size);
}

function readBigInt(bytes: Buffer): bigint {
  return bytes[0] < 0x80 ? BigInt(`0x${bytes.toString('hex')}`) : ~BigInt(`0x${invert(bytes).toString('hex')}`);
}

function invert(bytes: Buffer): Buffer {
  for (let i = 0; i < bytes.length; i++) bytes[i] = ~bytes[i];
  return bytes;
}

/** A subclass is stored as the type that it extends. */
export function writeBinary(output: Output, value: ArrayBufferView | ArrayBuffer): void {
  const name = typedArrayName(value);
  const code = name !== undefined ? ARRAY_CODES.get(name) : ArrayBuffer.isView(value) ? DATA_VIEW : ARRAY_BUFFER;
  if (code === undefined) {
    throw invalidArgument(
      `The value holds ${describe(value)}, which the 'msgpack' encoding has no form for. Store its buffer.`,
    );
  }
  const isBuffer = value instanceof Buffer;
  const memory = memoryOf(value);
  output.reserve(LONGEST_HEADER + memory.length);
  if (isBuffer) output.sized(0xc4, memory.length);
  else {
    output.sized(0xc7, 1 + memory.length);
    output.byte(TYPED_ARRAY);
    output.byte(code);
  }
  output.append(memory, memory.length);
}

function readTypedArray(bytes: Buffer, at: number, size: number): ArrayBufferView | ArrayBuffer {
  const code = bytes[at];
  const memory = new Uint8Array(size - 1);
  bytes.copy(memory, 0, at + 1, at + size);
  const Type = ARRAY_TYPES.at(code);
  if (Type !== undefined && memory.length % Type.BYTES_PER_ELEMENT === 0) return new Type(memory.buffer);
  if (code === ARRAY_BUFFER) return memory.buffer;
  if (code === DATA_VIEW) return new DataView(memory.buffer);
  if (code === UNNAMED_ARRAY) return memory;
  throw malformed();
}

/** Reads the type and the `size` bytes of an extension that marks no array. */
export function readExtension(input: Input, size: number): unknown {
  const { bytes } = input;
  const at = input.take(1 + size) + 1;
  const type = bytes[at - 1];
  if (type === DATE) return readDate(input.view, at, size);
  if (type === UNDEFINED && size === 1) return undefined;
  if (type === TYPED_ARRAY && size > 0) return readTypedArray(bytes, at, size);
  if (type === BIGINT && size >= 16) return readBigInt(readBytes(bytes, at, at + size));
  throw TAKEN_TYPES.includes(type) ? malformed() : new ForeignExtension(type);
}

/** The value that a mark and its array stand for. */
export function fromMarkedArray(type: number, parts: unknown[]): unknown {
  if (type === SET) return new Set(parts);
  if (type === ERROR) return errorFrom(parts);
  if (typeof parts[0] !== 'string' || typeof parts[1] !== 'string') throw malformed();
  try {
    return new RegExp(parts[0], parts[1]);
  } catch (error) {
    throw error instanceof SyntaxError ? malformed() : error;
  }
}

function errorFrom([name, message, cause, errors]: unknown[]): Error {
  const text = typeof message === 'string' ? message : undefined;
  const options = cause === undefined ? undefined : { cause };
  const error =
    name === 'AggregateError' || errors !== undefined
      ? Object.assign(new AggregateError([], text, options), { errors: errors ?? [] })
      : new (ERROR_TYPES.get(name) ?? Error)(text, options);
  if (error.name !== name) setField(error, 'name', name);
  if (text === undefined && message !== undefined) setField(error, 'message', message);
  return error;
}
