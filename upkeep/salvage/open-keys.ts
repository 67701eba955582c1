/** The keys from `start` up to, and without, `end`. The empty key is the lowest; an absent end is open. */
export interface Span {
  start: Buffer;
  end: Buffer | undefined;
}

export const EVERY_KEY: Span = { start: Buffer.alloc(0), end: undefined };

function isBelow(key: Buffer, end: Buffer | undefined): boolean {
  return end === undefined || key.compare(end) < 0;
}

/** The very next key. */
export function keyAfter(key: Buffer): Buffer {
  return Buffer.concat([key, Buffer.alloc(1)]);
}

/** The keys of a tree that no page has answered for yet. */
export class OpenKeys {
  /** In key order, none empty and none overlapping. */
  readonly spans: Span[] = [EVERY_KEY];

  /** Closes the span, and returns the parts of it that were still open. */
  claim({ start, end }: Span): Span[] {
    if (!isBelow(start, end)) return [];
    const { spans } = this;
    const from = this.firstReaching(start);
    let to = from;
    while (to < spans.length && isBelow(spans[to].start, end)) to++;
    if (from === to) return [];

    const claimed = spans.slice(from, to).map((span) => ({ ...span }));
    const first = claimed[0];
    const last = claimed[claimed.length - 1];
    const kept: Span[] = [];
    if (isBelow(first.start, start)) {
      kept.push({ start: first.start, end: start });
      first.start = start;
    }
    if (end !== undefined && isBelow(end, last.end)) {
      kept.push({ start: end, end: last.end });
      last.end = end;
    }
    spans.splice(from, to - from, ...kept);
    return claimed;
  }

  /** The index of the first span that ends past the key. */
  private firstReaching(key: Buffer): number {
    let low = 0;
    for (let high = this.spans.length; low < high; ) {
      const middle = (low + high) >> 1;
      if (isBelow(key, this.spans[middle].end)) high = middle;
      else low = middle + 1;
    }
    return low;
  }
}
