/**
 * The catalog is a tree whose keys are the names of the other trees. The main tree's name is empty.
 *
 *   0  id         u32
 *   4  root       u32
 *   8  encodings  u16
 */
import { Scratch } from '../../base/bytes.js';
import { PageError } from '../page/error.js';
import { NEXT_TREE_ID, readMeta } from '../page/meta.js';
import { search, valueAt, valueField } from '../page/node.js';
import type { Page, PageSource } from '../page/page.js';
import { allocatePage, freePage } from '../transaction/allocation.js';
import type { Transaction } from '../transaction/transaction.js';
import { Cursor } from './cursor.js';
import { deleteKey, deleteRange, emptyRoot } from './delete.js';
import { descend, type TreeRoot } from './descent.js';
import { put } from './insert.js';
import { ALL_KEYS, type KeyRange } from './key-range.js';

const ID = 0;
const ROOT = 4;
const ENCODINGS = 8;
const ENTRY_SIZE = 10;

export const CATALOG: TreeRoot = { id: 1, root: 2, encodings: 0 };
export const MAIN_TREE_ID = 2;
export const MAIN_TREE_NAME = '';

/** No name reaches this key. From there on the catalog has the hidden trees. */
export const PAST_NAMES = Scratch.from(Uint8Array.of(0xff));

/** A name, or any tree's key in the catalog. */
export type TreeName = string | Scratch;

const nameBytes = new Scratch(64);

/** The bytes last until the next call. */
export function nameKey(name: TreeName): Scratch {
  if (typeof name !== 'string') return name;
  nameBytes.reserve(3 * name.length);
  nameBytes.length = nameBytes.bytes.write(name);
  return nameBytes;
}

export function catalogEntry(tree: TreeRoot): Scratch {
  const entry = new Scratch(ENTRY_SIZE);
  entry.view.setUint32(ID, tree.id, true);
  entry.view.setUint32(ROOT, tree.root, true);
  entry.view.setUint16(ENCODINGS, tree.encodings, true);
  entry.length = ENTRY_SIZE;
  return entry;
}

export function readCatalogEntry(leaf: Page, slot: number, path: string): TreeRoot {
  if (valueField(leaf, slot) !== ENTRY_SIZE) throw new PageError(path, leaf.number, 'has a malformed catalog entry');
  const at = valueAt(leaf, slot);
  return { id: leaf.u32(at + ID), root: leaf.u32(at + ROOT), encodings: leaf.u16(at + ENCODINGS) };
}

export function findTree(source: PageSource, name: TreeName): TreeRoot | undefined {
  const key = nameKey(name);
  const leaf = descend(source, CATALOG, key, 0);
  const slot = search(leaf, key);
  if (slot >= 0) return readCatalogEntry(leaf, slot, source.path);
  if (name === MAIN_TREE_NAME) throw new PageError(source.path, leaf.number, 'has lost the entry of the main tree');
  return undefined;
}

/** Every tree's name in byte order, so the main tree's comes first. */
export function* treeNames(source: PageSource): Generator<string> {
  for (const key of catalogKeys(source, { start: undefined, end: PAST_NAMES })) yield key.content().toString();
}

export function* catalogKeys(source: PageSource, range: KeyRange): Generator<Scratch> {
  const cursor = new Cursor(source, () => CATALOG, range, false);
  while (cursor.next()) yield cursor.key.clone();
}

export function recordTree(transaction: Transaction, name: TreeName, tree: TreeRoot): void {
  put(transaction, CATALOG, nameKey(name), catalogEntry(tree));
  transaction.cache.catalogVersion++;
}

export function createTree(transaction: Transaction, name: TreeName, encodings: number): TreeRoot {
  return transaction.atomically(() => {
    const id = readMeta(transaction.cache, NEXT_TREE_ID);
    transaction.patch(0, NEXT_TREE_ID, id + 1);
    const tree = { id, root: allocatePage(transaction), encodings };
    transaction.build(tree.root, emptyRoot(tree, transaction.cache.pageSize));
    recordTree(transaction, name, tree);
    return tree;
  });
}

/** Tells whether the tree was there. */
export function dropTree(transaction: Transaction, name: TreeName): boolean {
  const tree = findTree(transaction.cache, name);
  if (tree === undefined) return false;
  return transaction.atomically(() => {
    deleteRange(transaction, tree, ALL_KEYS);
    freePage(transaction, tree.root);
    transaction.cache.catalogVersion++;
    return deleteKey(transaction, CATALOG, nameKey(name));
  });
}
