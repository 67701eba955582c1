import { EventEmitter } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
import type { KeyvStoreAdapter, StoredData } from 'keyv';
import { hasCode, invalidArgument, UntornError } from '../base/error.js';
import type { Device } from '../device/device.js';
import { fileSystem } from '../device/real/file-system.js';
import { fieldsOf, folderPath } from './arguments.js';
import { keepFailing } from './keyv/keep-failing.js';
import { Namespace } from './keyv/namespace.js';
import { open } from './open.js';
import { OPEN_FIELDS } from './options.js';
import { getManyAsOfNow } from './snapshot.js';
import { unsweptTree } from './tree.js';
import type { OpenOptions, PutOptions, Store, Untyped } from './types.js';

/** The options of untorn's `open`, but for the encodings: Keyv serializes values itself. */
export type KeyvUntornOptions = Omit<OpenOptions, 'keyEncoding' | 'valueEncoding'>;

/** Release 1.0 set no deadlines, and kept the time of expiry only here. */
type Item = [value: unknown, expires: number | null];

interface SharedStore {
  store: Store<string, Item>;
  settings: object;
  users: number;
  namespaces: Set<string>;
}

const FIELDS = OPEN_FIELDS.filter((name) => !name.endsWith('Encoding'));

/** Keyv needs an adapter for each namespace, and a folder opens only once, so adapters of one folder share a store. */
const sharedStores = new WeakMap<Device, Map<string, SharedStore>>();

function storesOn(device: Device = fileSystem): Map<string, SharedStore> {
  const stores = sharedStores.get(device) ?? new Map();
  sharedStores.set(device, stores);
  return stores;
}

/** A store that has failed, or lost its simulated power, stays dead until it is opened again. */
function isAlive({ store }: SharedStore): boolean {
  try {
    store.stats();
    return true;
  } catch (error) {
    return hasCode(error, 'UNTORN_BUSY');
  }
}

function share(folder: string, options: KeyvUntornOptions): SharedStore {
  const { device, ...settings } = options;
  let shared = sharedStores.get(device ?? fileSystem)?.get(folder);
  if (shared === undefined || !isAlive(shared)) {
    shared?.store[Symbol.dispose]();
    const store: SharedStore['store'] = open(folder, { ...options, keyEncoding: 'utf8', valueEncoding: 'msgpack' });
    shared = { store, settings, users: 0, namespaces: new Set() };
    storesOn(device).set(folder, shared);
  } else if (!isDeepStrictEqual(settings, shared.settings)) {
    throw invalidArgument(`Another KeyvUntorn has ${folder} open with other options. Give both the same ones.`);
  }
  shared.users++;
  return shared;
}

function itemOf(value: unknown, ttl: number | undefined): Item {
  return [value, ttl ? Date.now() + ttl : null];
}

/** Keyv promises no snapshot, so if that expires meanwhile, a later moment is better than a failure. */
async function itemsOf<V>(store: Store<string, V>, keys: string[]): Promise<(V | undefined)[]> {
  try {
    return await getManyAsOfNow(store, keys);
  } catch (error) {
    if (!hasCode(error, 'UNTORN_SNAPSHOT_EXPIRED')) throw error;
    return store.getMany(keys);
  }
}

function expiryOf(ttl: number | undefined): PutOptions | undefined {
  return ttl && typeof ttl === 'number' ? { ttl: Math.max(0, ttl) } : undefined;
}

function hasExpired([, expires]: Item): boolean {
  return expires !== null && Date.now() > expires;
}

function isLive(item: Item | undefined): boolean {
  return item !== undefined && !hasExpired(item);
}

/**
 * A Keyv 5 store. A write is on disk when its promise resolves. Give each Keyv an adapter of its own; adapters of
 * the same folder share one open store.
 *
 * @example
 * ```ts
 * const users = new Keyv({ store: new KeyvUntorn('./cache'), namespace: 'users' });
 * await users.set('ada', { born: 1815 }, 60_000);
 * await users.disconnect();
 * ```
 */
export class KeyvUntorn extends EventEmitter implements KeyvStoreAdapter {
  /** Keyv offers `iterator()` only for the dialects on a list of its own, so this names the nearest one. */
  readonly opts: { dialect: string; url: string };
  readonly #namespace: Namespace;
  readonly #stores: Map<string, SharedStore>;
  #shared: SharedStore | undefined;

  constructor(directory: string | URL, options?: KeyvUntornOptions) {
    super();
    this.opts = { dialect: 'sqlite', url: folderPath(directory) };
    this.#shared = share(this.opts.url, fieldsOf(options, 'The options', FIELDS));
    this.#stores = storesOn(options?.device);
    this.#namespace = new Namespace(this.#shared.namespaces);
    this.on('newListener', (event) => event === 'error' && this.#namespace.noteErrorListener());
  }

  /** Set by Keyv. */
  get namespace(): string | undefined {
    return this.#namespace.name;
  }

  set namespace(name: string | undefined) {
    const checkStillCurrent = this.#namespace.assign(name);
    // Keyv keeps the `iterator` that it finds next, but will pass it the namespace of whichever Keyv came last.
    this.iterator = (namespace) => {
      checkStillCurrent('iterator()');
      return Object.getPrototypeOf(this).iterator.call(this, namespace);
    };
  }

  /** The store underneath, for `backup`, `compact`, `verify` and `stats`. */
  get store(): Store<string, Untyped> {
    if (this.#shared !== undefined) return this.#shared.store;
    throw new UntornError('UNTORN_CLOSED', `This adapter of ${this.opts.url} is disconnected. Make a new one.`);
  }

  /** Keyv itself deletes an expired value that release 1.0 wrote. */
  async get<Value>(key: string): Promise<StoredData<Value> | undefined> {
    try {
      return this.store.get(key)?.[0];
    } catch (error) {
      // Keyv would pass this failure off as a miss, without a word.
      this.emit('error', error);
      throw error;
    }
  }

  async getMany<Value>(keys: string[]): Promise<StoredData<Value | undefined>[]> {
    return (await itemsOf(this.store, keys)).map((item) => item?.[0]);
  }

  async has(key: string): Promise<boolean> {
    return isLive(this.store.get(key));
  }

  async hasMany(keys: string[]): Promise<boolean[]> {
    return (await itemsOf(this.store, keys)).map(isLive);
  }

  /** `ttl` is in milliseconds. The store removes the entry after it, whether or not it is read again. */
  async set(key: string, value: unknown, ttl?: number): Promise<void> {
    this.#namespace.noteWrite(key);
    await this.store.put(key, itemOf(value, ttl), expiryOf(ttl));
  }

  /** Stores all of the entries or none. Resolves to a `true` for each, which Keyv passes on to its caller. */
  async setMany(entries: { key: string; value: unknown; ttl?: number }[]): Promise<Untyped> {
    const puts = entries.map(({ key, value, ttl }) => ({
      type: 'put' as const,
      key,
      value: itemOf(value, ttl),
      ...expiryOf(ttl),
    }));
    for (const { key } of puts) this.#namespace.noteWrite(key);
    await this.store.batch(puts);
    return puts.map(() => true);
  }

  async delete(key: string): Promise<boolean> {
    return this.store.delete(key);
  }

  /** Deletes the keys in one commit, and tells whether every one was there. */
  async deleteMany(keys: string[]): Promise<boolean> {
    const { store } = this;
    // Read first, so that what a getter among them writes is no part of the transaction.
    const doomed = [...keys];
    return store.transaction(() => doomed.map((key) => store.deleteSync(key)).every(Boolean));
  }

  /** Deletes the keys of this namespace, or every key if there is none. */
  async clear(): Promise<void> {
    const { store } = this;
    const ranges = this.#namespace.ownRanges('clear()');
    await store.transaction(() => ranges.map((range) => store.deleteRangeSync(range)));
  }

  /** Deletes this namespace's expired keys at once, and tells how many. Only those that release 1.0 wrote need it. */
  async clearExpired(): Promise<number> {
    const { store } = this;
    // Nobody misses an expired key, so where the namespace is in doubt, all of them go.
    const ranges = this.#namespace.isInDoubt ? [{}] : this.#namespace.ownRanges('clearExpired()');
    return store.transaction(() => {
      const expired: string[] = [];
      for (const range of ranges) {
        for (const [key, item] of unsweptTree(store).entries(range)) if (hasExpired(item)) expired.push(key);
      }
      for (const key of expired) store.deleteSync(key);
      return expired.length;
    });
  }

  /** The `[key, value]` pairs of a namespace, in key order. */
  iterator<Value>(namespace?: string): AsyncGenerator<(string | Awaited<Value> | undefined)[], void> {
    return keepFailing(this.#rows(namespace));
  }

  /** The last adapter of a folder to disconnect closes its store. Safe to call twice. */
  async disconnect(): Promise<void> {
    const shared = this.#shared;
    this.#shared = undefined;
    if (shared === undefined || --shared.users > 0) return;
    try {
      await shared.store.close();
    } finally {
      if (this.#stores.get(this.opts.url) === shared) this.#stores.delete(this.opts.url);
    }
  }

  async *#rows(namespace: string | undefined): AsyncGenerator<Untyped[], void> {
    for (const range of this.#namespace.rangesOf(namespace, 'iterator()')) {
      for (const [key, [value]] of this.store.entries(range)) yield [key, value];
    }
  }
}
