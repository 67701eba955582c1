/** Checks on what callers pass in. Every refusal names the argument. */
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { invalidArgument, messageOf, type UntornError } from '../base/error.js';

const QUOTED_LENGTH = 40;

/** Which built-in type a value is, such as `'Map'`. Plain objects and instances of classes are `'Object'`. */
export function kindOf(value: unknown): string {
  const tag = Object.prototype.toString.call(value);
  return tag === '[object Object]' ? 'Object' : tag.slice('[object '.length, -1);
}

/** A short, printable account of a value, for a message. */
export function describe(value: unknown): string {
  if (typeof value === 'string') {
    const quoted = JSON.stringify(value.length > QUOTED_LENGTH ? `${value.slice(0, QUOTED_LENGTH)}…` : value);
    return quoted.replace(/[\x7f-\x9f]/g, (control) => `\\u00${control.charCodeAt(0).toString(16)}`);
  }
  if (Array.isArray(value)) return 'an array';
  if (value instanceof Uint8Array) return 'bytes';
  if (typeof value === 'object' && value !== null)
    return kindOf(value) === 'Object' ? 'an object' : `a ${kindOf(value)} object`;
  return ['function', 'symbol', 'bigint'].includes(typeof value) ? `a ${typeof value}` : String(value);
}

export function wrongArgument(name: string, expected: string, value: unknown): UntornError {
  return invalidArgument(`${name} must be ${expected}, not ${describe(value)}.`);
}

/** The fields of an optional object, none of which may be unknown. */
export function fieldsOf(value: unknown, name: string, known: readonly string[]): Record<string, unknown> {
  if (value === undefined) return {};
  // A promise or a Map has no fields, so as a range it would stand for every key.
  if (kindOf(value) !== 'Object') throw wrongArgument(name, 'a plain object', value);
  for (const field in value) {
    if (known.includes(field)) continue;
    throw invalidArgument(`${name} cannot have the field ${describe(field)}. The fields are ${known.join(', ')}.`);
  }
  return value as Record<string, unknown>;
}

export function oneOf<T>(value: unknown, name: string, choices: readonly T[]): T | undefined {
  if (value === undefined || choices.includes(value as T)) return value as T | undefined;
  throw wrongArgument(name, `one of ${choices.map(describe).join(', ')}`, value);
}

export function flag(value: unknown, name: string): boolean | undefined {
  if (value === undefined || typeof value === 'boolean') return value;
  throw wrongArgument(name, 'true or false', value);
}

export function wholeNumber(
  value: unknown,
  name: string,
  least: number,
  most = Number.MAX_SAFE_INTEGER,
): number | undefined {
  if (value === undefined) return undefined;
  if (typeof value === 'number' && Number.isInteger(value) && value >= least && value <= most) return value;
  const span = most === Number.MAX_SAFE_INTEGER ? `of at least ${least}` : `from ${least} to ${most}`;
  throw wrongArgument(name, `a whole number ${span}`, value);
}

/** The absolute path of a folder given as a string or a file URL. */
export function folderPath(directory: unknown): string {
  let path = directory;
  if (directory instanceof URL || (typeof directory === 'string' && directory.startsWith('file://'))) {
    try {
      path = fileURLToPath(directory);
    } catch (error) {
      throw invalidArgument(`The directory must be a path or a file URL: ${messageOf(error)}.`, error);
    }
  }
  if (typeof path !== 'string' || path === '' || path.includes('\0')) {
    throw wrongArgument('The directory', 'a path or a file URL', directory);
  }
  return resolve(path);
}
