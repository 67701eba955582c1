import { invalidArgument } from '../../base/error.js';
import { wrongArgument } from '../arguments.js';
import { agreedEncodings, encodingsTag } from '../encodings/encodings.js';
import type { TreeCoding, ValueText } from '../encodings/tree-coding.js';
import { parsePutOptions } from '../expiry/deadline.js';
import { parseTreeOptions } from '../options.js';
import { readBatch } from '../trees/batch.js';
import { bytesOf, type KeyText, type Span, spanOf, textOf } from '../trees/key-text.js';
import { parseRange } from '../trees/range.js';
import { ITERATOR_PROTOTYPE, type Yields } from '../trees/range-iterator.js';
import { codingOf, identifyTree, keyScratch, valueScratch } from '../trees/tree-reader.js';
import type {
  AsyncTransaction,
  BatchOperation,
  KeyEncoding,
  PutOptions,
  Range,
  TransactionTree,
  Untyped,
  ValueEncoding,
} from '../types.js';
import type { Attempt } from './attempt.js';
import { type Draft, Walk } from './draft.js';
import { DELETE, Write } from './writes.js';

function sizeOf(key: KeyText, { value }: Write): number {
  return key.length + (value?.length ?? 0);
}

/** The `tx` that a callback gets: it turns the caller's keys and values into a draft's, and back. */
export class TransactionHandle<K, V> implements AsyncTransaction<K, V> {
  constructor(
    private readonly attempt: Attempt,
    private readonly draft: Draft,
    private readonly coding: TreeCoding<K, V>,
  ) {}

  get keyEncoding(): KeyEncoding {
    return this.coding.encodings.keyEncoding;
  }

  get valueEncoding(): ValueEncoding {
    return this.coding.encodings.valueEncoding;
  }

  get(key: K): V | undefined {
    const text = this.encodeKey(key);
    const value = this.read(() => this.draft.value(text));
    return value === undefined ? undefined : this.decode('value', value);
  }

  getMany(keys: readonly K[]): (V | undefined)[] {
    this.attempt.check();
    if (!Array.isArray(keys)) throw wrongArgument('The keys', 'an array', keys);
    return Array.from(keys, (key) => this.get(key));
  }

  has(key: K): boolean {
    const text = this.encodeKey(key);
    return this.read(() => this.draft.has(text));
  }

  expiresAt(key: K): number | undefined {
    const text = this.encodeKey(key);
    return this.read(() => this.draft.expiresAt(text));
  }

  count(range?: Range<K>): number {
    return this.reach(range).count;
  }

  entries(range?: Range<K>): IterableIterator<[K, V]> {
    return this.iterate(range, 'entries');
  }

  keys(range?: Range<K>): IterableIterator<K> {
    return this.iterate(range, 'keys');
  }

  values(range?: Range<K>): IterableIterator<V> {
    return this.iterate(range, 'values');
  }

  [Symbol.iterator](): IterableIterator<[K, V]> {
    return this.entries();
  }

  put(key: K, value: V, options?: PutOptions): void {
    const text = this.encodeKey(key);
    const deadline = options === undefined ? undefined : parsePutOptions(options, this.attempt.commits.systemDate);
    this.write(text, new Write(this.encodeValue(value), deadline));
  }

  delete(key: K): boolean {
    const text = this.encodeKey(key);
    const wasThere = this.read(() => this.draft.has(text));
    this.write(text, DELETE);
    return wasThere;
  }

  deleteRange(range: Range<K>): number {
    this.attempt.check();
    if (range === undefined) throw invalidArgument('deleteRange needs a range. Pass {} to delete every key.');
    const { count, span } = this.reach(range);
    this.attempt.makeRoom(1, span.start.length);
    this.draft.writes.clear(span);
    return count;
  }

  batch(operations: readonly BatchOperation<K, V>[]): void {
    const { attempt } = this;
    attempt.check();
    const writes = readBatch(operations, attempt.commits.systemDate).map(({ type, key, value, deadline }) => ({
      key: this.encodeKey(key),
      write: type === 'put' ? new Write(this.encodeValue(value), deadline) : DELETE,
    }));
    attempt.check();
    attempt.makeRoom(
      writes.length,
      writes.reduce((sum, { key, write }) => sum + sizeOf(key, write), 0),
    );
    for (const { key, write } of writes) this.draft.writes.set(key, write);
  }

  tree(name: string, options?: unknown): TransactionTree<Untyped, Untyped> {
    const { attempt } = this;
    const draft = this.read(() => attempt.draftOf(identifyTree(attempt.view, name, options)));
    // A tree that does not exist yet has the encodings with which this transaction first asked for it.
    agreedEncodings(encodingsTag(draft.live.identity.encodings), parseTreeOptions(options), name);
    return new TransactionHandle(attempt, draft, codingOf(draft.live));
  }

  /** Keeps `console.log(tx)` from printing the engine. */
  [Symbol.for('nodejs.util.inspect.custom')](): object {
    return { transaction: this.attempt.view.path, ...this.coding.encodings };
  }

  private read<T>(work: () => T): T {
    this.attempt.check();
    try {
      return work();
    } catch (error) {
      throw this.attempt.noteFailure(error);
    }
  }

  private write(key: KeyText, write: Write): void {
    this.attempt.check();
    this.attempt.makeRoom(1, sizeOf(key, write));
    this.draft.writes.set(key, write);
  }

  private encodeKey(key: K): KeyText {
    this.attempt.check();
    const bytes = this.coding.writeKey(key, keyScratch.borrow());
    keyScratch.giveBack(bytes);
    return textOf(bytes);
  }

  private encodeValue(value: V): ValueText {
    const bytes = this.coding.writeValue(value, valueScratch.borrow());
    valueScratch.giveBack(bytes);
    return textOf(bytes);
  }

  private decode<Part extends 'key' | 'value'>(part: Part, text: string): Part extends 'key' ? K : V {
    const bytes = bytesOf(text, valueScratch.borrow());
    const decoded = this.coding.readCopy(part, bytes);
    valueScratch.giveBack(bytes);
    return decoded;
  }

  private reach(range: Range<K> | undefined): { count: number; span: Span } {
    this.attempt.check();
    const parsed = parseRange(range, this.coding);
    return this.read(() => this.draft.reach(spanOf(parsed), parsed.reverse, parsed.limit));
  }

  private iterate<T>(range: Range<K> | undefined, yields: Yields): IterableIterator<T> {
    this.attempt.check();
    const parsed = parseRange(range, this.coding);
    const walk = new Walk(this.draft, spanOf(parsed), parsed.reverse, yields !== 'keys');
    let left = parsed.limit;
    // A row that could not be decoded is not passed over: the next call tries it again.
    let row: ReturnType<Walk['next']>;
    const next = (): IteratorResult<unknown> => {
      if (left > 0) row ??= this.read(() => walk.next());
      if (left === 0 || row === undefined) return end();
      const key = yields === 'values' ? undefined : this.decode('key', row.key);
      const value = yields === 'keys' ? undefined : this.decode('value', row.value as ValueText);
      row = undefined;
      left--;
      return { done: false, value: yields === 'entries' ? [key, value] : (key ?? value) };
    };
    const end = (): IteratorResult<unknown> => {
      left = 0;
      return { done: true, value: undefined };
    };
    return Object.assign(Object.create(ITERATOR_PROTOTYPE), { next, return: end });
  }
}
