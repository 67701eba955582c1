import { Scratch } from '../../base/bytes.js';

/** The keys from `start` up to, and without, `end`. An absent bound is open. */
export interface KeyRange {
  start: Scratch | undefined;
  end: Scratch | undefined;
}

export const ALL_KEYS: KeyRange = { start: undefined, end: undefined };

export function isEmptyRange({ start, end }: KeyRange): boolean {
  return start !== undefined && end !== undefined && start.compare(end) >= 0;
}

export function isInRange(key: Scratch, { start, end }: KeyRange): boolean {
  return (start === undefined || key.compare(start) >= 0) && (end === undefined || key.compare(end) < 0);
}

/** The key with one more byte. With a zero, that is the very next key. */
export function extended(key: Scratch, byte: number): Scratch {
  const longer = new Scratch(key.length + 1);
  longer.copyFrom(key);
  longer.bytes[longer.length++] = byte;
  return longer;
}

/** The first key past all that start with `prefix`; there is none if that is all 0xFF. */
export function pastPrefix(prefix: Scratch): Scratch | undefined {
  const past = prefix.clone();
  while (past.length > 0 && past.bytes[past.length - 1] === 0xff) past.length--;
  if (past.length === 0) return undefined;
  past.bytes[past.length - 1]++;
  return past;
}
