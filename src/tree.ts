import { MIB, type Scratch } from '../base/bytes.js';
import { invalidArgument } from '../base/error.js';
import type { Transaction } from '../engine/transaction/transaction.js';
import { createTree } from '../engine/tree/catalog.js';
import { Cursor } from '../engine/tree/cursor.js';
import { deleteKey, deleteRange } from '../engine/tree/delete.js';
import { put } from '../engine/tree/insert.js';
import { extended, type KeyRange } from '../engine/tree/key-range.js';
import { wrongArgument } from './arguments.js';
import type { Commits } from './commits.js';
import { encodingsTag } from './encodings/encodings.js';
import type { ParsedRange } from './trees/range.js';
import { ScratchLender } from './trees/scratch-lender.js';
import { keyScratch, type TreeIdentity, TreeReader } from './trees/tree-reader.js';
import type { BatchOperation, Range, Tree } from './types.js';

const valueScratch = new ScratchLender(4096, MIB);

/** The write calls. Each makes its change at once, and the two forms differ only in how they wait for the disk. */
export class TreeHandle<K, V> extends TreeReader<K, V> implements Tree<K, V> {
  constructor(
    protected readonly commits: Commits,
    identity: TreeIdentity,
  ) {
    super(commits, commits.engine.cache, identity);
  }

  put(key: K, value: V): Promise<void> {
    // Spelled out, since a closure for each put would show in a profile.
    try {
      this.applyPut(key, value);
      return this.commits.whenDurable();
    } catch (error) {
      return this.commits.refuse(error);
    }
  }

  putSync(key: K, value: V): void {
    this.applyPut(key, value);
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

  /** @internal */
  raw(): Tree<Uint8Array, Uint8Array> {
    return new TreeHandle(this.commits, { ...this.identity, raw: true });
  }

  private applyPut(key: K, value: V): void {
    this.commits.writer();
    const keyBytes = this.coding.writeKey(key, keyScratch.borrow());
    const valueBytes = this.coding.writeValue(value, valueScratch.borrow());
    // Encoding may have run the caller's code, and that may have closed the store or dropped the tree.
    const transaction = this.commits.writer();
    const tree = this.findRoot();
    if (tree !== undefined) put(transaction, tree, keyBytes, valueBytes);
    else this.putIntoNewTree(transaction, keyBytes, valueBytes);
    keyScratch.giveBack(keyBytes);
    valueScratch.giveBack(valueBytes);
  }

  private putIntoNewTree(transaction: Transaction, key: Scratch, value: Scratch): void {
    const { name, encodings } = this.identity;
    transaction.atomically(() => put(transaction, createTree(transaction, name, encodingsTag(encodings)), key, value));
  }

  private applyDelete(key: K): boolean {
    const transaction = this.commits.writer();
    const bytes = this.encodeKey(key);
    const tree = this.findRoot();
    return tree !== undefined && deleteKey(transaction, tree, bytes);
  }

  private applyDeleteRange(range: Range<K>): number {
    const transaction = this.commits.writer();
    if (range === undefined) throw invalidArgument('deleteRange needs a range. Pass {} to delete every key.');
    const parsed = this.parseRange(range);
    const tree = this.findRoot();
    return tree === undefined || parsed.limit === 0 ? 0 : deleteRange(transaction, tree, this.withinLimit(parsed));
  }

  /** The part of a range that its limit reaches. */
  private withinLimit(range: ParsedRange): KeyRange {
    if (range.limit === Infinity) return range;
    const cursor = new Cursor(this.source, this.rootFinder, range, range.reverse);
    for (let taken = 0; taken < range.limit; taken++) if (!cursor.next()) return range;
    return range.reverse ? { start: cursor.key, end: range.end } : { start: range.start, end: extended(cursor.key, 0) };
  }

  private applyBatch(operations: readonly BatchOperation<K, V>[]): void {
    this.commits.transact(() => {
      if (!Array.isArray(operations)) throw wrongArgument('A batch', 'an array of operations', operations);
      // All are read first, since encoding a value may run code of the caller's that reuses the array or its objects.
      const read: { type: unknown; key: K; value: V }[] = [];
      for (let i = 0; i < operations.length; i++) {
        const { type, key, value } = operations[i] ?? {};
        if (type !== 'put' && type !== 'delete') {
          throw wrongArgument(`The type of operation ${i} in a batch`, '"put" or "delete"', type);
        }
        read.push({ type, key, value });
      }
      for (const { type, key, value } of read) {
        if (type === 'put') this.applyPut(key, value);
        else this.applyDelete(key);
      }
    });
  }
}

/** The same tree as its stored bytes, for tools that copy entries without decoding them. */
export function rawTree<K, V>(tree: Tree<K, V>): Tree<Uint8Array, Uint8Array> {
  return (tree as TreeHandle<K, V>).raw();
}
