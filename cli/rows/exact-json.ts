import { randomUUID } from 'node:crypto';

/** How deep arrays and objects may nest in a row. Encoders recurse, so there has to be a limit. */
export const MAX_DEPTH = 100;

/** Cheap to test for, and present in every number that a double cannot hold. */
const LONG_NUMBER = /\d{16}|\d[eE]\+?\d{3}/;
const ESCAPE_QUOTE_OR_NUMBER = /\\.|"|-?\d[\d.eE+-]*/g;

/** Like `JSON.parse`, but an integer beyond 2^53 - 1 becomes a bigint, and a number beyond any double is refused. */
export function parseJson(text: string): unknown {
  const rounded: unknown = JSON.parse(text);
  if (!LONG_NUMBER.test(text)) return rounded;

  // Before Node 22 a reviver cannot see a number's digits, so they travel as strings under a mark that no input has.
  const mark = randomUUID();
  let inString = false;
  const marked = text.replace(ESCAPE_QUOTE_OR_NUMBER, (token) => {
    if (token === '"') inString = !inString;
    if (inString || token === '"') return token;
    if (/^-?\d+$/.test(token)) return Number.isSafeInteger(Number(token)) ? token : `"${mark}${token}"`;
    if (!Number.isFinite(Number(token))) throw new SyntaxError(`The number ${token.slice(0, 40)} is out of range`);
    return token;
  });
  if (marked.length === text.length) return rounded;
  return JSON.parse(marked, (_name, value) =>
    typeof value === 'string' && value.startsWith(mark) ? BigInt(value.slice(mark.length)) : value,
  );
}

/** Whether {@link parseJson} gives the value back as it is from {@link stringifyJson}. */
export function isPlainJson(value: unknown, depth = 0): boolean {
  if (value === null || typeof value === 'string' || typeof value === 'boolean') return true;
  if (typeof value === 'number') return Number.isFinite(value);
  if (typeof value === 'bigint') return !Number.isSafeInteger(Number(value));
  if (depth >= MAX_DEPTH || !(Array.isArray(value) || isPlainObject(value))) return false;
  return Object.values(value).every((member) => isPlainJson(member, depth + 1));
}

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype;
}

/** Like `JSON.stringify` for a plain value, but writes a bigint's digits, and keeps -0 and large doubles apart. */
export function stringifyJson(value: unknown): string {
  if (typeof value === 'bigint') return String(value);
  if (typeof value === 'number') {
    if (Object.is(value, -0)) return '-0';
    return Math.abs(value) > Number.MAX_SAFE_INTEGER ? value.toExponential() : String(value);
  }
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  if (Array.isArray(value)) return `[${value.map(stringifyJson).join(',')}]`;
  // The usual row is all text, which the built-in writes faster.
  if (Object.values(value).every((member) => typeof member === 'string')) return JSON.stringify(value);
  const members = Object.entries(value).map(([name, member]) => `${JSON.stringify(name)}:${stringifyJson(member)}`);
  return `{${members.join(',')}}`;
}
