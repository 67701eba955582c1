import { MIB, Scratch } from '../../base/bytes.js';
import type { Transaction } from '../../engine/transaction/transaction.js';
import type { ValueText } from '../encodings/tree-coding.js';
import {
  after,
  bytesOf,
  countBefore,
  covers,
  hull,
  isBefore,
  type KeyText,
  keysWithin,
  overlap,
  rangeOf,
  type Span,
} from '../trees/key-text.js';
import type { WrittenTree } from '../trees/written-tree.js';

/** Up to so many new keys are put in their places one by one. */
const FEW = 8;
const keyBytes = new Scratch(64);
const valueBytes = new Scratch(256);

export class Write {
  constructor(
    /** Absent for a delete. */
    readonly value: ValueText | undefined,
    readonly deadline: number | undefined,
  ) {}
}

export const DELETE = new Write(undefined, undefined);
const NO_SPANS: readonly Span[] = [];

/** What a transaction is going to do to one tree: first delete some ranges, then write some keys. */
export class Writes {
  private readonly byKey = new Map<KeyText, Write>();
  /** In key order, and apart. */
  private cleared = NO_SPANS;
  /** Most transactions read no range, so keys are sorted only on demand. */
  private order: { sorted: KeyText[]; added: KeyText[] } | undefined = undefined;

  /** `undefined` if the key is as the store has it. */
  of(key: KeyText): Write | undefined {
    return this.byKey.get(key) ?? (this.isCleared(key) ? DELETE : undefined);
  }

  isCleared(key: KeyText): boolean {
    return this.clearedAround(key) !== undefined;
  }

  clearedAround(key: KeyText): Span | undefined {
    return this.cleared.find((span) => covers(span, key));
  }

  set(key: KeyText, write: Write): void {
    if (!this.byKey.has(key)) this.order?.added.push(key);
    this.byKey.set(key, write);
  }

  clear(span: Span): void {
    if (!isBefore(span.start, span.end)) return;
    const keys = this.keys();
    const first = countBefore(keys, span.start);
    for (const key of keys.splice(first, countBefore(keys, span.end) - first)) this.byKey.delete(key);
    const joined = this.cleared.filter((other) => overlap(other, span)).reduce(hull, span);
    this.cleared = [...this.cleared.filter((other) => !overlap(other, span)), joined].sort((a, b) =>
      a.start < b.start ? -1 : 1,
    );
  }

  keysWithin(span: Span): KeyText[] {
    return keysWithin(this.keys(), span);
  }

  /** The first written key of the span, in the direction of travel. */
  firstWithin(span: Span, reverse: boolean): KeyText | undefined {
    const keys = this.keys();
    const key: KeyText | undefined = keys[reverse ? countBefore(keys, span.end) - 1 : countBefore(keys, span.start)];
    return key !== undefined && covers(span, key) ? key : undefined;
  }

  /** The parts of the span that no range delete has taken. */
  uncleared(span: Span): Span[] {
    const parts: Span[] = [];
    let { start } = span;
    for (const hole of this.cleared.filter((other) => overlap(other, span))) {
      if (start < hole.start) parts.push({ start, end: hole.start });
      if (hole.end === undefined) return parts;
      start = hole.end;
    }
    return isBefore(start, span.end) ? [...parts, { start, end: span.end }] : parts;
  }

  applyTo(tree: WrittenTree, transaction: Transaction): void {
    for (const span of this.cleared) tree.deleteRange(transaction, rangeOf(span));
    for (const [key, { value, deadline }] of this.byKey) {
      bytesOf(key, keyBytes);
      if (value === undefined) tree.delete(transaction, keyBytes);
      else {
        bytesOf(value, valueBytes);
        if (deadline === undefined) tree.put(transaction, keyBytes, valueBytes);
        else tree.putUntil(transaction, keyBytes, valueBytes, deadline);
        valueBytes.clear(MIB);
      }
    }
  }

  private keys(): KeyText[] {
    this.order ??= { sorted: [], added: [...this.byKey.keys()] };
    const { order } = this;
    if (order.added.length > FEW) order.sorted = order.sorted.concat(order.added).sort();
    else for (const key of order.added) order.sorted.splice(countBefore(order.sorted, key), 0, key);
    order.added.length = 0;
    return order.sorted;
  }
}

/** What is left of a span once a walk has passed this key. */
export function beyond(span: Span, key: KeyText, reverse: boolean): Span {
  return reverse ? { start: span.start, end: key } : { start: after(key), end: span.end };
}
