import type { Range } from '../types.js';

/** A range as abstract-level hands it over: the bounds are encoded, and a limit of -1 means none. */
export interface LevelRange {
  gt?: Uint8Array;
  gte?: Uint8Array;
  lt?: Uint8Array;
  lte?: Uint8Array;
  reverse: boolean;
  limit: number;
}

/**
 * The range without its limit, in bytes of its own. In Level an inclusive bound overrides an exclusive one; in untorn
 * both would apply.
 */
export function boundsOf({ gt, gte, lt, lte, reverse }: LevelRange): Range<Uint8Array> {
  const lower = gte === undefined ? { gt: gt && Buffer.from(gt) } : { gte: Buffer.from(gte) };
  const upper = lte === undefined ? { lt: lt && Buffer.from(lt) } : { lte: Buffer.from(lte) };
  return { ...lower, ...upper, reverse };
}

export function rangeOf(range: LevelRange): Range<Uint8Array> {
  return { ...boundsOf(range), limit: range.limit < 0 ? undefined : range.limit };
}

/** What is left of the bounds after a seek. A target outside them leaves nothing. */
export function boundsFrom(target: Uint8Array, bounds: Range<Uint8Array>): Range<Uint8Array> {
  const { gt, gte, lt, lte, reverse } = bounds;
  const outside =
    (gt !== undefined && Buffer.compare(target, gt) <= 0) ||
    (gte !== undefined && Buffer.compare(target, gte) < 0) ||
    (lt !== undefined && Buffer.compare(target, lt) >= 0) ||
    (lte !== undefined && Buffer.compare(target, lte) > 0);
  if (outside) return { limit: 0 };
  return reverse ? { ...bounds, lte: target } : { ...bounds, gte: target };
}
