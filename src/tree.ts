import { invalidArgument } from '../base/error.js';
import { extended, type KeyRange } from '../engine/tree/key-range.js';
import { fieldsOf } from './arguments.js';
import { transactAwaiting } from './awaiting/transact.js';
import type { Commits } from './commits.js';
import { parsePutOptions } from './expiry/deadline.js';
import { signalIn } from './options.js';
import { readBatch } from './trees/batch.js';
import { bytesOf, spanOf } from './trees/key-text.js';
import type { ParsedRange } from './trees/range.js';
import { StoredTree, type TreeIdentity } from './trees/stored-tree.js';
import { keyScratch, TreeReader, valueScratch } from './trees/tree-reader.js';
import { WrittenTree } from './trees/written-tree.js';
import type {
  AsyncTransaction,
  AsyncTransactionOptions,
  BatchOperation,
  Changes,
  PutOptions,
  Range,
  Reader,
  Tree,
  Untyped,
  WatchOptions,
} from './types.js';
import { watch } from './watch/watcher.js';

/** The write calls. Each makes its change at once, and the two forms differ only in how they wait for the disk. */
export class TreeHandle<K, V> extends TreeReader<K, V> implements Tree<K, V> {
  declare protected readonly stored: WrittenTree;

  constructor(
    protected readonly commits: Commits,
    identity: TreeIdentity,
  ) {
    super(commits, new WrittenTree(commits, identity));
  }

  put(key: K, value: V, options?: PutOptions): Promise<void> {
    // Spelled out, since a closure for each put would show in a profile.
    try {
      this.applyPut(key, value, this.deadlineIn(options));
      return this.commits.whenDurable();
    } catch (error) {
      return this.commits.refuse(error);
    }
  }

  putSync(key: K, value: V, options?: PutOptions): void {
    this.applyPut(key, value, this.deadlineIn(options));
    this.commits.makeDurable();
  }

  delete(key: K): Promise<boolean> {
    return this.commits.later(() => this.applyDelete(key));
  }

  deleteSync(key: K): boolean {
    return this.commits.now(() => this.applyDelete(key));
  }

  deleteRange(range: Range<K>): Promise<number> {
    return this.commits.later(() => this.applyDeleteRange(range));
  }

  deleteRangeSync(range: Range<K>): number {
    return this.commits.now(() => this.applyDeleteRange(range));
  }

  batch(operations: readonly BatchOperation<K, V>[]): Promise<void> {
    return this.commits.later(() => this.applyBatch(operations));
  }

  batchSync(operations: readonly BatchOperation<K, V>[]): void {
    this.commits.now(() => this.applyBatch(operations));
  }

  transaction<T>(callback: () => T): Promise<Awaited<T>> {
    return this.commits.later(() => this.commits.transact(callback));
  }

  transactionSync<T>(callback: () => T): T {
    return this.commits.now(() => this.commits.transact(callback));
  }

  transactionAsync<T>(
    callback: (tx: AsyncTransaction<K, V>) => T,
    options?: AsyncTransactionOptions,
  ): Promise<Awaited<T>> {
    const { commits, stored, coding } = this;
    commits.refuseInTransaction('transactionAsync()');
    return transactAwaiting(commits, stored, coding, callback, options);
  }

  watch(range?: Range<K>, options?: WatchOptions): AsyncIterableIterator<Changes<K>> {
    const { commits, identity, coding } = this;
    const signal = signalIn(fieldsOf(options, 'The options', ['signal']));
    const parsed = this.parseRange(range);
    commits.refuseInTransaction('watch()');
    if (parsed.reverse || parsed.limit !== Infinity) {
      throw invalidArgument('watch takes no reverse and no limit, as it covers its whole range. Leave them out.');
    }
    const readKey = (key: string): K => coding.readCopy('key', bytesOf(key));
    return watch(commits.watchers, { tree: identity.name, span: spanOf(parsed), readKey, signal });
  }

  /** @internal */
  override raw(): Tree<Uint8Array, Uint8Array> {
    return this.handleOf({ ...this.identity, raw: true });
  }

  protected handleOf(identity: TreeIdentity): Tree<Untyped, Untyped> {
    return new TreeHandle(this.commits, identity);
  }

  /** @internal */
  unswept(): Reader<K, V> {
    return new TreeReader(this.commits, new StoredTree(this.source, this.identity, { date: () => -1 }));
  }

  private deadlineIn(options: unknown): number | undefined {
    return options === undefined ? undefined : parsePutOptions(options, this.commits.systemDate);
  }

  private applyPut(key: K, value: V, deadline: number | undefined): void {
    this.commits.writer();
    const keyBytes = this.coding.writeKey(key, keyScratch.borrow());
    const valueBytes = this.coding.writeValue(value, valueScratch.borrow());
    // Encoding may have run the caller's code, and that may have closed the store or dropped the tree.
    const transaction = this.commits.writer();
    if (deadline === undefined) this.stored.put(transaction, keyBytes, valueBytes);
    else this.stored.putUntil(transaction, keyBytes, valueBytes, deadline);
    keyScratch.giveBack(keyBytes);
    valueScratch.giveBack(valueBytes);
  }

  private applyDelete(key: K): boolean {
    const transaction = this.commits.writer();
    return this.stored.delete(transaction, this.encodeKey(key));
  }

  private applyDeleteRange(range: Range<K>): number {
    const transaction = this.commits.writer();
    if (range === undefined) throw invalidArgument('deleteRange needs a range. Pass {} to delete every key.');
    const parsed = this.parseRange(range);
    return parsed.limit === 0 ? 0 : this.stored.deleteRange(transaction, this.withinLimit(parsed));
  }

  /** The part of a range that its limit reaches. */
  private withinLimit(range: ParsedRange): KeyRange {
    if (range.limit === Infinity) return range;
    const cursor = this.stored.cursor(range, range.reverse);
    for (let taken = 0; taken < range.limit; taken++) if (!this.stored.advance(cursor)) return range;
    return range.reverse ? { start: cursor.key, end: range.end } : { start: range.start, end: extended(cursor.key, 0) };
  }

  private applyBatch(operations: readonly BatchOperation<K, V>[]): void {
    this.commits.transact(() => {
      for (const { type, key, value, deadline } of readBatch(operations, this.commits.systemDate)) {
        if (type === 'put') this.applyPut(key, value, deadline);
        else this.applyDelete(key);
      }
    });
  }
}

/** The same tree as its stored bytes, for tools that copy entries without decoding them. */
export function rawTree<K, V>(tree: Tree<K, V>): Tree<Uint8Array, Uint8Array>;
export function rawTree<K, V>(tree: Reader<K, V>): Reader<Uint8Array, Uint8Array>;
export function rawTree<K, V>(tree: Reader<K, V>): Reader<Uint8Array, Uint8Array> {
  return (tree as TreeReader<K, V>).raw();
}

/** The same tree with the expired entries that it still has. Read it only inside a transaction. */
export function unsweptTree<K, V>(tree: Tree<K, V>): Reader<K, V> {
  return (tree as TreeHandle<K, V>).unswept();
}
