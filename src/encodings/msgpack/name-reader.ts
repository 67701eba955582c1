/** Reads short field names through a cache: V8 must look a new string up before it can be a name, and not an old one. */
import { codeAt } from '../text.js';
import { decodeText } from '../text-reading.js';
import type { Input } from './input.js';

const CACHE_BITS = 11;

const cache: string[] = Array.from({ length: 1 << CACHE_BITS }, () => '');

/** The string that comes next, if it has fewer than 32 bytes. Otherwise nothing is read. */
export function readName(input: Input): string | undefined {
  const { bytes, at } = input;
  if (at >= input.end || bytes[at] >> 5 !== 0xa0 >> 5) {
    input.newNames++;
    return undefined;
  }
  const size = bytes[at] - 0xa0;
  const start = input.take(1 + size) + 1;
  let hash = size;
  let all = 0;
  for (let i = 0; i < size; i++) {
    const byte = bytes[start + i];
    all |= byte;
    hash = (Math.imul(hash, 31) + byte) | 0;
  }
  if (all >= 0x80) return decodeText(bytes, start, start + size);
  const place = Math.imul(hash, 0x9e3779b1) >>> (32 - CACHE_BITS);
  const cached = cache[place];
  let same = cached.length === size;
  for (let i = 0; same && i < size; i++) same = codeAt(cached, i) === bytes[start + i];
  if (same) return cached;
  input.at = start;
  input.newNames++;
  cache[place] = input.text(size);
  return cache[place];
}
