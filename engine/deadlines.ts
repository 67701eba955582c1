/**
 * The deadlines of one tree's entries. The tree itself is as it would be without them, and two hidden trees each hold
 * them all: one for reads, and one for finding what is due. A deadline is in epoch milliseconds, as a big-endian f64,
 * which sorts as bytes since it is never negative.
 *
 *             key                       value
 *   by key    the entry's key           id of the entry's tree u32, deadline
 *   by time   deadline, entry's key     id of the entry's tree u32
 *
 * So any one leaf of either tells a salvage all that it needs. The caller keeps the three trees in step, by making
 * each change within a savepoint.
 */
import { copyBytes, Scratch } from '../base/bytes.js';
import { DEADLINES_BY_KEY, DEADLINES_BY_TIME, hiddenKey } from './hidden-trees.js';
import { PageError } from './page/error.js';
import { DEADLINE_SIZE } from './page/limits.js';
import { readKey, search, valueAt, valueField } from './page/node.js';
import type { Page, PageSource } from './page/page.js';
import type { Transaction } from './transaction/transaction.js';
import { CATALOG, createTree, dropTree, findTree } from './tree/catalog.js';
import { Cursor, countRange } from './tree/cursor.js';
import { deleteKey, deleteRange } from './tree/delete.js';
import { descend, type TreeRoot } from './tree/descent.js';
import { put } from './tree/insert.js';
import { ALL_KEYS, extended, isInRange, type KeyRange } from './tree/key-range.js';

/** The deadline of an entry that has none. */
export const NEVER = Number.POSITIVE_INFINITY;
const ID_SIZE = 4;

const timeKey = new Scratch(64);
const value = new Scratch(ID_SIZE + DEADLINE_SIZE);

export interface Deadline {
  tree: number;
  key: Scratch;
  deadline: number;
}

/** The bytes last until the next call. */
function keyByTime(deadline: number, key: Scratch): Scratch {
  timeKey.reserve(DEADLINE_SIZE + key.length);
  timeKey.view.setFloat64(0, deadline);
  copyBytes(key.view, 0, timeKey.view, DEADLINE_SIZE, key.length);
  timeKey.length = DEADLINE_SIZE + key.length;
  return timeKey;
}

/** The keys by time of the deadlines up to and with `date`. */
function dueAt(date: number): KeyRange {
  const end = new Scratch(DEADLINE_SIZE);
  end.view.setFloat64(0, Math.max(0, Math.floor(date) + 1));
  end.length = DEADLINE_SIZE;
  return { start: undefined, end };
}

function malformed(leaf: Page, path: string): PageError {
  return new PageError(path, leaf.number, 'has a malformed deadline');
}

function deadlineByKey(leaf: Page, slot: number, path: string): number {
  if (valueField(leaf, slot) !== ID_SIZE + DEADLINE_SIZE) throw malformed(leaf, path);
  return leaf.slabView.getFloat64(leaf.base + valueAt(leaf, slot) + ID_SIZE);
}

/** An entry of a leaf of either hidden tree. */
export function readDeadline(leaf: Page, slot: number, path: string): Deadline {
  const key = new Scratch(40);
  readKey(leaf, slot, key);
  let deadline: number;
  if (leaf.encodings === DEADLINES_BY_KEY) deadline = deadlineByKey(leaf, slot, path);
  else {
    if (key.length < DEADLINE_SIZE || valueField(leaf, slot) !== ID_SIZE) throw malformed(leaf, path);
    deadline = key.view.getFloat64(0);
    key.bytes.copyWithin(0, DEADLINE_SIZE, key.length);
    key.length -= DEADLINE_SIZE;
  }
  return { tree: leaf.u32(valueAt(leaf, slot)), key, deadline };
}

/** It holds for as long as the source's catalog is unchanged. */
export class Deadlines {
  private first = NEVER;
  private version = -1;

  private constructor(
    private readonly source: PageSource,
    private readonly served: number,
    readonly byKey: TreeRoot,
    private readonly byTime: TreeRoot,
  ) {}

  /** There are none for a tree that has never had a deadline. */
  static find(source: PageSource, { id }: TreeRoot): Deadlines | undefined {
    const byKey = findTree(source, hiddenKey(id, DEADLINES_BY_KEY));
    if (byKey === undefined) return undefined;
    const byTime = findTree(source, hiddenKey(id, DEADLINES_BY_TIME));
    if (byTime === undefined) throw new PageError(source.path, CATALOG.root, `has lost the deadlines of tree ${id}`);
    return new Deadlines(source, id, byKey, byTime);
  }

  static create(transaction: Transaction, { id }: TreeRoot): Deadlines {
    const create = (kind: number): TreeRoot => createTree(transaction, hiddenKey(id, kind), kind);
    return new Deadlines(transaction.cache, id, create(DEADLINES_BY_KEY), create(DEADLINES_BY_TIME));
  }

  /** Remembered until a page changes, since every read asks. */
  get earliest(): number {
    if (this.version !== this.source.version) this.findEarliest();
    return this.first;
  }

  of(key: Scratch): number {
    const leaf = descend(this.source, this.byKey, key, 0);
    const slot = search(leaf, key);
    return slot < 0 ? NEVER : deadlineByKey(leaf, slot, this.source.path);
  }

  /** How many keys of the range are due at that date. It walks those or the range's deadlines, whichever are fewer. */
  countDue(range: KeyRange, date: number): number {
    const { source, byKey, byTime } = this;
    if (this.earliest > date) return 0;
    const due = dueAt(date);
    if (range.start === undefined && range.end === undefined) return countRange(source, byTime, due, NEVER);
    const inRange = countRange(source, byKey, range, NEVER);
    const areFewDue = countRange(source, byTime, due, inRange) < inRange;
    let count = 0;
    for (const { key, deadline } of areFewDue ? this.walk(byTime, due) : this.walk(byKey, range)) {
      if (deadline <= date && isInRange(key, range)) count++;
    }
    return count;
  }

  /** `before` is the deadline that the key has. Either may be `NEVER`. */
  change(transaction: Transaction, key: Scratch, before: number, after: number): void {
    const { byKey, byTime } = this;
    if (before === after) return;
    if (before !== NEVER) deleteKey(transaction, byTime, keyByTime(before, key));
    if (after === NEVER) {
      deleteKey(transaction, byKey, key);
      return;
    }
    value.view.setUint32(0, this.served, true);
    value.view.setFloat64(ID_SIZE, after);
    value.length = ID_SIZE + DEADLINE_SIZE;
    put(transaction, byKey, key, value);
    value.length = ID_SIZE;
    put(transaction, byTime, keyByTime(after, key), value);
  }

  removeRange(transaction: Transaction, range: KeyRange): void {
    const { source, byKey, byTime } = this;
    const inRange = countRange(source, byKey, range, NEVER);
    if (inRange === 0) return;
    if (countRange(source, byKey, ALL_KEYS, inRange + 1) === inRange) deleteRange(transaction, byTime, ALL_KEYS);
    else
      for (const { key, deadline } of this.walk(byKey, range)) deleteKey(transaction, byTime, keyByTime(deadline, key));
    deleteRange(transaction, byKey, range);
  }

  /** Removes the earliest deadlines that are due, up to `most`, and returns their keys. */
  removeDue(transaction: Transaction, date: number, most: number): Scratch[] {
    const taken: Deadline[] = [];
    for (const entry of this.walk(this.byTime, dueAt(date))) if (taken.push(entry) === most) break;
    const last = taken.at(-1);
    if (last === undefined) return [];
    deleteRange(transaction, this.byTime, { start: undefined, end: extended(keyByTime(last.deadline, last.key), 0) });
    for (const { key } of taken) deleteKey(transaction, this.byKey, key);
    return taken.map(({ key }) => key);
  }

  drop(transaction: Transaction): void {
    for (const kind of [DEADLINES_BY_KEY, DEADLINES_BY_TIME]) dropTree(transaction, hiddenKey(this.served, kind));
  }

  private findEarliest(): void {
    const { source } = this;
    const leaf = descend(source, this.byTime, 'first', 0);
    if (leaf.count === 0) this.first = NEVER;
    else {
      readKey(leaf, 0, timeKey);
      if (timeKey.length < DEADLINE_SIZE) throw malformed(leaf, source.path);
      this.first = timeKey.view.getFloat64(0);
    }
    this.version = source.version;
  }

  private *walk(tree: TreeRoot, range: KeyRange): Generator<Deadline> {
    const cursor = new Cursor(this.source, () => tree, range, false);
    while (cursor.next()) yield readDeadline(cursor.leaf as Page, cursor.slot, this.source.path);
  }
}
