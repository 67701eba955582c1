import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { MIB } from '../base/bytes.js';
import { hasCode, UntornError } from '../base/error.js';
import { SHARED } from '../recovery/store-folder.js';
import { open } from '../src/index.js';
import type { OpenOptions, Reader, Snapshot, Stats, Store, Tree } from '../src/types.js';
import { CommandFailure } from './failure.js';
import { formatCount, formatNumber, listNames } from './format.js';
import { notify } from './output.js';

/** The command line learns a tree's encodings only at run time. */
export type AnyStore = Store<unknown, unknown>;
export type AnyTree = Tree<unknown, unknown>;
export type AnyReader = Reader<unknown, unknown>;
export type AnySnapshot = Snapshot<unknown, unknown>;

const NOT_JOINABLE = ['UNTORN_LOCKED', 'UNTORN_SHARING_UNAVAILABLE', 'UNTORN_IO', 'UNTORN_DISK_FULL'] as const;
/** A command that passes over the data once gains nothing from keeping it. */
const READING_CACHE_SIZE = 16 * MIB;
/** Compaction and recovery come back to pages that they have changed. */
export const UPKEEP_CACHE_SIZE = 64 * MIB;

/**
 * Joins a store that has ever been shared, so that its programs can start and stop while the command runs. If that
 * cannot be done, the store may have an owner, or be a copy that can only be read.
 */
export function openStore(directory: string, options: OpenOptions): AnyStore {
  if (existsSync(join(directory, SHARED))) {
    try {
      return open(directory, { ...options, shared: true });
    } catch (error) {
      if (!NOT_JOINABLE.some((code) => hasCode(error, code))) throw error;
    }
  }
  try {
    return open(directory, options);
  } catch (error) {
    if (!hasCode(error, 'UNTORN_LOCKED')) throw error;
    throw new UntornError(
      'UNTORN_LOCKED',
      `A program has the store at ${directory} open and does not share it. Stop that program, or have it open the ` +
        'store with the option `shared: true`; this command then works while it runs.',
    );
  }
}

/** Opens a store that exists, and says so if that took a recovery. */
export function openExisting(directory: string, options: OpenOptions = {}): AnyStore {
  const store = openStore(directory, { ...options, createIfMissing: false });
  const { recovery } = store.stats();
  if (recovery.ran) notify(describeRecovery(directory, recovery));
  return store;
}

/** Opens a store read-only, so that readers can share it, unless it has to be recovered first. */
export function openToRead(directory: string, options: OpenOptions = {}): AnyStore {
  try {
    return openExisting(directory, { ...options, readOnly: true, cacheSize: READING_CACHE_SIZE });
  } catch (error) {
    if (!hasCode(error, 'UNTORN_NEEDS_RECOVERY')) throw error;
    return openExisting(directory, { ...options, cacheSize: UPKEEP_CACHE_SIZE });
  }
}

/** Runs `work`, then closes the store or file whatever happened. */
export async function closeAfter<S extends { close(): Promise<void> }, T>(
  store: S,
  work: (store: S) => T | Promise<T>,
): Promise<T> {
  let result: T;
  try {
    result = await work(store);
  } catch (error) {
    // A store that has failed fails to close too, and the first error is the one that explains it.
    await store.close().catch(() => {});
    throw error;
  }
  await store.close();
  return result;
}

/** For a copy, which must hold each transaction of a sharer whole or not at all. */
export async function atOneMoment(store: AnyStore, work: (snapshot: AnySnapshot) => Promise<void>): Promise<void> {
  const snapshot = store.snapshot();
  try {
    await work(snapshot);
  } catch (error) {
    if (!hasCode(error, 'UNTORN_SNAPSHOT_EXPIRED')) throw error;
    throw new CommandFailure(
      'The output is not complete, as the store changed too much meanwhile. Run this on a copy from `untorn backup`.',
    );
  } finally {
    snapshot.close();
  }
}

/** The named tree, or without a name the main one. Never makes a tree. */
export function existingTree(store: AnyStore, name: string | undefined): AnyTree;
export function existingTree(store: AnySnapshot, name: string | undefined): AnyReader;
export function existingTree(
  store: AnyReader & { treeNames(): string[]; tree(name: string): AnyReader },
  name: string | undefined,
): AnyReader {
  if (name === undefined) return store;
  if (store.treeNames().includes(name)) return store.tree(name);
  throw missingTree(name);
}

export function missingTree(name: string): CommandFailure {
  return new CommandFailure(`There is no tree named ${JSON.stringify(name)}. \`untorn trees\` lists them.`);
}

export function missingKey(store: AnyStore, tree: AnyTree, key: string): CommandFailure {
  const advice = tree === store ? adviseNamedTrees(store) : undefined;
  return new CommandFailure(`There is no key ${JSON.stringify(key)}${advice ? ` in the main tree. ${advice}` : '.'}`);
}

/** Where else to look for what the main tree lacks. */
export function adviseNamedTrees(store: AnyStore): string | undefined {
  const names = store.treeNames();
  return names.length > 0 ? `Use --tree to look in a named one: ${listNames(names)}.` : undefined;
}

export function describeRecovery(directory: string, recovery: Stats['recovery']): string {
  const { records, imagesRestored, doublewriteRestored, milliseconds } = recovery;
  const replayed = `replayed ${formatCount(records, 'log record')}`;
  const restored = `restored ${formatCount(imagesRestored + doublewriteRestored, 'page')} from intact copies`;
  return `Recovered ${directory} after a crash: ${replayed} and ${restored} in ${formatNumber(milliseconds)} ms.`;
}

/** Keeps a copy of the main tree from passing for a copy of the whole store. */
export function mentionNamedTrees(store: AnyStore, advice: string): void {
  const count = store.treeNames().length;
  if (count > 0)
    notify(`This is the main tree only. The store also has ${formatCount(count, 'named tree')}: ${advice}.`);
}

/** Bytes in the data file. */
export function dataSize(store: AnyStore): number {
  const { pages, pageSize } = store.stats();
  return pages * pageSize;
}
