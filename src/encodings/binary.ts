import { isUint8Array } from 'node:util/types';
import type { Scratch } from '../../base/bytes.js';
import { invalidArgument, messageOf } from '../../base/error.js';
import { wrongArgument } from '../arguments.js';

const TYPED_ARRAY: object = Object.getPrototypeOf(Uint8Array.prototype);

/** A built-in getter as a function. A subclass can put its own in the way, and say anything or run any code. */
function builtIn<T>(prototype: object, name: string | symbol): (value: object) => T {
  const getter = Object.getOwnPropertyDescriptor(prototype, name)?.get as () => T;
  return (value) => getter.call(value);
}

function memoryGetter(prototype: object): (view: object) => Uint8Array {
  const buffer = builtIn<ArrayBuffer>(prototype, 'buffer');
  const offset = builtIn<number>(prototype, 'byteOffset');
  const size = builtIn<number>(prototype, 'byteLength');
  return (view) => new Uint8Array(buffer(view), offset(view), size(view));
}

const memoryOfTypedArray = memoryGetter(TYPED_ARRAY);
const memoryOfDataView = memoryGetter(DataView.prototype);
const sizeOfTypedArray = builtIn<number>(TYPED_ARRAY, 'byteLength');
const sizeOfArrayBuffer = builtIn<number>(ArrayBuffer.prototype, 'byteLength');

/** The built-in type of a typed array, such as `'Float32Array'`, and `undefined` for anything else. */
export const typedArrayName = builtIn<string | undefined>(TYPED_ARRAY, Symbol.toStringTag);

/** The bytes that it really spans, not copied. Throws if they are detached. */
export function memoryOf(value: ArrayBufferView | ArrayBuffer): Uint8Array {
  if (!ArrayBuffer.isView(value)) return new Uint8Array(value, 0, sizeOfArrayBuffer(value));
  return typedArrayName(value) === undefined ? memoryOfDataView(value) : memoryOfTypedArray(value);
}

/** Copies the bytes into `target` unless there are more than `limit`. Returns how many there are. */
export function writeBytes(bytes: unknown, target: Scratch, limit: number, what: string): number {
  if (!isUint8Array(bytes)) throw wrongArgument(`${what} in the 'binary' encoding`, 'a Uint8Array or a Buffer', bytes);
  const size = sizeOfTypedArray(bytes);
  if (size > limit) return size;
  target.length = 0;
  target.reserve(size);
  try {
    target.bytes.set(bytes);
  } catch (error) {
    throw invalidArgument(`${what} cannot be read: ${messageOf(error)}.`, error);
  }
  target.length = size;
  return size;
}

export function readBytes(bytes: Buffer, start: number, end: number): Buffer {
  const copy = Buffer.allocUnsafe(end - start);
  bytes.copy(copy, 0, start, end);
  return copy;
}
