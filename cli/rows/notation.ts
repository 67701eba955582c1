/* How keys and values are typed in arguments and shown to people, in each encoding. */
import { isUtf8 } from 'node:buffer';
import { inspect } from 'node:util';
import { messageOf } from '../../base/error.js';
import type { KeyEncoding, ValueEncoding } from '../../src/types.js';
import { CommandFailure, UsageError } from '../failure.js';
import { excerpt } from '../format.js';
import { escapeControls } from '../output.js';
import { isPlainJson, MAX_DEPTH, parseJson, stringifyJson } from './exact-json.js';

const HEX = /^[0-9a-f]*$/i;
/** On bytes read as Latin-1. */
const CHARACTER_OR_BYTE = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\xff]/g;
const WHOLE_ON_ONE_LINE = {
  depth: null,
  maxArrayLength: null,
  maxStringLength: null,
  breakLength: Number.POSITIVE_INFINITY,
  compact: true,
};

/** Here and below, `asText` puts UTF-8 in the place of hex. */
export function parseKey(text: string, encoding: KeyEncoding, asText = false): unknown {
  if (encoding === 'utf8') return text;
  if (encoding === 'binary') return asText ? Buffer.from(text) : hexArgument(text, 'key');
  const key = jsonOrText(text, 'key', `To mean that text, write it as a JSON string.`);
  // The encoding has no `true`, `null` or bigint, so these are words and digits.
  return typeof key === 'number' || typeof key === 'string' || Array.isArray(key) ? key : text;
}

export function parseValue(text: string, encoding: ValueEncoding): unknown {
  if (encoding === 'utf8') return text;
  if (encoding === 'binary') return hexArgument(text, 'value');
  return jsonOrText(text, 'value', 'To store it as text, add --text.');
}

export function showKey(key: unknown, encoding: KeyEncoding, asText = false): string {
  return encoding === 'ordered' ? showValue(key, 'json') : showValue(key, encoding, asText);
}

export function showValue(value: unknown, encoding: ValueEncoding, asText = false): string {
  if (encoding === 'binary') return (asText ? toText : toHex)(value as Uint8Array);
  if (encoding === 'utf8') return escapeControls(value as string);
  return escapeControls(isPlainJson(value) ? stringifyJson(value) : inspect(value, WHOLE_ON_ONE_LINE));
}

export function toHex(bytes: Uint8Array): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('hex');
}

/** A byte that is no part of a UTF-8 character is shown as `\xff`. */
function toText(bytes: Uint8Array): string {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  if (isUtf8(buffer)) return escapeControls(buffer.toString());
  const text = buffer.toString('latin1').replace(CHARACTER_OR_BYTE, (match) => {
    const character = Buffer.from(match, 'latin1');
    return isUtf8(character) ? character.toString() : toHex(character).replace(/../g, '\\x$&');
  });
  return escapeControls(text);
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
  const problem = `This tree's ${part}s are binary, so write two hex digits a byte, not ${excerpt(text)}.`;
  throw new UsageError(part === 'key' ? `${problem} get, scan and delete take text with --text.` : problem);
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
