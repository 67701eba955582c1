/** Every kind of write, each with its effect on the model beside the calls that make it. */
import { KIB } from '../../base/bytes.js';
import { Random } from '../../base/random.js';
import type { AsyncTransaction, BatchOperation, Store, Tree } from '../../src/types.js';
import { type Contents, ENCODINGS, MAIN, withDeadline } from './contents.js';

export type TextStore = Store<string, string>;

export interface Write {
  /** The tree that it makes first if that is missing, which outside a transaction is a commit of its own. */
  tree?: string;
  /** It commits nothing, so its return acknowledges nothing. */
  rollsBack?: boolean;
  /** Changes the model, and returns what the call must return. */
  predict(draft: Contents): unknown;
  now(store: TextStore): unknown;
  later(store: TextStore): Promise<unknown>;
}

/** One that an awaiting transaction can make too. */
export interface DraftWrite extends Write {
  within(tx: AsyncTransaction<string, string>): unknown;
}

/** Deadlines lie so far apart that only a jump of the wall clock reaches one. */
const ERA = 1e9;

export function startOfEra(date: number, ahead: number): number {
  return (Math.floor(date / ERA) + ahead) * ERA;
}

function treeOf(store: TextStore, name: string): Tree<string, string> {
  return name === MAIN ? store : store.tree(name, ENCODINGS);
}

function draftOf(tx: AsyncTransaction<string, string>, name: string) {
  return name === MAIN ? tx : tx.tree(name, ENCODINGS);
}

export function entriesOf(draft: Contents, name: string): Map<string, string> {
  const entries = draft.get(name) ?? new Map();
  draft.set(name, entries);
  return entries;
}

export function put(tree: string, key: string, value: string, expiresAt?: number): DraftWrite {
  const options = expiresAt === undefined ? undefined : { expiresAt };
  return {
    tree,
    predict: (draft) => void entriesOf(draft, tree).set(key, withDeadline(value, expiresAt)),
    now: (store) => treeOf(store, tree).putSync(key, value, options),
    later: (store) => treeOf(store, tree).put(key, value, options),
    within: (tx) => draftOf(tx, tree).put(key, value, options),
  };
}

export function remove(tree: string, key: string): DraftWrite {
  return {
    tree,
    predict: (draft) => entriesOf(draft, tree).delete(key),
    now: (store) => treeOf(store, tree).deleteSync(key),
    later: (store) => treeOf(store, tree).delete(key),
    within: (tx) => draftOf(tx, tree).delete(key),
  };
}

export function removeRange(tree: string, gte: string, lt: string): DraftWrite {
  return {
    tree,
    predict(draft) {
      const entries = entriesOf(draft, tree);
      return [...entries.keys()].filter((key) => key >= gte && key < lt && entries.delete(key)).length;
    },
    now: (store) => treeOf(store, tree).deleteRangeSync({ gte, lt }),
    later: (store) => treeOf(store, tree).deleteRange({ gte, lt }),
    within: (tx) => draftOf(tx, tree).deleteRange({ gte, lt }),
  };
}

export function batch(tree: string, operations: BatchOperation<string, string>[]): Write {
  return {
    tree,
    predict(draft) {
      const entries = entriesOf(draft, tree);
      for (const operation of operations) {
        if (operation.type === 'put')
          entries.set(operation.key, withDeadline(operation.value, operation.expiresAt as number));
        else entries.delete(operation.key);
      }
    },
    now: (store) => treeOf(store, tree).batchSync(operations),
    later: (store) => treeOf(store, tree).batch(operations),
  };
}

export function dropTree(name: string): Write {
  return {
    predict: (draft) => draft.delete(name),
    now: (store) => store.dropTreeSync(name),
    later: (store) => store.dropTree(name),
  };
}

const ROLLBACK = new Error('The workload rolls this transaction back.');

function passOverRollback(error: unknown): void {
  if (error !== ROLLBACK) throw error;
}

/** Inside another transaction it is a savepoint. */
export function transaction(writes: Write[], rollsBack = false): Write {
  const body = (store: TextStore) => (): void => {
    for (const write of writes) write.now(store);
    if (rollsBack) throw ROLLBACK;
  };
  return {
    rollsBack,
    predict(draft) {
      if (!rollsBack) for (const write of writes) write.predict(draft);
    },
    now(store) {
      try {
        store.transactionSync(body(store));
      } catch (error) {
        passOverRollback(error);
      }
    },
    later: (store) => store.transaction(body(store)).catch(passOverRollback),
  };
}

/** Values are slices of one text, which cost nothing to make or keep, and compare at the speed of memory. */
const TEXT = new Random(0).fill(Buffer.alloc(768 * KIB)).toString('base64');
const NAMED_TREES = ['red', 'green'];
const KEYS_PER_GROUP = 8;

export interface Shape {
  /** How many different keys a tree may have. */
  keys: number;
  /** Bytes that the keys of a group share. Many make long separators, and so deep trees. */
  keyPadding: number;
  valueSize: number;
}

/** Draws writes that keep a store at about the size that its shape gives. */
export class WriteSource {
  constructor(
    private readonly random: Random,
    readonly shape: Shape,
    /** With a wall clock, half of the puts have a deadline. */
    private readonly date?: () => number,
  ) {}

  /** Keys sort as their numbers do. */
  key(number = this.random.below(this.shape.keys)): string {
    const group = String(Math.floor(number / KEYS_PER_GROUP)).padStart(4, '0');
    return group + TEXT.slice(0, this.shape.keyPadding) + (number % KEYS_PER_GROUP);
  }

  value(size = this.valueSize()): string {
    const start = this.random.below(TEXT.length - size);
    return TEXT.slice(start, start + size);
  }

  put(): DraftWrite {
    return put(this.tree(), this.key(), this.value(), this.deadline());
  }

  /** For an awaiting transaction, in which only a put makes a tree. */
  drafts(): DraftWrite[] {
    const { random } = this;
    const removal = (): DraftWrite => (random.chance(0.7) ? remove(MAIN, this.key()) : this.removeRange(MAIN));
    const writes = Array.from({ length: random.below(6) }, () =>
      random.chance(0.7) ? put(MAIN, this.key(), this.value(), this.deadline()) : removal(),
    );
    return [...writes, this.put()];
  }

  /** A value for each of the main tree's keys. */
  fill(): Write {
    const { keys, valueSize } = this.shape;
    return transaction(Array.from({ length: keys }, (_, i) => put(MAIN, this.key(i), this.value(valueSize))));
  }

  /** It changes more pages than the smallest cache holds. */
  largeTransaction(rollsBack = this.random.chance(0.3)): Write {
    const writes = Array.from({ length: 50 }, () => this.put());
    // Longer than a log frame, and gone again, so that the store stays small.
    if (this.random.chance(0.25)) writes.push(put(MAIN, 'large', this.value(300 * KIB)), remove(MAIN, 'large'));
    return transaction(writes, rollsBack);
  }

  /** Writes the end of a tree afresh and in order, with other writes and savepoints in between. */
  orderedRun(): Write {
    const { random, shape } = this;
    const tree = this.tree();
    const from = random.chance(0.3) ? 0 : random.below(shape.keys);
    const writes = [removeRange(tree, this.key(from), this.key(shape.keys))];
    for (let number = from; number < Math.min(shape.keys, from + 80); number++) {
      const next = put(tree, this.key(number), this.value(), this.deadline());
      writes.push(random.chance(0.04) ? transaction([next], random.chance(0.5)) : next);
      if (random.chance(0.04)) writes.push(this.any(1));
    }
    return transaction(writes, random.chance(0.2));
  }

  any(depth = 0): Write {
    const { random } = this;
    const draw = random.below(100);
    if (draw < 50) return this.put();
    if (draw < 62) return remove(this.tree(), this.key());
    if (draw < 67) return this.removeRange();
    if (draw < 69) return dropTree(random.pick(NAMED_TREES));
    if (draw < 82 || depth > 2) return this.batch();
    const writes = Array.from({ length: random.between(1, 4) }, () => this.any(depth + 1));
    return transaction(writes, random.chance(0.3));
  }

  private deadline(): number | undefined {
    const { date, random } = this;
    return date === undefined || random.chance(0.5) ? undefined : startOfEra(date(), random.between(1, 3));
  }

  private removeRange(tree?: string): DraftWrite {
    const { random, shape } = this;
    const from = random.below(shape.keys);
    const length = random.below(random.chance(0.15) ? shape.keys : shape.keys / 10);
    return removeRange(tree ?? this.tree(), this.key(from), this.key(from + length));
  }

  private batch(): Write {
    const { random } = this;
    const first = random.chance(0.7) ? random.below(this.shape.keys) : undefined;
    const operations = Array.from({ length: random.between(2, 10) }, (_, i): BatchOperation<string, string> => {
      const key = this.key(first === undefined ? undefined : first + i);
      return random.chance(0.85)
        ? { type: 'put', key, value: this.value(), expiresAt: this.deadline() }
        : { type: 'delete', key };
    });
    return batch(this.tree(), operations);
  }

  private tree(): string {
    return this.random.chance(0.75) ? MAIN : this.random.pick(NAMED_TREES);
  }

  /** Often the usual size, since a value of the same size is overwritten in place. */
  private valueSize(): number {
    const { random, shape } = this;
    if (random.chance(0.015)) return random.between(4 * KIB, 40 * KIB);
    return random.chance(0.4) ? shape.valueSize : random.below(2 * shape.valueSize);
  }
}
