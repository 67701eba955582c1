/** Turns bytes into a value. Whatever they are, it takes time and memory in proportion to their number. */
import { readBytes } from '../binary.js';
import { DEFINITION, fromMarkedArray, marksArray, readExtension } from './extensions.js';
import { newDictionary, setField } from './fields.js';
import { type Input, malformed } from './input.js';
import { readName } from './name-reader.js';
import { FIRST_ID, RECORD_FORM } from './record-form.js';
import { Shapes } from './shapes.js';

/** A compiled reader takes more of the stack, too much for the deepest values. */
const DEEPEST_COMPILED = 32;

const shapes = new Shapes({ readValue, finishObject });

export function readWhole(input: Input): unknown {
  if (input.at < input.end && input.bytes[input.at] === RECORD_FORM) {
    input.records = [];
    input.at++;
  }
  const value = readValue(input);
  if (input.at !== input.end) throw malformed();
  return value;
}

function readValue(input: Input): unknown {
  const { view } = input;
  const first = view.getUint8(input.take(1));
  if (first < 0x80) return first < FIRST_ID || input.records === undefined ? first : readRecord(input, first);
  if (first < 0x90) return readObject(input, first - 0x80);
  if (first < 0xa0) return readArray(input, first - 0x90);
  if (first < 0xc0) return input.text(first - 0xa0);
  switch (first) {
    case 0xc0:
      return null;
    case 0xc2:
      return false;
    case 0xc3:
      return true;
    case 0xcb:
      return view.getFloat64(input.take(8));
    case 0xcc:
      return view.getUint8(input.take(1));
    case 0xcd:
      return view.getUint16(input.take(2));
    case 0xce:
      return view.getUint32(input.take(4));
    case 0xd7:
      return readExtension(input, 8);
    case 0xd9:
      return input.text(view.getUint8(input.take(1)));
    default:
      return first >= 0xe0 ? first - 0x100 : readRarer(input, first);
  }
}

/** Kept apart, so that V8 finds the common types small enough to inline. */
function readRarer(input: Input, first: number): unknown {
  const { view } = input;
  switch (first) {
    case 0xc4:
    case 0xc5:
    case 0xc6:
      return readBytes(input.bytes, input.take(readSize(input, first - 0xc4)), input.at);
    case 0xc7:
    case 0xc8:
    case 0xc9:
      return readExtension(input, readSize(input, first - 0xc7));
    case 0xca:
      return view.getFloat32(input.take(4));
    case 0xcf:
      return view.getBigUint64(input.take(8));
    case 0xd0:
      return view.getInt8(input.take(1));
    case 0xd1:
      return view.getInt16(input.take(2));
    case 0xd2:
      return view.getInt32(input.take(4));
    case 0xd3:
      return view.getBigInt64(input.take(8));
    case 0xd4:
      return readMarked(input);
    case 0xd5:
    case 0xd6:
    case 0xd8:
      return readExtension(input, 1 << (first - 0xd4));
    case 0xda:
    case 0xdb:
      return input.text(readSize(input, first - 0xd9));
    case 0xdc:
    case 0xdd:
      return readArray(input, readSize(input, first - 0xdb));
    case 0xde:
    case 0xdf:
      return readObject(input, readSize(input, first - 0xdd));
    default:
      throw malformed();
  }
}

/** A size in 1, 2 or 4 bytes, for a `form` of 0, 1 or 2. */
function readSize(input: Input, form: number): number {
  const at = input.take(1 << form);
  return form === 0 ? input.view.getUint8(at) : form === 1 ? input.view.getUint16(at) : input.view.getUint32(at);
}

function readArray(input: Input, count: number): unknown[] {
  input.itemsLeft -= count;
  if (input.itemsLeft < 0) throw malformed();
  const items = new Array(count);
  input.depth++;
  for (let i = 0; i < count; i++) items[i] = readValue(input);
  input.depth--;
  return items;
}

function expectArray(input: Input): unknown[] {
  const first = input.view.getUint8(input.take(1));
  if (first >> 4 === 0x9) return readArray(input, first - 0x90);
  if (first === 0xdc || first === 0xdd) return readArray(input, readSize(input, first - 0xdb));
  throw malformed();
}

function readObject(input: Input, count: number): unknown {
  const read = ++input.depth <= DEEPEST_COMPILED ? shapes.readerFor(input, count) : undefined;
  let value: unknown;
  if (input.records !== undefined) value = readEntries(input, new Map(), count);
  else value = read === undefined ? readFields(input, {}, 0, count) : read(input, count);
  input.depth--;
  return value;
}

/** Takes over from a compiled reader, which has read the values of `names` and does not know the next name. */
function finishObject(input: Input, count: number, names: readonly string[], values: unknown[]): unknown {
  const fields = {};
  for (let i = 0; i < names.length; i++) setField(fields, names[i], values[i]);
  return readFields(input, fields, names.length, count);
}

function readFields(input: Input, started: object, done: number, count: number): unknown {
  const { newNames } = input;
  let fields = started;
  for (let i = done; i < count; i++) {
    const name = readName(input) ?? readValue(input);
    if (i === 0 && input.newNames !== newNames) fields = newDictionary();
    // Release 1.0 wrote a Map in the cause of an Error as if it were an object, whatever its keys.
    if (typeof name === 'object' && name !== null) {
      const map = new Map<unknown, unknown>(Object.entries(fields)).set(name, readValue(input));
      return readEntries(input, map, count - i - 1);
    }
    setField(fields, typeof name === 'string' ? name : String(name), readValue(input));
  }
  shapes.notice(fields, count);
  return fields;
}

function readEntries(input: Input, map: Map<unknown, unknown>, count: number): Map<unknown, unknown> {
  for (let i = 0; i < count; i++) map.set(readValue(input), readValue(input));
  return map;
}

/** An extension of one byte, which may be about the value after it. */
function readMarked(input: Input): unknown {
  const { bytes, records } = input;
  const at = input.take(2);
  const type = bytes[at];
  if (marksArray(type)) return fromMarkedArray(type, expectArray(input));
  if (type !== DEFINITION || records === undefined) {
    input.at = at;
    return readExtension(input, 1);
  }
  const id = bytes[at + 1];
  const names = expectArray(input);
  if (!names.every((name) => typeof name === 'string')) throw malformed();
  records[id - FIRST_ID] = names;
  return readRecord(input, id);
}

function readRecord(input: Input, id: number): object {
  const names = input.records?.[id - FIRST_ID];
  if (names === undefined) throw malformed();
  const fields = {};
  input.depth++;
  for (const name of names) setField(fields, name, readValue(input));
  input.depth--;
  return fields;
}
