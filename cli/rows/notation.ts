/* How keys and values are typed in arguments and shown to people, in each encoding. */
import { inspect } from 'node:util';
import { messageOf } from '../../base/error.js';
import type { KeyEncoding, ValueEncoding } from '../../src/types.js';
import { CommandFailure, UsageError } from '../failure.js';
import { excerpt } from '../input/input-error.js';
import { escapeControls } from '../output.js';
import { isPlainJson, MAX_DEPTH, parseJson, stringifyJson } from './exact-json.js';

const HEX = /^[0-9a-f]*$/i;
const WHOLE_ON_ONE_LINE = {
  depth: null,
  maxArrayLength: null,
  maxStringLength: null,
  breakLength: Number.POSITIVE_INFINITY,
  compact: true,
};

export function parseKey(text: string, encoding: KeyEncoding): unknown {
  if (encoding === 'utf8') return text;
  if (encoding === 'binary') return hexArgument(text, 'key');
  const key = jsonOrText(text, 'key', `To mean that text, write it as a JSON string.`);
  // The encoding has no `true`, `null` or bigint, so these are words and digits.
  return typeof key === 'number' || typeof key === 'string' || Array.isArray(key) ? key : text;
}

export function parseValue(text: string, encoding: ValueEncoding): unknown {
  if (encoding === 'utf8') return text;
  if (encoding === 'binary') return hexArgument(text, 'value');
  return jsonOrText(text, 'value', 'To store it as text, add --text.');
}

export function showKey(key: unknown, encoding: KeyEncoding): string {
  return encoding === 'ordered' ? showValue(key, 'json') : showValue(key, encoding);
}

export function showValue(value: unknown, encoding: ValueEncoding): string {
  if (encoding === 'binary') return toHex(value as Uint8Array);
  if (encoding === 'utf8') return escapeControls(value as string);
  return escapeControls(isPlainJson(value) ? stringifyJson(value) : inspect(value, WHOLE_ON_ONE_LINE));
}

export function toHex(bytes: Uint8Array): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('hex');
}

/** For hex in a file, where a mistake is broken input and not wrong usage. */
export function parseHex(text: unknown): Buffer {
  if (isHex(text)) return Buffer.from(text, 'hex');
  throw new CommandFailure(`Found ${excerpt(stringifyJson(text))} in place of hex.`);
}

function isHex(text: unknown): text is string {
  return typeof text === 'string' && text.length % 2 === 0 && HEX.test(text);
}

function hexArgument(text: string, part: string): Buffer {
  if (isHex(text)) return Buffer.from(text, 'hex');
  throw new UsageError(`This tree's ${part}s are binary, so write two hex digits a byte, not ${excerpt(text)}.`);
}

/** JSON where it parses. Anything else is text, unless it starts like JSON and so is more likely a slip. */
function jsonOrText(text: string, part: string, advice: string): unknown {
  let value: unknown;
  try {
    value = parseJson(text);
  } catch (error) {
    if (!/^\s*[[{"]/.test(text)) return text;
    throw new UsageError(`The ${part} starts like JSON but is not: ${messageOf(error)}. ${advice}`);
  }
  if (!isPlainJson(value)) throw new UsageError(`The ${part} is nested deeper than the limit of ${MAX_DEPTH} levels.`);
  return value;
}
