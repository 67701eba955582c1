import type { Page } from '../../engine/page/page.js';
import { type Cursor, MANY } from '../../engine/tree/cursor.js';
import type { TreeCoding } from '../encodings/tree-coding.js';
import type { Gate } from './gate.js';
import type { StoredTree } from './stored-tree.js';
import { TextBatch } from './text-batch.js';

export type Yields = 'entries' | 'keys' | 'values';

const NO_LIMIT = -1;

/**
 * V8 notes where each array or object literal is written. If those of one place outlive a collection, as they do by
 * chance while a cache grows, it makes all later ones in its old generation, where they keep their rows alive and
 * slow a scan threefold. It keeps no such note on rest parameters or on `{}`.
 */
function pairOf(...keyAndValue: unknown[]): unknown[] {
  return keyAndValue;
}

/** A class, not a generator, which would cost several times as much a row. */
export class RangeIterator<K, V, T> implements IterableIterator<T> {
  /** A small integer, which counts down faster than an infinity. */
  private left: number;
  private readonly texts: TextBatch | undefined;

  constructor(
    private readonly gate: Gate,
    private readonly tree: StoredTree,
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
    const value = done ? undefined : this.readOrStay();
    const result: { done?: boolean; value?: unknown } = {};
    result.done = done;
    result.value = value;
    return result as IteratorResult<T>;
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
    const found = this.tree.advance(this.cursor, this.left < 0 ? MANY : this.left);
    if (!found) this.left = 0;
    else if (this.left > 0) this.left--;
    return found;
  }

  /** A row that could not be read is not passed over: the next call tries it again. */
  private readOrStay(): unknown {
    try {
      return this.read();
    } catch (error) {
      this.cursor.repeat();
      if (this.left >= 0) this.left++;
      throw error;
    }
  }

  private read(): unknown {
    const { coding, cursor, yields } = this;
    const leaf = cursor.leaf as Page;
    if (yields === 'values') return this.readValue(leaf);
    const key = coding.readKey(cursor.key, leaf);
    return yields === 'keys' ? key : pairOf(key, this.readValue(leaf));
  }

  private readValue(leaf: Page): unknown {
    return this.texts?.read(this.left < 0 ? MANY : this.left) ?? this.coding.readValue(leaf, this.cursor.slot);
  }
}

/** That of the built-in iterators, so that `map`, `take` and `toArray` work where Node has them. */
export const ITERATOR_PROTOTYPE: object = Object.getPrototypeOf(Object.getPrototypeOf([][Symbol.iterator]()));
Object.setPrototypeOf(RangeIterator.prototype, ITERATOR_PROTOTYPE);
