/*
 * One entry as a line of JSON. The fields after `value` appear only where they are needed:
 *
 *   key            text; hex if binary; a number, text or an array if ordered
 *   value          the value; base64 if binary
 *   stored         in place of `value`: its stored bytes in base64, for what not even tags can describe
 *   tagged         true if the value holds the tags of tagged-json.ts
 *   expiresAt      the entry's deadline, in epoch milliseconds
 *   keyEncoding    unless it is utf8
 *   valueEncoding  unless it is msgpack
 *
 * An empty tree whose encodings are not the usual ones is one line with only the last two.
 */

import { KEY_ENCODINGS, VALUE_ENCODINGS } from '../../src/encodings/encodings.js';
import { rawTree } from '../../src/tree.js';
import type { KeyEncoding, TreeOptions, ValueEncoding } from '../../src/types.js';
import { replace } from '../bulk-writer.js';
import { CommandFailure } from '../failure.js';
import { escapeControls } from '../output.js';
import type { AnyReader, AnyTree } from '../store-access.js';
import { isPlainJson, isPlainObject, stringifyJson } from './exact-json.js';
import { parseHex, toHex } from './notation.js';
import { checkStoredValue, storedKey } from './stored-bytes.js';
import { fromBase64, fromTagged, MAX_TAGGED_DEPTH, toBase64, toTagged } from './tagged-json.js';

/** Room for the largest value in base64. */
export const EXPORT_LIMITS = { maxSize: 384 * 1024 * 1024, maxDepth: MAX_TAGGED_DEPTH + 1 };

const FIELDS = ['key', 'value', 'stored', 'tagged', 'expiresAt', 'keyEncoding', 'valueEncoding'];

export function formatEntry(tree: AnyReader, key: unknown, value: unknown): string {
  const keyJson = formatKey(tree, key);
  const line = (fields: string): string =>
    escapeControls(`{"key":${keyJson},${fields}${deadlineField(tree, key)}${encodingFields(tree)}}`);
  try {
    const readable = line(valueFields(tree.valueEncoding, value));
    if (readable.length <= EXPORT_LIMITS.maxSize) return readable;
  } catch (error) {
    // The value has no tag, or its text is longer than a string can be.
    if (!(error instanceof RangeError)) throw error;
  }
  const stored = rawTree(tree).get(storedKey(tree, key));
  return line(stored === undefined ? '"value":null' : `"stored":"${toBase64(stored)}"`);
}

/** For `watch`. No import takes it. */
export function formatRemoval(tree: AnyTree, key: unknown): string {
  return escapeControls(`{"key":${formatKey(tree, key)},"deleted":true${encodingFields(tree)}}`);
}

/** The lines for a whole tree, in key order. */
export function* formatTree(tree: AnyReader): Generator<string> {
  let empty = true;
  for (const [key, value] of tree.entries()) {
    empty = false;
    yield formatEntry(tree, key, value);
  }
  if (empty && encodingFields(tree) !== '') yield `{${encodingFields(tree).slice(1)}}`;
}

/** The encodings that a line names. Lines that are no export name none, and are refused by {@link putEntry}. */
export function namedEncodings(line: unknown): TreeOptions {
  if (!isPlainObject(line)) return {};
  return {
    keyEncoding: KEY_ENCODINGS.find((name) => name === line.keyEncoding),
    valueEncoding: VALUE_ENCODINGS.find((name) => name === line.valueEncoding),
  };
}

/** Whether this is the line for an empty tree. */
export function holdsNoEntry(line: unknown): boolean {
  const named = Object.values(namedEncodings(line)).filter(Boolean).length;
  return named > 0 && named === Object.keys(line as object).length;
}

/** Puts the entry of a parsed line and tells whether its key was there already. */
export function putEntry(tree: AnyTree, line: unknown): boolean {
  if (!isEntry(line)) {
    throw new CommandFailure(
      'This is not a {"key", "value"} line of `untorn export`. For other rows, drop --exported.',
    );
  }
  // Plain text and plain JSON fit several encodings; tags and stored bytes fit one.
  const onlyMsgpack = line.tagged === true || 'stored' in line ? 'msgpack' : undefined;
  checkEncoding('key', line.keyEncoding, tree.keyEncoding);
  checkEncoding('value', line.valueEncoding ?? onlyMsgpack, tree.valueEncoding);

  const key = line.keyEncoding === 'binary' ? parseHex(line.key) : fromTagged(line.key);
  // The library checks it.
  const options = 'expiresAt' in line ? { expiresAt: line.expiresAt as number } : undefined;
  if ('stored' in line) {
    const bytes = fromBase64(line.stored);
    checkStoredValue(tree, bytes);
    return replace(rawTree(tree), storedKey(tree, key), bytes, options);
  }
  if (line.valueEncoding === 'binary') return replace(tree, key, fromBase64(line.value), options);
  return replace(tree, key, line.tagged === true ? fromTagged(line.value) : line.value, options);
}

function formatKey({ keyEncoding }: AnyReader, key: unknown): string {
  return stringifyJson(keyEncoding === 'binary' ? toHex(key as Uint8Array) : toTagged(key));
}

function valueFields(encoding: ValueEncoding, value: unknown): string {
  if (encoding === 'binary') return `"value":"${toBase64(value as Uint8Array)}"`;
  if (isPlainJson(value)) return `"value":${stringifyJson(value)}`;
  return `"value":${stringifyJson(toTagged(value))},"tagged":true`;
}

/** An entry that has expired since it was read must not pass for a permanent one. */
function deadlineField(tree: AnyReader, key: unknown): string {
  const deadline = tree.expiresAt(key) ?? (tree.has(key) ? undefined : Date.now());
  return deadline === undefined ? '' : `,"expiresAt":${deadline}`;
}

function encodingFields({ keyEncoding, valueEncoding }: AnyReader): string {
  const key = keyEncoding === 'utf8' ? '' : `,"keyEncoding":"${keyEncoding}"`;
  return valueEncoding === 'msgpack' ? key : `${key},"valueEncoding":"${valueEncoding}"`;
}

function isEntry(line: unknown): line is Record<string, unknown> {
  if (!isPlainObject(line) || !Object.keys(line).every((name) => FIELDS.includes(name))) return false;
  return 'key' in line && 'value' in line !== 'stored' in line;
}

function checkEncoding(part: 'key' | 'value', named: unknown, recorded: KeyEncoding | ValueEncoding): void {
  if (named === undefined || named === recorded) return;
  const problem = `The line's ${part} encoding is ${stringifyJson(named)}, but the tree's is "${recorded}".`;
  throw new CommandFailure(`${problem} Import into a new store, or a new tree with --tree.`);
}
