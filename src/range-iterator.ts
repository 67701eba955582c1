import type { Page } from '../engine/page/page.js';
import { type Cursor, MANY } from '../engine/tree/cursor.js';
import type { TreeCoding } from './encodings/tree-coding.js';
import { TextBatch } from './text-batch.js';

/** Whatever a read goes through, an open store or a snapshot. It throws if reads are over. */
export interface Gate {
  check(): void;
}

export type Yields = 'entries' | 'keys' | 'values';

const NO_LIMIT = -1;

/** A class, not a generator, which would cost several times as much a row. */
export class RangeIterator<K, V, T> implements IterableIterator<T> {
  /** A small integer, which counts down faster than an infinity. */
  private left: number;
  private readonly texts: TextBatch | undefined;

  constructor(
    private readonly gate: Gate,
    private readonly cursor: Cursor,
    private readonly coding: TreeCoding<K, V>,
    private readonly yields: Yields,
    limit: number,
  ) {
    this.left = limit === Infinity ? NO_LIMIT : limit;
    this.texts = yields !== 'keys' && coding.encodings.valueEncoding === 'utf8' ? new TextBatch(cursor) : undefined;
  }

  next(): IteratorResult<T> {
    // One result object for both outcomes, so that the compiler can leave it out of a for…of loop.
    const done = !this.step();
    return { done, value: done ? undefined : this.read() } as IteratorResult<T>;
  }

  return(): IteratorResult<T> {
    this.left = 0;
    return { done: true, value: undefined };
  }

  [Symbol.iterator](): this {
    return this;
  }

  private step(): boolean {
    if (this.left === 0) return false;
    this.gate.check();
    const found = this.cursor.next(this.left < 0 ? MANY : this.left);
    if (!found) this.left = 0;
    else if (this.left > 0) this.left--;
    return found;
  }

  private read(): unknown {
    const { coding, cursor, yields } = this;
    const leaf = cursor.leaf as Page;
    if (yields === 'values') return this.readValue(leaf);
    const key = coding.readKey(cursor.key, leaf);
    return yields === 'keys' ? key : [key, this.readValue(leaf)];
  }

  private readValue(leaf: Page): unknown {
    return this.texts?.read(this.left < 0 ? MANY : this.left) ?? this.coding.readValue(leaf, this.cursor.slot);
  }
}

// Like the built-in iterators, so that `map`, `take` and `toArray` work where Node has them.
Object.setPrototypeOf(RangeIterator.prototype, Object.getPrototypeOf(Object.getPrototypeOf([][Symbol.iterator]())));
