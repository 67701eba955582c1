import type { Scratch } from '../../base/bytes.js';
import { Deadlines, NEVER } from '../../engine/deadlines.js';
import type { Transaction } from '../../engine/transaction/transaction.js';
import { createTree, dropTree, findTree } from '../../engine/tree/catalog.js';
import { deleteKey, deleteRange } from '../../engine/tree/delete.js';
import type { TreeRoot } from '../../engine/tree/descent.js';
import { put } from '../../engine/tree/insert.js';
import { ALL_KEYS, type KeyRange } from '../../engine/tree/key-range.js';
import type { Commits } from '../commits.js';
import { encodingsTag } from '../encodings/encodings.js';
import { StoredTree, type TreeIdentity } from './stored-tree.js';

/** The changes to one tree, in terms of bytes. Each keeps the deadlines in step, and is noted for watchers. */
export class WrittenTree extends StoredTree {
  constructor(
    private readonly commits: Commits,
    identity: TreeIdentity,
  ) {
    super(commits.engine.cache, identity, commits);
  }

  put(transaction: Transaction, key: Scratch, value: Scratch): void {
    const tree = this.findRoot();
    if (tree !== undefined && this.deadlines === undefined) put(transaction, tree, key, value);
    else this.putInSteps(transaction, key, value, NEVER);
    this.commits.journal?.noteKey(this.identity.name, key);
  }

  putUntil(transaction: Transaction, key: Scratch, value: Scratch, deadline: number): void {
    const { commits } = this;
    this.findRoot();
    if (this.deadlines !== undefined) this.putInSteps(transaction, key, value, deadline);
    else commits.addingFeature(() => this.putInSteps(transaction, key, value, deadline));
    commits.journal?.noteKey(this.identity.name, key);
    commits.sweeper.noteDeadline(deadline);
  }

  /** Tells whether the key was there, which one that has expired was not. */
  delete(transaction: Transaction, key: Scratch): boolean {
    const tree = this.findRoot();
    if (tree === undefined) return false;
    const { deadlines, commits } = this;
    const deadline = deadlines?.of(key) ?? NEVER;
    if (deadline !== NEVER) {
      transaction.atomically(() => {
        deleteKey(transaction, tree, key);
        deadlines?.change(transaction, key, deadline, NEVER);
      });
    } else if (!deleteKey(transaction, tree, key)) return false;
    commits.journal?.noteKey(this.identity.name, key);
    return deadline === NEVER || deadline > commits.date();
  }

  /** Tells how many keys were there. */
  deleteRange(transaction: Transaction, range: KeyRange): number {
    const tree = this.findRoot();
    if (tree === undefined) return 0;
    const { deadlines, commits } = this;
    const expired = deadlines?.countDue(range, commits.date()) ?? 0;
    const deleted =
      deadlines === undefined
        ? deleteRange(transaction, tree, range)
        : transaction.atomically(() => {
            deadlines.removeRange(transaction, range);
            return deleteRange(transaction, tree, range);
          });
    if (deleted > 0) commits.journal?.noteRange(this.identity.name, range);
    return deleted - expired;
  }

  private putInSteps(transaction: Transaction, key: Scratch, value: Scratch, deadline: number): void {
    const found = this.findRoot();
    const { deadlines } = this;
    const before = deadlines?.of(key) ?? NEVER;
    if (found !== undefined && before === deadline) put(transaction, found, key, value);
    else {
      transaction.atomically(() => {
        const tree = found ?? this.create(transaction);
        put(transaction, tree, key, value);
        if (before !== deadline)
          (deadlines ?? Deadlines.create(transaction, tree)).change(transaction, key, before, deadline);
      });
    }
  }

  private create(transaction: Transaction): TreeRoot {
    return createTree(transaction, this.identity.name, encodingsTag(this.identity.encodings));
  }
}

/** Drops a tree, whatever its encodings, and tells whether it was there. */
export function dropWrittenTree(commits: Commits, transaction: Transaction, name: string): boolean {
  const tree = findTree(transaction.cache, name);
  if (tree === undefined) return false;
  transaction.atomically(() => {
    Deadlines.find(transaction.cache, tree)?.drop(transaction);
    dropTree(transaction, name);
  });
  commits.journal?.noteRange(name, ALL_KEYS);
  return true;
}
