import { KIB, type Scratch } from '../../base/bytes.js';
import { search } from '../../engine/page/node.js';
import type { Page } from '../../engine/page/page.js';
import type { Cursor } from '../../engine/tree/cursor.js';
import { descend } from '../../engine/tree/descent.js';
import { type StoredValue, storedValue } from '../encodings/tree-coding.js';
import { after, bytesOf, covers, type KeyText, rangeOf, type Span, textOf } from '../trees/key-text.js';
import type { StoredTree } from '../trees/stored-tree.js';
import { keyScratch } from '../trees/tree-reader.js';

/** A longer value is not kept for the comparison, but read from the snapshot again. */
const LONGEST_KEPT = 4 * KIB;

interface Read {
  /** The key, or the first of the range. */
  subject: KeyText;
  isStillSo(now: StoredTree): boolean;
}

/** The bytes last until the next call. */
function lent(key: KeyText): Scratch {
  const bytes = bytesOf(key, keyScratch.borrow());
  keyScratch.giveBack(bytes);
  return bytes;
}

function valueIn(tree: StoredTree, key: KeyText): StoredValue | undefined {
  const bytes = lent(key);
  const root = tree.rootFor(bytes);
  if (root === undefined) return undefined;
  const leaf = descend(tree.source, root, bytes, 0);
  const slot = search(leaf, bytes);
  return slot < 0 ? undefined : storedValue(tree.source, leaf, slot);
}

function valueAtCursor({ source }: StoredTree, { leaf, slot }: Cursor): StoredValue {
  return storedValue(source, leaf as Page, slot);
}

function isSame(a: StoredValue | undefined, b: StoredValue | undefined): boolean {
  return a === undefined || b === undefined ? a === b : a.bytes.equals(b.bytes);
}

export interface Row {
  key: KeyText;
  /** Absent where only keys are asked for. */
  value: StoredValue | undefined;
}

/** A walk over a range. Only as much of it counts as read as the caller says that it has used. */
export class Scan implements Read {
  readonly subject: KeyText;
  private readonly cursor: Cursor;
  private used: Span | undefined = undefined;

  constructor(
    private readonly snapshot: StoredTree,
    private readonly span: Span,
    private readonly reverse: boolean,
    private readonly withValues: boolean,
  ) {
    this.subject = span.start;
    this.cursor = snapshot.cursor(rangeOf(span), reverse);
  }

  next(): Row | undefined {
    const { snapshot, cursor } = this;
    if (!snapshot.advance(cursor)) return undefined;
    try {
      return { key: textOf(cursor.key), value: this.withValues ? valueAtCursor(snapshot, cursor) : undefined };
    } catch (error) {
      cursor.repeat();
      throw error;
    }
  }

  /** Up to and with this key; without one, to the end. */
  useTo(key: KeyText | undefined): void {
    const { start, end } = this.span;
    if (key === undefined) this.used = this.span;
    else if (covers(this.span, key)) this.used = this.reverse ? { start: key, end } : { start, end: after(key) };
  }

  isStillSo(now: StoredTree): boolean {
    if (this.used === undefined) return true;
    const before = new Scan(this.snapshot, this.used, false, this.withValues);
    const since = new Scan(now, this.used, false, this.withValues);
    for (;;) {
      const [a, b] = [before.next(), since.next()];
      if (a === undefined || b === undefined) return a === b;
      if (a.key !== b.key || !isSame(a.value, b.value)) return false;
    }
  }
}

/** Reads one tree of a snapshot, and remembers how to ask each question again. */
export class Reads {
  private readonly reads: Read[] = [];
  /** Whether some answer was too long to keep. */
  needsSnapshot = false;

  constructor(private readonly snapshot: StoredTree) {}

  value(key: KeyText): StoredValue | undefined {
    const value = valueIn(this.snapshot, key);
    if (value === undefined || value.bytes.length <= LONGEST_KEPT) this.keepValue(key, value);
    else this.keepQuestion(key);
    return value;
  }

  has(key: KeyText): boolean {
    return this.ask(key, (tree) => tree.has(lent(key)));
  }

  expiresAt(key: KeyText): number | undefined {
    return this.ask(key, (tree) => tree.expiresAt(lent(key)));
  }

  count(span: Span): number {
    return this.ask(span.start, (tree) => tree.count(rangeOf(span), Number.POSITIVE_INFINITY));
  }

  scan(span: Span, reverse: boolean, withValues: boolean): Scan {
    const scan = new Scan(this.snapshot, span, reverse, withValues);
    this.reads.push(scan);
    this.needsSnapshot = true;
    return scan;
  }

  /** The subject of the first read that would now give something else. */
  firstStale(now: StoredTree): KeyText | undefined {
    return this.reads.find((read) => !read.isStillSo(now))?.subject;
  }

  private ask<T>(subject: KeyText, question: (tree: StoredTree) => T): T {
    const answer = question(this.snapshot);
    this.reads.push({ subject, isStillSo: (now) => question(now) === answer });
    return answer;
  }

  // Each in a function of its own, since a closure holds on to all that any closure of its function does.

  private keepValue(key: KeyText, value: StoredValue | undefined): void {
    this.reads.push({ subject: key, isStillSo: (now) => isSame(value, valueIn(now, key)) });
  }

  private keepQuestion(key: KeyText): void {
    this.needsSnapshot = true;
    this.reads.push({ subject: key, isStillSo: (now) => isSame(valueIn(this.snapshot, key), valueIn(now, key)) });
  }
}
