import type { Scratch } from '../../base/bytes.js';
import { extended, type KeyRange, pastPrefix } from '../../engine/tree/key-range.js';
import { fieldsOf, flag, wholeNumber } from '../arguments.js';
import type { TreeCoding } from '../encodings/tree-coding.js';

const FIELDS = ['gt', 'gte', 'lt', 'lte', 'prefix', 'reverse', 'limit'];

export interface ParsedRange extends KeyRange {
  reverse: boolean;
  /** Infinite if there is none. */
  limit: number;
}

function narrow(range: KeyRange, start: Scratch | undefined, end: Scratch | undefined): void {
  if (start !== undefined && (range.start === undefined || start.compare(range.start) > 0)) range.start = start;
  if (end !== undefined && (range.end === undefined || end.compare(range.end) < 0)) range.end = end;
}

/** Turns all of a range's bounds into one inclusive start and one exclusive end, in bytes of its own. */
export function parseRange<K, V>(given: unknown, coding: TreeCoding<K, V>): ParsedRange {
  const { gt, gte, lt, lte, prefix, reverse, limit } = fieldsOf(given, 'A range', FIELDS);
  const range: ParsedRange = {
    start: undefined,
    end: undefined,
    reverse: flag(reverse, "A range's reverse") ?? false,
    limit: limit === undefined || limit === Infinity ? Infinity : (wholeNumber(limit, "A range's limit", 0) as number),
  };
  const { keyCodec, newKey } = coding;
  const bound = (key: unknown): Scratch => newKey(keyCodec.boundKey === undefined ? key : keyCodec.boundKey(key));
  if (gte !== undefined) narrow(range, bound(gte), undefined);
  if (gt !== undefined) narrow(range, extended(bound(gt), 0), undefined);
  if (lt !== undefined) narrow(range, undefined, bound(lt));
  if (lte !== undefined) narrow(range, undefined, extended(bound(lte), 0));
  if (prefix !== undefined && keyCodec.prefixRange !== undefined) {
    const { start, end } = keyCodec.prefixRange(prefix, newKey);
    narrow(range, start, end);
  } else if (prefix !== undefined) {
    const start = newKey(prefix);
    narrow(range, start, pastPrefix(start));
  }
  return range;
}
