/**
 * A value too large for its leaf lies in a chain of overflow pages, each filled from its header to its gap.
 * The leaf holds a reference in its place.
 *
 *   0  first page  u32
 *   4  length      u32
 */
import { MIB, Scratch } from '../../base/bytes.js';
import { PageError } from '../page/error.js';
import { MAX_VALUE_SIZE } from '../page/limits.js';
import { entrySize, REFERENCE_SIZE, valueAt } from '../page/node.js';
import {
  draftPage,
  HEADER_SIZE,
  OVERFLOW_PAGE,
  type Owner,
  type Page,
  type PageNumber,
  type PageSource,
} from '../page/page.js';
import { allocatePage, freePage } from '../transaction/allocation.js';
import type { Transaction } from '../transaction/transaction.js';

const FIRST_PAGE = 0;
const LENGTH = 4;

export interface Chain {
  tree: number;
  leaf: PageNumber;
  first: PageNumber;
  length: number;
}

/** Any two entries fit in one leaf, so splitting always makes room in the end. */
export function fitsInLeaf(keyLength: number, valueLength: number, pageSize: number): boolean {
  return 2 * (entrySize(keyLength, 0, 0) + valueLength) <= pageSize - 2 * HEADER_SIZE;
}

export function chainOf(leaf: Page, slot: number): Chain {
  const at = valueAt(leaf, slot);
  const first = leaf.u32(at + FIRST_PAGE);
  return { tree: leaf.tree, leaf: leaf.number, first, length: leaf.u32(at + LENGTH) };
}

export function referenceTo(first: PageNumber, length: number): Scratch {
  const reference = new Scratch(REFERENCE_SIZE);
  reference.view.setUint32(FIRST_PAGE, first, true);
  reference.view.setUint32(LENGTH, length, true);
  reference.length = REFERENCE_SIZE;
  return reference;
}

/** The chain's pages, each checked against the length, so that a chain which loops or ends early is an error. */
export function* chainPages(source: PageSource, chain: Chain): Generator<Page> {
  if (chain.length === 0 || chain.length > MAX_VALUE_SIZE) {
    throw new PageError(source.path, chain.leaf, 'has a value of an impossible length');
  }
  for (let number = chain.first, left = chain.length; left > 0; ) {
    const page = source.page(number);
    const share = Math.min(left, page.size - HEADER_SIZE);
    left -= share;
    const fits = page.gapStart === HEADER_SIZE + share && (page.link === 0) === (left === 0);
    if (page.kind !== OVERFLOW_PAGE || page.tree !== chain.tree || !fits) {
      throw new PageError(source.path, number, `is not the overflow page that a value in page ${chain.leaf} needs`);
    }
    number = page.link;
    yield page;
  }
}

export function readOverflow(source: PageSource, chain: Chain): Buffer {
  let value = Buffer.alloc(0);
  let at = 0;
  for (const page of chainPages(source, chain)) {
    if (at + page.gapStart - HEADER_SIZE > value.length) {
      // A long length is believed only as far as the pages so far bear it out.
      const larger = Buffer.allocUnsafeSlow(Math.min(chain.length, Math.max(MIB, 16 * at)));
      value.copy(larger, 0, 0, at);
      value = larger;
    }
    const share = new Uint8Array(
      page.slab.buffer,
      page.slab.byteOffset + page.base + HEADER_SIZE,
      page.gapStart - HEADER_SIZE,
    );
    value.set(share, at);
    at += share.length;
  }
  return value;
}

/** Stores the value and returns the reference for its leaf. */
export function writeOverflow(transaction: Transaction, owner: Owner, value: Scratch): Scratch {
  const draft = draftPage('overflow', transaction.cache.pageSize);
  const first = allocatePage(transaction);
  for (let number = first, at = 0; at < value.length; number = draft.link) {
    draft.format(OVERFLOW_PAGE, owner, 0);
    const share = value.bytes.copy(draft.bytes, HEADER_SIZE, at, value.length);
    at += share;
    draft.gapStart += share;
    if (at < value.length) draft.link = allocatePage(transaction);
    transaction.build(number, draft);
  }
  return referenceTo(first, value.length);
}

export function freeOverflow(transaction: Transaction, chain: Chain): void {
  for (const page of chainPages(transaction.cache, chain)) freePage(transaction, page.number);
}
