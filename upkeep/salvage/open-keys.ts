import { Scratch } from '../../base/bytes.js';
import type { KeyRange } from '../../engine/tree/key-range.js';

/** Salvage compares starts, so it spells an open one as the empty key, which is the lowest. */
export type StartedRange = KeyRange & { start: Scratch };

export const EVERY_KEY: StartedRange = { start: new Scratch(0), end: undefined };

function isBelow(key: Scratch, end: Scratch | undefined): boolean {
  return end === undefined || key.compare(end) < 0;
}

/** The keys of a tree that no page has answered for yet. */
export class OpenKeys {
  /** In key order, none empty and none overlapping. */
  readonly ranges: StartedRange[] = [EVERY_KEY];

  /** Closes the range, and returns the parts of it that were still open. */
  claim({ start, end }: StartedRange): StartedRange[] {
    if (!isBelow(start, end)) return [];
    const { ranges } = this;
    const from = this.firstReaching(start);
    let to = from;
    while (to < ranges.length && isBelow(ranges[to].start, end)) to++;
    if (from === to) return [];

    const claimed = ranges.slice(from, to).map((range) => ({ ...range }));
    const first = claimed[0];
    const last = claimed[claimed.length - 1];
    const kept: StartedRange[] = [];
    if (isBelow(first.start, start)) {
      kept.push({ start: first.start, end: start });
      first.start = start;
    }
    if (end !== undefined && isBelow(end, last.end)) {
      kept.push({ start: end, end: last.end });
      last.end = end;
    }
    ranges.splice(from, to - from, ...kept);
    return claimed;
  }

  /** The index of the first range that ends past the key. */
  private firstReaching(key: Scratch): number {
    let low = 0;
    for (let high = this.ranges.length; low < high; ) {
      const middle = (low + high) >> 1;
      if (isBelow(key, this.ranges[middle].end)) high = middle;
      else low = middle + 1;
    }
    return low;
  }
}
