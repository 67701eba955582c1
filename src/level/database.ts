import { type AbstractDatabaseOptions, AbstractLevel } from 'abstract-level';
import { UntornError } from '../../base/error.js';
import { folderPath } from '../arguments.js';
import { getManyAsOfNow } from '../snapshot.js';
import { hasMany } from '../trees/tree-reader.js';
import type { BatchOperation, OpenOptions, Reader, Store } from '../types.js';
import { forLevel, throwForLevel } from './errors.js';
import { EntryIterator, type IteratorOptions, KeyIterator, ValueIterator } from './iterators.js';
import { type LevelOpenOptions, openStore } from './open-store.js';
import { type LevelRange, rangeOf } from './range.js';
import { LevelSnapshot, type ReadOptions } from './snapshot.js';

/** Level's options, its encodings among them, and those of untorn's `open`. */
export interface UntornLevelOptions<K = string, V = string>
  extends AbstractDatabaseOptions<K, V>,
    Omit<OpenOptions, 'keyEncoding' | 'valueEncoding' | 'createIfMissing'> {}

interface WriteOptions {
  sync?: boolean;
}

type LevelOperation = { type: 'put'; key: Buffer; value: Buffer } | { type: 'del'; key: Buffer };

const MANIFEST = {
  encodings: { buffer: true },
  permanence: true,
  createIfMissing: true,
  errorIfExists: true,
  implicitSnapshots: true,
  explicitSnapshots: true,
  has: true,
  getSync: true,
};

/**
 * An `abstract-level` 3 database in an untorn store. A write is on disk when its promise resolves.
 *
 * @example
 * ```ts
 * const db = new UntornLevel<string, number>('./scores', { valueEncoding: 'json' });
 * await db.put('ada', 36);
 * await db.close();
 * ```
 */
export class UntornLevel<KDefault = string, VDefault = string> extends AbstractLevel<
  string | Buffer | Uint8Array,
  KDefault,
  VDefault
> {
  /** The absolute path of the store's folder. */
  readonly location: string;
  #store: Store<Uint8Array, Uint8Array> | undefined;

  constructor(directory: string | URL, options?: UntornLevelOptions<KDefault, VDefault>) {
    const location = folderPath(directory);
    super(MANIFEST, options);
    this.location = location;
  }

  /** The store underneath, for `backup`, `compact`, `verify` and `stats`. Throws unless the database is open. */
  get store(): Store<Uint8Array, Uint8Array> {
    if (this.#store === undefined) {
      throwForLevel(new UntornError('UNTORN_CLOSED', `The database at ${this.location} is not open. Await open().`));
    }
    return this.#store;
  }

  /** @internal */
  async _open(options: LevelOpenOptions): Promise<void> {
    this.#store = await openStore(this.location, options).catch(throwForLevel);
  }

  /** @internal */
  async _close(): Promise<void> {
    await this.#store?.close().catch(throwForLevel);
    this.#store = undefined;
  }

  /** @internal */
  _getSync(key: Buffer, options: ReadOptions): Uint8Array | undefined {
    return forLevel(() => this.#reader(options).get(key));
  }

  /** @internal */
  async _get(key: Buffer, options: ReadOptions): Promise<Uint8Array | undefined> {
    return this._getSync(key, options);
  }

  /** @internal */
  async _getMany(keys: Buffer[], { snapshot }: ReadOptions): Promise<(Uint8Array | undefined)[]> {
    return (snapshot?.view.getMany(keys) ?? getManyAsOfNow(this.store, keys)).catch(throwForLevel);
  }

  /** @internal */
  async _has(key: Buffer, options: ReadOptions): Promise<boolean> {
    return forLevel(() => this.#reader(options).has(key));
  }

  /** @internal */
  async _hasMany(keys: Buffer[], options: ReadOptions): Promise<boolean[]> {
    return forLevel(() => hasMany(this.#reader(options), keys));
  }

  /** @internal */
  _put(key: Buffer, value: Buffer, options: WriteOptions): Promise<unknown> {
    return this.#acknowledge(this.store.put(key, value), options);
  }

  /** @internal */
  _del(key: Buffer, options: WriteOptions): Promise<unknown> {
    return this.#acknowledge(this.store.delete(key), options);
  }

  /** @internal */
  _batch(operations: LevelOperation[], options: WriteOptions): Promise<unknown> {
    const batch = operations.map(
      (operation): BatchOperation<Buffer, Buffer> =>
        operation.type === 'put' ? operation : { type: 'delete', key: operation.key },
    );
    return this.#acknowledge(this.store.batch(batch), options);
  }

  /** @internal */
  _clear(options: LevelRange & ReadOptions & WriteOptions): Promise<unknown> {
    const { store } = this;
    const view = options.snapshot?.view;
    if (view === undefined) return this.#acknowledge(store.deleteRange(rangeOf(options)), options);
    // Keys that came after the snapshot stay.
    const deleteSeenKeys = (): void => {
      for (const key of view.keys(rangeOf(options))) store.deleteSync(key);
    };
    return this.#acknowledge(store.transaction(deleteSeenKeys), options);
  }

  /** @internal */
  _iterator(options: IteratorOptions): object {
    return new EntryIterator(this, this.store, options);
  }

  /** @internal */
  _keys(options: IteratorOptions): object {
    return new KeyIterator(this, this.store, options);
  }

  /** @internal */
  _values(options: IteratorOptions): object {
    return new ValueIterator(this, this.store, options);
  }

  /** @internal */
  _snapshot(options: object): LevelSnapshot {
    return forLevel(() => new LevelSnapshot(this.store.snapshot(), options));
  }

  #reader({ snapshot }: ReadOptions): Reader<Uint8Array, Uint8Array> {
    return snapshot?.view ?? this.store;
  }

  /** `sync` is classic-level's option. It makes a difference only where durability is relaxed. */
  #acknowledge(written: Promise<unknown>, { sync }: WriteOptions): Promise<unknown> {
    return (sync ? Promise.all([written, this.store.flush()]) : written).catch(throwForLevel);
  }
}
