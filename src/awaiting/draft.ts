import type { ValueText } from '../encodings/tree-coding.js';
import { after, type KeyText, type Span } from '../trees/key-text.js';
import type { StoredTree } from '../trees/stored-tree.js';
import type { WrittenTree } from '../trees/written-tree.js';
import { Reads, type Row, type Scan } from './reads.js';
import { beyond, type Write, Writes } from './writes.js';

const NO_KEYS: Span = { start: '', end: '' };

/** One tree as a transaction sees it, in terms of bytes: its own writes over a snapshot that was taken at `date`. */
export class Draft {
  readonly reads: Reads;
  readonly writes = new Writes();

  constructor(
    snapshot: StoredTree,
    private readonly date: number,
    /** The same tree as it is now. */
    readonly live: WrittenTree,
  ) {
    this.reads = new Reads(snapshot);
  }

  value(key: KeyText): ValueText | undefined {
    const write = this.writes.of(key);
    return write === undefined ? this.reads.value(key) : this.unexpired(write);
  }

  has(key: KeyText): boolean {
    const write = this.writes.of(key);
    return write === undefined ? this.reads.has(key) : this.unexpired(write) !== undefined;
  }

  expiresAt(key: KeyText): number | undefined {
    const write = this.writes.of(key);
    if (write === undefined) return this.reads.expiresAt(key);
    return this.unexpired(write) === undefined ? undefined : write.deadline;
  }

  count(span: Span): number {
    const { reads, writes } = this;
    let count = 0;
    for (const part of writes.uncleared(span)) count += reads.count(part);
    for (const key of writes.keysWithin(span)) count += +this.has(key) - +(!writes.isCleared(key) && reads.has(key));
    return count;
  }

  /** How many keys a walk of up to `limit` steps meets, and the part of the span that it covers. */
  reach(span: Span, reverse: boolean, limit: number): { count: number; span: Span } {
    if (limit === Number.POSITIVE_INFINITY) return { count: this.count(span), span };
    const walk = new Walk(this, span, reverse, false);
    let reached = NO_KEYS;
    for (let count = 0; count < limit; count++) {
      const row = walk.next();
      if (row === undefined) return { count, span };
      reached = reverse ? { start: row.key, end: span.end } : { start: span.start, end: after(row.key) };
    }
    return { count: limit, span: reached };
  }

  private unexpired({ value, deadline }: Write): ValueText | undefined {
    return deadline !== undefined && deadline <= this.date ? undefined : value;
  }
}

/** Merges the stored rows of a range with the written ones. It sees the writes that are made between its steps. */
export class Walk {
  private scan: Scan;
  /** The next stored row, which is held back while written ones come before it. */
  private ahead: { row: Row | undefined } | undefined = undefined;

  constructor(
    private readonly draft: Draft,
    /** What is still to come. */
    private span: Span,
    private readonly reverse: boolean,
    private readonly withValues: boolean,
  ) {
    this.scan = draft.reads.scan(span, reverse, withValues);
  }

  next(): Row | undefined {
    const { draft, reverse } = this;
    for (;;) {
      this.ahead ??= { row: this.scan.next() };
      const stored = this.ahead.row;
      const written = draft.writes.firstWithin(this.span, reverse);
      if (
        written !== undefined &&
        (stored === undefined || (reverse ? written >= stored.key : written <= stored.key))
      ) {
        if (written === stored?.key) this.ahead = undefined;
        this.pass(written);
        const value = draft.value(written);
        if (value !== undefined) return { key: written, value };
      } else if (stored === undefined) {
        this.scan.useTo(undefined);
        return undefined;
      } else {
        this.ahead = undefined;
        this.pass(stored.key);
        const hole = draft.writes.clearedAround(stored.key);
        if (hole === undefined) return stored;
        this.skip(hole);
      }
    }
  }

  private pass(key: KeyText): void {
    this.scan.useTo(key);
    this.span = beyond(this.span, key, this.reverse);
  }

  /** Starts a new scan past a deleted range, however many stored rows that has. */
  private skip(hole: Span): void {
    const { span, reverse } = this;
    let past = NO_KEYS;
    if (reverse) past = { start: span.start, end: hole.start };
    else if (hole.end !== undefined) past = { start: hole.end, end: span.end };
    this.scan = this.draft.reads.scan(past, reverse, this.withValues);
  }
}
