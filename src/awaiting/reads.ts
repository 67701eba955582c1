import { KIB, type Scratch } from '../../base/bytes.js';
import { search } from '../../engine/page/node.js';
import type { Page } from '../../engine/page/page.js';
import type { Cursor } from '../../engine/tree/cursor.js';
import { descend } from '../../engine/tree/descent.js';
import { type ValueText, valueText } from '../encodings/tree-coding.js';
import { after, bytesOf, covers, type KeyText, rangeOf, type Span, textOf } from '../trees/key-text.js';
import type { StoredTree } from '../trees/stored-tree.js';
import { keyScratch } from '../trees/tree-reader.js';

/** A longer value is not kept for the comparison, but read from the snapshot again. */
const LONGEST_KEPT = 4 * KIB;

/** Reads form a chain of instances. Arrays and literals would end up in V8's old generation; see `pairOf`. */
interface Read {
  /** The key, or the first of the range. */
  readonly subject: KeyText;
  readonly previous: Read | undefined;
  isStillSo(now: StoredTree): boolean;
}

type Question<T> = (tree: StoredTree, subject: KeyText) => T;

class Answer<T> implements Read {
  constructor(
    readonly previous: Read | undefined,
    readonly subject: KeyText,
    private readonly question: Question<T>,
    private readonly answer: T,
  ) {}

  isStillSo(now: StoredTree): boolean {
    return this.question(now, this.subject) === this.answer;
  }
}

/** The bytes last until the next call. */
function lent(key: KeyText): Scratch {
  const bytes = bytesOf(key, keyScratch.borrow());
  keyScratch.giveBack(bytes);
  return bytes;
}

function valueIn(tree: StoredTree, key: KeyText): ValueText | undefined {
  const bytes = lent(key);
  const root = tree.rootFor(bytes);
  if (root === undefined) return undefined;
  const leaf = descend(tree.source, root, bytes, 0);
  const slot = search(leaf, bytes);
  return slot < 0 ? undefined : valueText(tree.source, leaf, slot);
}

export interface Row {
  key: KeyText;
  /** Absent where only keys are asked for. */
  value: ValueText | undefined;
}

/** A walk over a range. Only as much of it counts as read as the caller says that it has used. */
export class Scan implements Read {
  readonly subject: KeyText;
  private readonly cursor: Cursor;
  private used: Span | undefined = undefined;

  constructor(
    readonly previous: Read | undefined,
    private readonly tree: StoredTree,
    private readonly span: Span,
    private readonly reverse: boolean,
    private readonly withValues: boolean,
  ) {
    this.subject = span.start;
    this.cursor = tree.cursor(rangeOf(span), reverse);
  }

  next(): Row | undefined {
    const { tree, cursor } = this;
    if (!tree.advance(cursor)) return undefined;
    try {
      const value = this.withValues ? valueText(tree.source, cursor.leaf as Page, cursor.slot) : undefined;
      return { key: textOf(cursor.key), value };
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
    const before = new Scan(undefined, this.tree, this.used, false, this.withValues);
    const since = new Scan(undefined, now, this.used, false, this.withValues);
    for (;;) {
      const [a, b] = [before.next(), since.next()];
      if (a === undefined || b === undefined) return a === b;
      if (a.key !== b.key || a.value !== b.value) return false;
    }
  }
}

/** Reads one tree of a snapshot, and remembers how to ask each question again. */
export class Reads {
  private last: Read | undefined = undefined;
  /** Whether some answer was too long to keep. */
  needsSnapshot = false;

  constructor(private readonly snapshot: StoredTree) {}

  value(key: KeyText): ValueText | undefined {
    const value = valueIn(this.snapshot, key);
    if (value === undefined || value.length <= LONGEST_KEPT) this.last = new Answer(this.last, key, valueIn, value);
    else {
      this.needsSnapshot = true;
      this.last = new Answer(this.last, key, (now) => valueIn(now, key) === valueIn(this.snapshot, key), true);
    }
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
    const scan = new Scan(this.last, this.snapshot, span, reverse, withValues);
    this.last = scan;
    this.needsSnapshot = true;
    return scan;
  }

  *subjects(): Generator<KeyText> {
    for (let read = this.last; read !== undefined; read = read.previous) yield read.subject;
  }

  /** The subject of a read that would now give something else. */
  findStale(now: StoredTree): KeyText | undefined {
    let read = this.last;
    while (read?.isStillSo(now)) read = read.previous;
    return read?.subject;
  }

  private ask<T>(subject: KeyText, question: Question<T>): T {
    const answer = question(this.snapshot, subject);
    this.last = new Answer(this.last, subject, question, answer);
    return answer;
  }
}
