import { AbstractIterator, AbstractKeyIterator, AbstractValueIterator } from 'abstract-level';
import type { Range, Reader, Snapshot, Store } from '../types.js';
import { forLevel } from './errors.js';
import { boundsFrom, boundsOf, type LevelRange } from './range.js';
import type { ReadOptions } from './snapshot.js';

export interface IteratorOptions extends LevelRange, ReadOptions {}

type Walk = (reader: Reader<Uint8Array, Uint8Array>, range: Range<Uint8Array>) => Iterator<unknown>;

/** What abstract-level's three iterator classes have in common. Its declarations do not export that. */
type IteratorBase = new (db: object, options: object) => { readonly count: number; readonly limit: number };

type IteratorClass = new (db: object, store: Store<Uint8Array, Uint8Array>, options: IteratorOptions) => object;

/** The base class counts against the limit and decodes, so the three differ only in what they ask the store for. */
function iteratorClass(Base: IteratorBase, walk: Walk): IteratorClass {
  return class extends Base {
    readonly #view: Snapshot<Uint8Array, Uint8Array>;
    readonly #ownsView: boolean;
    readonly #bounds: Range<Uint8Array>;
    #ahead: Range<Uint8Array>;
    #cursor: Iterator<unknown> | undefined;
    /** Rows that were read before a failure and not yet given out. The cursor resumes at the row that failed. */
    readonly #gathered: unknown[] = [];

    constructor(db: object, store: Store<Uint8Array, Uint8Array>, options: IteratorOptions) {
      // Before `super`, which registers the iterator with its database, since it can fail.
      const view = options.snapshot?.view ?? forLevel(() => store.snapshot());
      super(db, options);
      this.#view = view;
      this.#ownsView = view !== options.snapshot?.view;
      this.#bounds = boundsOf(options);
      this.#ahead = this.#bounds;
    }

    async _next(): Promise<unknown> {
      return forLevel(() => (this.#gathered.length > 0 ? this.#gathered.shift() : this.#position().next().value));
    }

    async _nextv(size: number): Promise<unknown[]> {
      return forLevel(() => this.#take(size));
    }

    async _all(): Promise<unknown[]> {
      return forLevel(() => this.#take(this.limit - this.count));
    }

    _seek(target: Uint8Array): void {
      this.#ahead = boundsFrom(Buffer.from(target), this.#bounds);
      this.#cursor = undefined;
      this.#gathered.length = 0;
    }

    async _close(): Promise<void> {
      if (this.#ownsView) this.#view.close();
    }

    #take(most: number): unknown[] {
      const cursor = this.#position();
      const rows = this.#gathered;
      while (rows.length < most) {
        const { done, value } = cursor.next();
        if (done) break;
        rows.push(value);
      }
      return rows.splice(0, most);
    }

    /** Made at the first read, which is where Level reports a closed snapshot or a bad bound. */
    #position(): Iterator<unknown> {
      this.#cursor ??= walk(this.#view, this.#ahead);
      return this.#cursor;
    }
  };
}

export const EntryIterator = iteratorClass(AbstractIterator, (reader, range) => reader.entries(range));
export const KeyIterator = iteratorClass(AbstractKeyIterator, (reader, range) => reader.keys(range));
export const ValueIterator = iteratorClass(AbstractValueIterator, (reader, range) => reader.values(range));
