import { MIB, Scratch } from '../../base/bytes.js';
import { UntornError } from '../../base/error.js';
import { maxKeySize } from '../../engine/page/limits.js';
import { search } from '../../engine/page/node.js';
import type { PageNumber, PageSource } from '../../engine/page/page.js';
import { bringIn, isAllPresent, type Lookups } from '../../engine/tree/bring-in.js';
import { findTree, MAIN_TREE_NAME, treeNames } from '../../engine/tree/catalog.js';
import { descendFrom, rootOf } from '../../engine/tree/descent.js';
import { wrongArgument } from '../arguments.js';
import { agreedEncodings, type Encodings, encodingsOf, encodingsTag } from '../encodings/encodings.js';
import { TreeCoding } from '../encodings/tree-coding.js';
import { parseTreeOptions } from '../options.js';
import type { KeyEncoding, Range, Reader, ValueEncoding } from '../types.js';
import type { Gate, WallClock } from './gate.js';
import { type ParsedRange, parseRange } from './range.js';
import { RangeIterator, type Yields } from './range-iterator.js';
import { ScratchLender } from './scratch-lender.js';
import { StoredTree, type TreeIdentity } from './stored-tree.js';

export function checkTreeName(name: unknown, source: PageSource): asserts name is string {
  if (typeof name !== 'string' || name === MAIN_TREE_NAME || !name.isWellFormed()) {
    throw wrongArgument("A tree's name", 'a well-formed string that is not empty', name);
  }
  const limit = maxKeySize(source.pageSize);
  if (Buffer.byteLength(name) > limit)
    throw new UntornError('UNTORN_KEY_TOO_LARGE', `A tree's name may take ${limit} bytes. Use a shorter one.`);
}

export function identifyTree(source: PageSource, name: unknown, options: unknown): TreeIdentity {
  checkTreeName(name, source);
  const asked = parseTreeOptions(options);
  const tree = findTree(source, name);
  return {
    name,
    encodings: tree === undefined ? encodingsOf(encodingsTag(asked)) : agreedEncodings(tree.encodings, asked, name),
  };
}

export function namedTrees(source: PageSource): string[] {
  return [...treeNames(source)].filter((name) => name !== MAIN_TREE_NAME);
}

const RAW: Encodings = { keyEncoding: 'binary', valueEncoding: 'binary' };
export const keyScratch = new ScratchLender(256, MIB);
/** Encoding a string runs none of the caller's code, so this one need not be lent. */
const stringKey = new Scratch(256);
export const valueScratch = new ScratchLender(4096, MIB);

export function codingOf<K, V>({ identity, source }: StoredTree): TreeCoding<K, V> {
  return new TreeCoding(identity.raw ? RAW : identity.encodings, source);
}

/** The read calls, over the cache or over a snapshot. */
export class TreeReader<K, V> implements Reader<K, V> {
  protected readonly source: PageSource;
  protected readonly identity: TreeIdentity;
  protected readonly coding: TreeCoding<K, V>;

  constructor(
    private readonly gate: Gate,
    protected readonly stored: StoredTree,
  ) {
    this.source = stored.source;
    this.identity = stored.identity;
    this.coding = codingOf(stored);
  }

  get keyEncoding(): KeyEncoding {
    return this.coding.encodings.keyEncoding;
  }

  get valueEncoding(): ValueEncoding {
    return this.coding.encodings.valueEncoding;
  }

  get(key: K): V | undefined {
    return this.lookUp(this.encodeKey(key), this.gate);
  }

  async getMany(keys: readonly K[]): Promise<(V | undefined)[]> {
    const { gate, source, identity, coding } = this;
    gate.check();
    if (!Array.isArray(keys)) throw wrongArgument('The keys', 'an array', keys);
    const lookups: Lookups = {
      source,
      findTree: (pages) => findTree(pages, identity.name),
      keys: Array.from(keys, (key) => coding.newKey(key)),
    };
    gate.check();
    const deadlines: Lookups = { ...lookups, findTree: (pages) => this.stored.deadlinesToRead(pages) };
    // All in one go, so that they are of one moment.
    const read = (): (V | undefined)[] => {
      const date = gate.date();
      const clock = { date: () => date };
      return lookups.keys.map((key) => this.lookUp(key, clock));
    };
    const atOnce = gate.engine.read(() => (isAllPresent(lookups) && isAllPresent(deadlines) ? read() : undefined));
    if (atOnce !== undefined) return atOnce;
    // As a task, which a close waits for.
    return gate.engine.runTask({}, async (task) => {
      const fetch = async (number: PageNumber): Promise<void> => {
        task.check();
        await gate.engine.cache.fetchLater(number);
      };
      await bringIn(lookups, fetch);
      await bringIn(deadlines, fetch);
      task.check();
      gate.checkView?.();
      return gate.engine.read(read);
    });
  }

  has(key: K): boolean {
    return this.stored.has(this.encodeKey(key));
  }

  expiresAt(key: K): number | undefined {
    return this.stored.expiresAt(this.encodeKey(key));
  }

  count(range?: Range<K>): number {
    const parsed = this.parseRange(range);
    return this.stored.count(parsed, parsed.limit);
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

  /** @internal */
  hasMany(keys: readonly K[]): boolean[] {
    this.gate.check();
    return this.gate.engine.read(() => keys.map((key) => this.stored.has(this.encodeKey(key))));
  }

  /** @internal */
  raw(): Reader<Uint8Array, Uint8Array> {
    return new TreeReader(this.gate, new StoredTree(this.source, { ...this.identity, raw: true }, this.gate));
  }

  /** Keeps `console.log(db)` from printing the engine. */
  [Symbol.for('nodejs.util.inspect.custom')](): object {
    return { untorn: this.source.path, tree: this.identity.name, ...this.coding.encodings };
  }

  // Looking at an argument can run the caller's code, which may close the store, so the gate is checked after it too.

  /** The bytes last until the caller's code next runs. */
  protected encodeKey(key: K): Scratch {
    this.gate.check();
    return typeof key === 'string' ? this.coding.writeKey(key, stringKey) : this.encodeOtherKey(key);
  }

  protected parseRange(range: Range<K> | undefined): ParsedRange {
    this.gate.check();
    const parsed = parseRange(range, this.coding);
    this.gate.check();
    return parsed;
  }

  private encodeOtherKey(key: K): Scratch {
    const bytes = this.coding.writeKey(key, keyScratch.borrow());
    keyScratch.giveBack(bytes);
    this.gate.check();
    return bytes;
  }

  private lookUp(key: Scratch, clock: WallClock): V | undefined {
    const tree = this.stored.rootFor(key, clock);
    if (tree === undefined) return undefined;
    // `descend` is spelled out, since one more call keeps V8 from inlining the search.
    const leaf = descendFrom(this.source, rootOf(this.source, tree), key, 0, undefined);
    const slot = search(leaf, key);
    return slot < 0 ? undefined : this.coding.readValue(leaf, slot);
  }

  private iterate<T>(range: Range<K> | undefined, yields: Yields): IterableIterator<T> {
    const parsed = this.parseRange(range);
    const cursor = this.stored.cursor(parsed, parsed.reverse);
    return new RangeIterator<K, V, T>(this.gate, this.stored, cursor, this.coding, yields, parsed.limit);
  }
}

/** Whether each key is there, as of one moment, whatever sharers do meanwhile. */
export function hasMany<K, V>(reader: Reader<K, V>, keys: readonly K[]): boolean[] {
  return (reader as TreeReader<K, V>).hasMany(keys);
}
