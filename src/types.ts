import type { Device } from '../device/device.js';
import type { ProtectionName } from '../engine/disk/protection.js';
import type { Progress } from '../engine/progress.js';
import type { RecoveryStats } from '../recovery/redo.js';
import type { TreeStats, VerifyReport } from '../upkeep/verifier.js';

export type KeyEncoding = 'utf8' | 'binary' | 'ordered';
export type ValueEncoding = 'msgpack' | 'utf8' | 'json' | 'binary';

/** A key in the `'ordered'` encoding: a number, a string, or a flat tuple of two or more of them. */
export type OrderedKey = number | string | readonly (number | string)[];

/** The key type of an encoding. */
export type KeyOf<E extends KeyEncoding> = E extends 'binary' ? Uint8Array : E extends 'ordered' ? OrderedKey : string;

/** The value type of an encoding. `V` is the caller's own type, for `'msgpack'` and `'json'`. */
export type ValueOf<E extends ValueEncoding, V> = [E] extends ['binary']
  ? Uint8Array
  : [E] extends ['utf8']
    ? string
    : V;

/** What a read gives in an encoding where a write takes `T`: bytes go in as any `Uint8Array`, and come out as a `Buffer`. */
export type ReadAs<E extends KeyEncoding | ValueEncoding, T> = T & ([E] extends ['binary'] ? Buffer : unknown);

/** What a range takes besides whole keys: the leading elements of a tuple. */
export type KeyStart<K> = K extends readonly [...infer Start, unknown]
  ? Start extends []
    ? never
    : Readonly<Start> | (Start extends [infer First] ? First : KeyStart<Start>)
  : never;

/** The value type where none is named: like `JSON.parse`, the store cannot know what it holds. */
export type Untyped = ReturnType<typeof JSON.parse>;

export interface TreeOptions<KE extends KeyEncoding = KeyEncoding, VE extends ValueEncoding = ValueEncoding> {
  /** How keys become bytes, which is also their order. Recorded when the tree is made. Default `'utf8'`. */
  keyEncoding?: KE | undefined;
  /** How values become bytes. Recorded when the tree is made. Default `'msgpack'`. */
  valueEncoding?: VE | undefined;
}

export interface CheckpointOptions {
  /** Milliseconds in which every page is checkpointed once. Default 60,000. */
  interval?: number | undefined;
  /** Bytes of log to stay under, at least 1 MiB. Default: three times the data file, within 64 MiB to 1 GiB. */
  maxWalSize?: number | undefined;
  /** Groups of pages that are checkpointed in turn, 1 to 64. 1 is the classic checkpoint. Default 16. */
  stripes?: number | undefined;
}

export interface OpenOptions<KE extends KeyEncoding = KeyEncoding, VE extends ValueEncoding = ValueEncoding>
  extends TreeOptions<KE, VE> {
  /** Fixed when the store is made. Default 8192. */
  pageSize?: 8192 | 16384 | undefined;
  /**
   * Bytes of pages kept in memory, at least 256 KiB, taken as they are used. By default a thread's stores share an
   * eighth of the memory that the process may have, within 64 MiB to 2 GiB.
   */
  cacheSize?: number | undefined;
  /** How a torn page is survived. May differ on every open. Default `'full-page-writes'`. */
  protection?: ProtectionName | 'auto' | undefined;
  /** `'relaxed'` acknowledges at once and syncs after 100 ms or on `flush()`. Default `'commit'`. */
  durability?: 'commit' | 'relaxed' | undefined;
  checkpoint?: CheckpointOptions | undefined;
  /** Bytes of earlier page versions kept for snapshots; past it the oldest snapshot expires. Default 64 MiB. */
  snapshotBudget?: number | undefined;
  /** Compresses page images in the log. Default `false`. */
  imageCompression?: boolean | undefined;
  /** Refuses writes. Without `shared` it admits other readers and changes no byte. Default `false`. */
  readOnly?: boolean | undefined;
  /** Default `true`. */
  createIfMissing?: boolean | undefined;
  /** Lets any number of processes and threads on this machine have the store open, all with this option. Default `false`. */
  shared?: boolean | undefined;
  /** Milliseconds that a call waits for another sharer before it fails with `UNTORN_BUSY`. Default 5,000. */
  busyTimeout?: number | undefined;
  /** A `SimulatedDevice` from `untorn/simulator`. Default: the file system. */
  device?: Device | undefined;
}

/** Which keys a call covers. All given fields apply together; one that is `undefined` counts as absent. */
export interface Range<K> {
  gt?: K | undefined;
  gte?: K | undefined;
  lt?: K | undefined;
  lte?: K | undefined;
  /** Keys that start with this. In the `'ordered'` encoding it matches whole tuple elements. */
  prefix?: K | undefined;
  /** Go from the last key to the first. */
  reverse?: boolean | undefined;
  /** At most this many entries, counted in the direction of travel. */
  limit?: number | undefined;
}

/** When an entry expires: one of the two, or neither for an entry that stays. */
export interface PutOptions {
  /** Milliseconds from now. */
  ttl?: number | undefined;
  /** A moment by the wall clock, as a `Date` or in epoch milliseconds. */
  expiresAt?: Date | number | undefined;
}

export type BatchOperation<K, V> = ({ type: 'put'; key: K; value: V } & PutOptions) | { type: 'delete'; key: K };

export interface AsyncTransactionOptions {
  /** How often the callback may run again before the promise rejects with `UNTORN_CONFLICT`. Default 100. */
  retries?: number | undefined;
  /** Discards the transaction unless it has committed; the promise then rejects with the signal's reason. */
  signal?: AbortSignal | undefined;
}

export interface WatchOptions {
  /** Ends the loop, which then rejects with the signal's reason. */
  signal?: AbortSignal | undefined;
}

/** What `watch` yields. */
export interface Changes<K> {
  /** Each key changed since the last yield, once, in key order. `undefined` if they are too many or unknown: reread the range. */
  keys: K[] | undefined;
}

export interface TaskOptions {
  /** Called as the work goes on. */
  onProgress?: ((progress: Progress) => void) | undefined;
  /** Stops the work; the promise then rejects with the signal's reason. The store stays whole. */
  signal?: AbortSignal | undefined;
}

/**
 * The read calls of a store, a tree or a snapshot. All but `getMany` are synchronous, and all return the caller's own
 * copy. Keys and values go in as `K` and `V`, and come out as `RK` and `RV`. A range is bounded by `B`.
 */
export interface Reader<K, V, RK = K, RV = V, B = K> extends Iterable<[RK, RV]> {
  readonly keyEncoding: KeyEncoding;
  readonly valueEncoding: ValueEncoding;
  /** The value, or `undefined` for a missing key. */
  get(key: K): RV | undefined;
  /**
   * The values in the order asked, all as of one moment between the call and its end. Pages that are not in the
   * cache are read in parallel, while the event loop goes on.
   */
  getMany(keys: readonly K[]): Promise<(RV | undefined)[]>;
  has(key: K): boolean;
  /** The entry's deadline in epoch milliseconds, or `undefined` if it has none or is missing. */
  expiresAt(key: K): number | undefined;
  /** How many keys are in the range. Reads page headers, not entries. */
  count(range?: Range<B>): number;
  /** Lazy `[key, value]` pairs in key order. After a write the cursor goes on past the last key that it gave. */
  entries(range?: Range<B>): IterableIterator<[RK, RV]>;
  keys(range?: Range<B>): IterableIterator<RK>;
  values(range?: Range<B>): IterableIterator<RV>;
}

/**
 * One ordered key space. Every write takes effect at once, in call order. A promise resolves, and a `Sync` call
 * returns, when the change is durable; concurrent commits share one sync.
 */
export interface Tree<K, V, RK = K, RV = V, B = K> extends Reader<K, V, RK, RV, B> {
  /** From its deadline on, the entry is absent from every read. Without one it stays, whatever the key had before. */
  put(key: K, value: V, options?: PutOptions): Promise<void>;
  putSync(key: K, value: V, options?: PutOptions): void;
  /** Tells whether the key was there. */
  delete(key: K): Promise<boolean>;
  /** Tells whether the key was there. */
  deleteSync(key: K): boolean;
  /** Tells how many keys it deleted. */
  deleteRange(range: Range<B>): Promise<number>;
  /** Tells how many keys it deleted. */
  deleteRangeSync(range: Range<B>): number;
  /** Applies all of the operations or none. */
  batch(operations: readonly BatchOperation<K, V>[]): Promise<void>;
  /** Applies all of the operations or none. */
  batchSync(operations: readonly BatchOperation<K, V>[]): void;
  /**
   * Runs a synchronous callback and passes on its result. Its writes, to any tree of the store, commit together;
   * a throw rolls them back. A nested transaction is a savepoint.
   */
  transaction<T>(callback: () => T): Promise<Awaited<T>>;
  /** Like {@link Tree.transaction}, and returns when the commit is durable. */
  transactionSync<T>(callback: () => T): T;
  /**
   * Runs a callback that may await, and holds no lock meanwhile. What it writes through `tx` commits if all that it
   * read through `tx` is still so. Otherwise it runs again, so its other effects must bear repeating.
   */
  transactionAsync<T>(
    callback: (tx: AsyncTransaction<K, V, RK, RV, B>) => T,
    options?: AsyncTransactionOptions,
  ): Promise<Awaited<T>>;
  /**
   * Yields after commits that touched the range are acknowledged, and misses none from this call on. It ends on `break`
   * or when the store closes, and keeps the process alive while it waits.
   */
  watch(range?: Omit<Range<B>, 'reverse' | 'limit'>, options?: WatchOptions): AsyncIterableIterator<Changes<RK>>;
}

/** A tree within {@link Tree.transactionAsync}: one moment of it, with the transaction's own writes. */
export interface TransactionTree<K, V, RK = K, RV = V, B = K> extends Omit<Reader<K, V, RK, RV, B>, 'getMany'> {
  getMany(keys: readonly K[]): (RV | undefined)[];
  put(key: K, value: V, options?: PutOptions): void;
  /** Tells whether the key was there, which counts as a read. */
  delete(key: K): boolean;
  /** Tells how many keys it deleted, which counts as a read. */
  deleteRange(range: Range<B>): number;
  batch(operations: readonly BatchOperation<K, V>[]): void;
}

/** Its own calls work on the tree whose `transactionAsync` was called. */
export interface AsyncTransaction<K = string, V = Untyped, RK = K, RV = V, B = K>
  extends TransactionTree<K, V, RK, RV, B> {
  /** A named tree. One that is missing is made by the first put that commits. */
  tree<TV = Untyped, KE extends KeyEncoding = 'utf8', VE extends ValueEncoding = ValueEncoding>(
    name: string,
    options?: TreeOptions<KE, VE>,
  ): TransactionTree<KeyOf<KE>, ValueOf<VE, TV>, ReadAs<KE, KeyOf<KE>>, ReadAs<VE, ValueOf<VE, TV>>>;
  /** A named tree whose keys are numbers, strings and tuples of them. */
  tree<TV>(name: string, options: TreeOptions<'ordered'>): TransactionTree<OrderedKey, TV>;
  /** The same, with the keys' own type, such as `[string, number]`. */
  tree<TV, TK extends OrderedKey>(
    name: string,
    options: TreeOptions<'ordered'>,
  ): TransactionTree<TK, TV, TK, TV, TK | KeyStart<TK>>;
  /** A named tree whose keys are bytes. */
  tree<TV>(name: string, options: TreeOptions<'binary'>): TransactionTree<Uint8Array, TV, Buffer>;
}

/** A frozen view of the whole store. Close it when done: it keeps the earlier version of each page that changes. */
export interface Snapshot<K, V, RK = K, RV = V, B = K> extends Reader<K, V, RK, RV, B>, Disposable {
  /** A named tree as it was. One that did not exist reads as empty. */
  tree<TV = Untyped, KE extends KeyEncoding = 'utf8', VE extends ValueEncoding = ValueEncoding>(
    name: string,
    options?: TreeOptions<KE, VE>,
  ): Reader<KeyOf<KE>, ValueOf<VE, TV>, ReadAs<KE, KeyOf<KE>>, ReadAs<VE, ValueOf<VE, TV>>>;
  /** A named tree whose keys are numbers, strings and tuples of them. */
  tree<TV>(name: string, options: TreeOptions<'ordered'>): Reader<OrderedKey, TV>;
  /** The same, with the keys' own type, such as `[string, number]`. */
  tree<TV, TK extends OrderedKey>(
    name: string,
    options: TreeOptions<'ordered'>,
  ): Reader<TK, TV, TK, TV, TK | KeyStart<TK>>;
  /** A named tree whose keys are bytes. */
  tree<TV>(name: string, options: TreeOptions<'binary'>): Reader<Uint8Array, TV, Buffer>;
  treeNames(): string[];
  /** Safe to call twice. */
  close(): void;
}

export interface Stats {
  /** The protection in force. */
  protection: ProtectionName;
  /** Why it is that one, as a phrase. */
  protectionReason: string;
  /** How the system's lock was reached: `'fs-ext'`, `'koffi'`, `'flock command'`, `'open flag'`, `'none'` or `'device'`. */
  lock: string;
  lockReason: string;
  /** Where syncs and page writes run at present: `'threads'`, `'calling thread'` or `'device'`. */
  io: string;
  ioReason: string;
  pageSize: number;
  /** Pages in the data file, free ones included. */
  pages: number;
  freePages: number;
  /** `size` and `used` are bytes; the rest count pages since open. */
  cache: { size: number; used: number; hits: number; misses: number; evictions: number };
  /** Rounds over all stripes completed since open. */
  checkpoints: number;
  /** Totals since open, except `size`: the bytes that `wal/` takes now. */
  wal: { bytes: number; imageBytes: number; images: number; syncs: number; size: number };
  /** Bytes written since open to the data file and to the doublewrite file. */
  written: { data: number; doublewrite: number };
  /** Open snapshots, and the bytes of earlier page versions kept for them. */
  snapshots: { open: number; bytes: number };
  /** What this open had to do. All zero, and `ran` false, if the store had been closed cleanly. */
  recovery: RecoveryStats;
}

/** An open store. Its own read and write calls work on its main tree. */
export interface Store<K = string, V = Untyped, RK = K, RV = V, B = K>
  extends Tree<K, V, RK, RV, B>,
    Disposable,
    AsyncDisposable {
  /** A named key space, made if it is missing. */
  tree<TV = Untyped, KE extends KeyEncoding = 'utf8', VE extends ValueEncoding = ValueEncoding>(
    name: string,
    options?: TreeOptions<KE, VE>,
  ): Tree<KeyOf<KE>, ValueOf<VE, TV>, ReadAs<KE, KeyOf<KE>>, ReadAs<VE, ValueOf<VE, TV>>>;
  /** A named tree whose keys are numbers, strings and tuples of them. */
  tree<TV>(name: string, options: TreeOptions<'ordered'>): Tree<OrderedKey, TV>;
  /** The same, with the keys' own type, such as `[string, number]`. */
  tree<TV, TK extends OrderedKey>(name: string, options: TreeOptions<'ordered'>): TupleTree<TK, TV>;
  /** A named tree whose keys are bytes. */
  tree<TV>(name: string, options: TreeOptions<'binary'>): Tree<Uint8Array, TV, Buffer>;
  /** The names of the named trees, in byte order. */
  treeNames(): string[];
  /** Deletes a named tree with all that it holds, and tells whether it was there. */
  dropTree(name: string): Promise<boolean>;
  dropTreeSync(name: string): boolean;
  /** A frozen view that never blocks writers or checkpoints. */
  snapshot(): Snapshot<K, V, RK, RV, B>;
  /** Resolves when every earlier write is durable. */
  flush(): Promise<void>;
  /** Writes every changed page to the data file and frees the log behind it. Writes may go on. */
  checkpoint(options?: TaskOptions): Promise<void>;
  /** Copies the store, as of one moment between the call and its end, to a new or empty folder outside it. Writes may go on. */
  backup(directory: string | URL, options?: TaskOptions): Promise<void>;
  /** Packs the trees and gives free space back to the file system. Writes may go on. */
  compact(options?: TaskOptions): Promise<void>;
  /** Checks every page in use, on disk and in the cache, and lists what is wrong. */
  verify(): VerifyReport;
  stats(): Stats;
  /** Depth, fill and free space of each tree. Reads every page. */
  treeStats(): TreeStats[];
  /** Waits for pending writes, checkpoints, frees the log and unlocks. Safe to call twice. */
  close(): Promise<void>;
}

/** A tree whose keys are tuples of one type, and whose ranges also take their leading elements. */
export type TupleTree<K extends OrderedKey, V = Untyped> = Tree<K, V, K, V, K | KeyStart<K>>;

/** A store whose main tree is a {@link TupleTree}. */
export type TupleStore<K extends OrderedKey, V = Untyped> = Store<K, V, K, V, K | KeyStart<K>>;
