import { hasCode } from '../../base/error.js';
import type { KeyEncoding } from '../../src/types.js';
import { CommandFailure } from '../failure.js';
import { excerpt, listNames } from '../format.js';
import { isPlainObject, stringifyJson } from '../rows/exact-json.js';
import type { AnyTree } from '../store-access.js';
import { matchingNames } from './field-name.js';
import { adviseRows } from './wrapped-rows.js';

const ROW_NUMBER_DIGITS = 10;

/** The key of a row that has none of its own. The first row is number 1. */
export function keyFromNumber(number: number, encoding: KeyEncoding): unknown {
  return encoding === 'ordered' ? number : keyFromText(String(number).padStart(ROW_NUMBER_DIGITS, '0'), encoding);
}

/** The values of the key's fields. */
export function keyParts(row: unknown, fields: readonly string[]): unknown[] {
  if (!isPlainObject(row)) throw new CommandFailure('The row is not an object, so it has no field for --key.');
  return fields.map((field) => keyPart(row, field));
}

/** The parts joined with `/`, or in the ordered encoding the one part or a tuple of them. */
export function keyFromParts(parts: readonly unknown[], encoding: KeyEncoding): unknown {
  if (encoding !== 'ordered') return keyFromText(parts.join('/'), encoding);
  const elements = parts.map((part) => (typeof part === 'number' ? part : String(part)));
  return elements.length === 1 ? elements[0] : elements;
}

/** Puts parsed JSON or a table's row: as it is, or as JSON text where the tree holds text or bytes. */
export function putRow(tree: AnyTree, key: unknown, row: unknown): void {
  const encoding = tree.valueEncoding;
  const value = encoding === 'utf8' || encoding === 'binary' ? stringifyJson(row) : row;
  try {
    tree.putSync(key, encoding === 'binary' ? Buffer.from(value as string) : value);
  } catch (error) {
    const problem = hasCode(error, 'UNTORN_INVALID_ARGUMENT') && explainRefusal(tree, row);
    throw problem ? new CommandFailure(problem, { cause: error }) : error;
  }
}

/** Names the encoding that can keep what this tree's cannot. */
function explainRefusal({ valueEncoding }: AnyTree, row: unknown): string | undefined {
  const hasProto = contains(row, (value) => isPlainObject(value) && Object.hasOwn(value, '__proto__'));
  const hasBigint = contains(row, (value) => typeof value === 'bigint');
  const advise = (encoding: string): string => `Use --value-encoding ${encoding}, with a new store or tree.`;
  if (valueEncoding === 'msgpack' && hasProto) {
    return `The msgpack encoding cannot keep a field named "__proto__". ${advise(hasBigint ? 'utf8' : 'json')}`;
  }
  if (valueEncoding === 'json' && hasBigint) {
    return `The json encoding would round an integer this large. ${advise(hasProto ? 'utf8' : 'msgpack')}`;
  }
  return undefined;
}

function contains(value: unknown, test: (value: unknown) => boolean): boolean {
  if (test(value)) return true;
  return typeof value === 'object' && value !== null && Object.values(value).some((member) => contains(member, test));
}

function keyFromText(text: string, encoding: KeyEncoding): unknown {
  if (encoding !== 'binary') return text;
  if (!text.isWellFormed()) throw new CommandFailure('The key holds a lone surrogate, which UTF-8 cannot carry.');
  return Buffer.from(text);
}

function keyPart(row: Record<string, unknown>, field: string): unknown {
  const value = findField(row, field);
  if (value === undefined) {
    const problem = `The row has no field ${excerpt(field)} for --key. It has ${listNames(Object.keys(row))}.`;
    throw new CommandFailure([problem, adviseRows(row)].filter(Boolean).join(' '));
  }
  if (typeof value !== 'object') return value;
  const kind = value === null ? 'null' : 'an array or an object';
  throw new CommandFailure(`The key field ${excerpt(field)} is ${kind}. Choose text or a number with --key.`);
}

/** The field of that very name, or else the one that its dots lead to. */
function findField(holder: unknown, path: string): unknown {
  if (typeof holder !== 'object' || holder === null) return undefined;
  const fields = holder as Record<string, unknown>;
  let value = ownField(fields, path);
  for (let dot = path.indexOf('.'); value === undefined && dot >= 0; dot = path.indexOf('.', dot + 1)) {
    value = findField(ownField(fields, path.slice(0, dot)), path.slice(dot + 1));
  }
  return value;
}

function ownField(fields: Record<string, unknown>, name: string): unknown {
  if (Object.prototype.propertyIsEnumerable.call(fields, name)) return fields[name];
  const matches = matchingNames(name, Object.keys(fields));
  if (matches.length < 2) return matches.length === 1 ? fields[matches[0]] : undefined;
  throw new CommandFailure(`--key ${excerpt(name)} could be ${matches.map(excerpt).join(' or ')}. Spell it exactly.`);
}
