/** Walks a value once, and refuses what would not come back as the manual says. */
import { invalidArgument, type UntornError } from '../../../base/error.js';
import { describe } from '../../arguments.js';
import { ERROR, REGEXP, SET, UNDEFINED, writeBigInt, writeBinary, writeDate, writeMark } from './extensions.js';
import { builtInKind, isOfSubclass, type Kind, ownToJson } from './kinds.js';
import { type KeptName, NO_NAME, writeName } from './name-writer.js';
import { type Output, PastLimit } from './output.js';
import { checkAgainstProgramExtensions } from './program-extensions.js';
import { markMap } from './record-form.js';

/** Deeper values would overflow the stack in some writer or reader. A value that contains itself ends here too. */
export const MAX_DEPTH = 1000;
/** An iterator that gives more than this, and more than its collection's size, is taken to be endless. */
const MOST_ITERATED = 2 ** 24;

type Fields = Record<string | symbol, unknown>;

/** `under` is the name of the nearest field around the value, from which the names inside it are guessed. */
export function writeValue(output: Output, value: unknown, depth: number, under: KeptName = NO_NAME): void {
  if (typeof value === 'string') output.text(value, 'A string in the value');
  else if (typeof value === 'number') output.number(value);
  else if (typeof value === 'boolean') output.byte(value ? 0xc3 : 0xc2);
  else if (value === null) output.byte(0xc0);
  else if (typeof value === 'object') writeObject(output, value, depth + 1, under);
  else if (value === undefined) writeMark(output, UNDEFINED);
  else if (typeof value === 'bigint') writeBigInt(output, value);
  else throw invalidArgument(`The value holds ${describe(value)}, which cannot be stored.`);
}

function writeObject(output: Output, value: object, depth: number, under: KeptName): void {
  if (depth > MAX_DEPTH) throw invalidArgument(`The value contains itself, or is nested more than ${MAX_DEPTH} deep.`);
  const type = value.constructor;
  // Iterators and the like have no class of their own, only a tag.
  if (type === Object && (value as Fields)[Symbol.toStringTag] === undefined) {
    writeFields(output, value as Fields, depth, under);
  } else if (Array.isArray(value)) {
    if (type !== Array) checkAgainstProgramExtensions(value, false);
    writeItems(output, value, depth, under);
  } else if (type === Date) writeDate(output, value as Date);
  else if (type === Map) WRITERS.Map(output, value as never, depth, under);
  else if (ArrayBuffer.isView(value)) {
    if (type !== Buffer) checkAgainstProgramExtensions(value, false);
    writeBinary(output, value);
  } else writeInstance(output, value, depth, under);
}

function writeFields(output: Output, fields: Fields, depth: number, under: KeptName): void {
  const start = output.at;
  output.byte(0);
  let count = 0;
  let last = under;
  // In this form of loop V8 loads each field by its place, however many shapes pass through.
  for (const name in fields) {
    // biome-ignore lint/suspicious/noPrototypeBuiltins: V8 makes this form free here, and not `Object.hasOwn`
    if (!Object.prototype.hasOwnProperty.call(fields, name)) continue;
    const guess = count === 0 ? last.inner : last.next;
    const written = writeName(output, name, guess);
    if (written !== guess) {
      if (count === 0) last.inner = written;
      else last.next = written;
    }
    last = written;
    count++;
    writeValue(output, fields[name], depth, written);
  }
  output.closeObject(start, count);
}

function writeItems(output: Output, items: unknown[], depth: number, under: KeptName): void {
  const count = items.length;
  if (count >>> 0 !== count) throw changedMeanwhile();
  if (count > output.limit) throw new PastLimit(count);
  output.arrayHeader(count);
  for (let i = 0; i < count; i++) {
    const item = items[i];
    if (item === undefined && i >= items.length) throw changedMeanwhile();
    writeValue(output, item, depth, under);
  }
}

function changedMeanwhile(): UntornError {
  return invalidArgument('An array or collection in the value did not keep to its length while it was being stored.');
}

function writeInstance(output: Output, value: object, depth: number, under: KeptName): void {
  const kind = builtInKind(value);
  const toJSON = ownToJson(value, kind);
  const json = toJSON === undefined ? value : toJSON.call(value);
  if (json === undefined && output.at === 0)
    throw invalidArgument("The value's toJSON() gives undefined, which cannot be stored.");
  if (json !== value) {
    writeValue(output, json, depth, under);
    return;
  }
  if (kind === 'other' || (kind === 'Map' && isOfSubclass(value)))
    throw invalidArgument(`The value holds ${describe(value)}, whose content would be lost.`);
  checkAgainstProgramExtensions(value, kind === 'Object');
  WRITERS[kind](output, value as never, depth, under);
}

type KindWriter = (output: Output, value: never, depth: number, under: KeptName) => void;

const WRITERS: Record<Exclude<Kind, 'other'>, KindWriter> = {
  Object: writeFields,
  Date: writeDate,
  ArrayBuffer: writeBinary,

  Map(output, map: Map<unknown, unknown>, depth, under) {
    const entries = contentOf(map);
    markMap(output);
    output.mapHeader(entries.length);
    for (const entry of entries) {
      writeValue(output, entry[0], depth, under);
      writeValue(output, entry[1], depth, under);
    }
  },

  Set(output, set: Set<unknown>, depth, under) {
    writeMark(output, SET);
    writeItems(output, contentOf(set), depth, under);
  },

  Error(output, error: Error, depth, under) {
    const parts = [error.name, error.message, error.cause];
    if (error instanceof AggregateError || parts[0] === 'AggregateError') parts.push((error as AggregateError).errors);
    writeMark(output, ERROR);
    writeItems(output, parts, depth, under);
  },

  RegExp(output, { source, flags }: RegExp, depth, under) {
    // A subclass can give anything for these two. This throws where the reader would.
    const checked = new RegExp(source, flags);
    writeMark(output, REGEXP);
    writeItems(output, [checked.source, checked.flags], depth, under);
  },
};

/** A copy, which getters further on cannot change. */
function contentOf<T>(collection: Iterable<T> & { size: number }): T[] {
  const content: T[] = [];
  const most = Math.max(collection.size, MOST_ITERATED);
  for (const item of collection) if (!(content.push(item) <= most)) throw changedMeanwhile();
  return content;
}
