/** Values of every kind, and the codec and its oracle as plain functions. */
import fc from 'fast-check';
import { Packr } from 'msgpackr';
import { Scratch, viewOf } from '../../base/bytes.js';
import { MAX_VALUE_SIZE } from '../../engine/page/limits.js';
import { VALUE_CODECS } from '../../src/encodings/encodings.js';

export function encode(value, codec = VALUE_CODECS.msgpack, limit = MAX_VALUE_SIZE) {
  const target = new Scratch(1);
  const size = codec.write(value, target, limit);
  return size > limit ? undefined : Buffer.from(target.content());
}

/** Reads from among other bytes, as from a page, and then wipes them all, as a cache does. */
export function decode(bytes, codec = VALUE_CODECS.msgpack, neighbour = 0xa1) {
  const page = Buffer.alloc(bytes.length + 43, neighbour);
  page.set(bytes, 3);
  const value = codec.read(page, 3, 3 + bytes.length, viewOf(page));
  page.fill(0x55);
  return value;
}

const options = { moreTypes: true, copyBuffers: true, variableMapSize: true };
const plain = new Packr({ ...options, useRecords: false });
const records = new Packr({ ...options, useRecords: true });

/** msgpackr, as release 1.0 used it. */
export const oracle = {
  encode: (value) => Buffer.concat(hasMap(value) ? [Buffer.of(0xc1), records.pack(value)] : [plain.pack(value)]),
  decode: (bytes) => (bytes[0] === 0xc1 ? records.unpack(bytes.subarray(1)) : plain.unpack(bytes)),
};

function hasMap(value) {
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return false;
  if (value instanceof Error) return hasMap([value.cause, value.errors]);
  return value instanceof Map || (value instanceof Set ? [...value] : Object.values(value)).some(hasMap);
}

/** Plain data that differs whenever the values do, in type, order or bits. */
export function portrait(value) {
  if (typeof value !== 'object' || value === null) return value;
  const type = Object.getPrototypeOf(value) === Object.prototype ? 'Object' : value.constructor.name;
  if (value instanceof Date) return [type, value.getTime()];
  if (value instanceof RegExp) return [type, String(value)];
  if (value instanceof Error) return [type, portrait([value.name, value.message, value.cause, value.errors])];
  if (value instanceof ArrayBuffer) return [type, Buffer.from(value).toString('hex')];
  if (ArrayBuffer.isView(value))
    return [type, Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString('hex')];
  return [type, (Symbol.iterator in value ? [...value] : Object.entries(value).flat()).map(portrait)];
}

const around = (...edges) => fc.tuple(fc.constantFrom(...edges), fc.integer({ min: -2, max: 2 }));

export const text = fc.oneof(
  fc.string({ maxLength: 40, size: 'max' }),
  fc.string({ unit: 'binary', maxLength: 20, size: 'max' }),
  fc.string({ unit: fc.constantFrom(...'abé\0\x7f\x80ÿЖ߿ࠀ語\uffff😀'), maxLength: 90, size: 'max' }),
  fc
    .tuple(around(16, 32, 64, 85, 128, 256, 512), fc.constantFrom(...'aéЖ語😀'), fc.constantFrom('', 'é'))
    .map(([[edge, off], unit, last]) => unit.repeat(edge + off) + last),
);

const number = fc
  .oneof(
    fc.double(),
    fc.integer(),
    around(0, 32, 64, 128, 256, 2 ** 15, 2 ** 16, 2 ** 31, 2 ** 32).chain(([edge, off]) =>
      fc.constantFrom(edge + off, -edge - off),
    ),
  )
  .map((value) => value + 0);

const bigint = fc.oneof(
  fc.bigInt(),
  around(0, 63, 64, 127, 128, 191, 2047).chain(([bits, off]) =>
    fc.constantFrom(2n ** BigInt(bits) + BigInt(off), BigInt(off) - 2n ** BigInt(bits)),
  ),
);

const date = fc.oneof(
  fc.date(),
  around(0, 1000, -1000, 1.7e12, 2 ** 32 * 1000, 2 ** 34 * 1000).map(([edge, off]) => new Date(edge + off)),
);

// biome-ignore format: a list
const ARRAY_TYPES = [
  Int8Array, Uint8Array, Uint8ClampedArray, Int16Array, Uint16Array, Int32Array, Uint32Array,
  Float32Array, Float64Array, BigInt64Array, BigUint64Array, DataView,
];

const bytes = fc.uint8Array({ maxLength: 300, size: 'max' });
const binary = fc.oneof(
  bytes.map((content) => Buffer.from(content)),
  bytes.map((content) => content.buffer),
  fc.tuple(bytes, fc.constantFrom(...ARRAY_TYPES)).map(([content, Type]) => {
    const { buffer } = Uint8Array.of(...Buffer.alloc(8), ...content.subarray(content.length % 8));
    return new Type(buffer, 8);
  }),
);

const name = fc
  .oneof(fc.constantFrom('', 'a', 'id', 'name', '0', '7', 'toJSON', 'toString', 'größe', 'sixteen_letters_'), text)
  // msgpackr goes wrong on these.
  .filter((field) => !['__proto__', '__keys__', 'constructor'].includes(field));

const ERROR_MAKERS = [
  (message, options) => new Error(message, options),
  (message, options) => new TypeError(message, options),
  (message, options) => Object.assign(new Error(message, options), { name: 'OwnError' }),
  (message, options) => new AggregateError([options.cause, 1], message, options),
];

export const { anyValue } = fc.letrec((tie) => {
  const several = (item) => fc.array(item, { maxLength: 18, size: 'max', depthIdentifier: 'value' });
  const inner = tie('anyValue');
  return {
    anyValue: fc.oneof(
      { depthIdentifier: 'value', maxDepth: 4, depthSize: 'medium' },
      fc.oneof(text, number, bigint, date, binary, fc.constantFrom(null, undefined, true, false, /a\/[é]/giu)),
      several(inner),
      several(fc.tuple(name, inner)).map(Object.fromEntries),
      several(fc.record({ id: number, name: inner }, { requiredKeys: [], noNullPrototype: true })),
      several(fc.tuple(inner, inner)).map((entries) => new Map(entries)),
      several(inner).map((items) => new Set(items)),
      fc.tuple(fc.constantFrom(...ERROR_MAKERS), text, inner).map(([make, message, cause]) => make(message, { cause })),
    ),
  };
});
