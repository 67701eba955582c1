/*
 * Values that JSON cannot carry, as objects with one field whose name starts with `$`:
 *
 *   {"$date":"2024-01-02T03:04:05.000Z"}    {"$bigint":"5"}          {"$number":"NaN"}     {"$undefined":true}
 *   {"$map":[[key,value],…]}                {"$set":[member,…]}      {"$buffer":"AQI="}    {"$uint8array":"AQI="}
 *   {"$object":[[name,value],…]}            for an object that would itself look like a tag
 */

import { CommandFailure } from '../failure.js';
import { excerpt } from '../format.js';
import { isPlainObject, MAX_DEPTH } from './exact-json.js';

/** A map takes three levels of JSON for one of its own. */
export const MAX_TAGGED_DEPTH = 3 * MAX_DEPTH + 1;

/** Throws a `RangeError` for what has no tag, such as an `Error`, or is nested too deep. */
export function toTagged(value: unknown, depth = 0): unknown {
  if (value === undefined) return { $undefined: true };
  if (typeof value === 'bigint') return { $bigint: String(value) };
  if (typeof value === 'number' && !Number.isFinite(value)) return { $number: String(value) };
  if (typeof value !== 'object' || value === null) return value;
  if (value instanceof Date) return { $date: value.toJSON() };
  if (Buffer.isBuffer(value)) return { $buffer: toBase64(value) };
  if (value instanceof Uint8Array) return { $uint8array: toBase64(value) };

  if (depth >= MAX_DEPTH) throw new RangeError('Nested too deep to tag');
  const tag = (member: unknown): unknown => toTagged(member, depth + 1);
  if (Array.isArray(value)) return Array.from(value, tag);
  if (value instanceof Set) return { $set: Array.from(value, tag) };
  if (value instanceof Map) return { $map: Array.from(value, (pair) => pair.map(tag)) };
  if (!isPlainObject(value)) throw new RangeError('No tag for this type');
  const fields = Object.entries(value).map(([name, member]) => [name, tag(member)]);
  return tagOf(value) === undefined ? Object.fromEntries(fields) : { $object: fields };
}

export function fromTagged(json: unknown): unknown {
  if (Array.isArray(json)) return json.map(fromTagged);
  if (!isPlainObject(json)) return json;
  const tag = tagOf(json);
  if (tag !== undefined) return untag(tag, json[tag]);
  return Object.fromEntries(Object.entries(json).map(([name, member]) => [name, fromTagged(member)]));
}

export function toBase64(bytes: Uint8Array): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('base64');
}

export function fromBase64(text: unknown): Buffer {
  // Node skips what it cannot decode, so only the way back shows that nothing was lost.
  const bytes = Buffer.from(typeof text === 'string' ? text : '', 'base64');
  if (bytes.toString('base64') === text) return bytes;
  throw new CommandFailure(`Found ${excerpt(typeof text === 'string' ? text : typeof text)} in place of base64.`);
}

function tagOf(object: Record<string, unknown>): string | undefined {
  const names = Object.keys(object);
  return names.length === 1 && names[0].startsWith('$') ? names[0] : undefined;
}

function untag(tag: string, content: unknown): unknown {
  if (tag === '$undefined') return undefined;
  if (tag === '$buffer') return fromBase64(content);
  if (tag === '$uint8array') return new Uint8Array(fromBase64(content));
  if (tag === '$date' && content === null) return new Date(Number.NaN);
  if (typeof content === 'string') {
    if (tag === '$date' && !Number.isNaN(Date.parse(content))) return new Date(content);
    if (tag === '$bigint' && /^-?\d+$/.test(content)) return BigInt(content);
    if (tag === '$number' && /^(NaN|-?Infinity)$/.test(content)) return Number(content);
  }
  if (Array.isArray(content)) {
    const members = content.map(fromTagged);
    if (tag === '$set') return new Set(members);
    if (tag === '$map' && members.every(isPair)) return new Map(members);
    if (tag === '$object' && members.every(isPair)) return Object.fromEntries(members);
  }
  throw new CommandFailure(`The tag ${excerpt(tag)} is unknown, or holds the wrong thing.`);
}

function isPair(value: unknown): value is [unknown, unknown] {
  return Array.isArray(value) && value.length === 2;
}
