/**
 * The free list is a bitmap. Page 1 is the first map; each map covers the pages from itself up to the next map,
 * one bit each after the header, set if the page is free. Freeing a page does not touch it, and the lowest free
 * page is reused first, which keeps the file dense.
 */

import type { Transaction } from '../transaction/transaction.js';
import { PageError } from './error.js';
import { FREE_COUNT, PAGE_COUNT, readMeta } from './meta.js';
import {
  draftPage,
  FREE_MAP_PAGE,
  HEADER_SIZE,
  NO_OWNER,
  type Page,
  type PageNumber,
  type PageSource,
} from './page.js';

const WORD_BITS = 32;

function pagesPerMap(pageSize: number): number {
  return (pageSize - HEADER_SIZE) * 8;
}

/** The map that covers a page above 0. A map covers itself. */
export function mapOf(page: PageNumber, pageSize: number): PageNumber {
  return page - ((page - 1) % pagesPerMap(pageSize));
}

export function formatFreeMap(page: Page): Page {
  page.format(FREE_MAP_PAGE, NO_OWNER, 0);
  page.bytes.fill(0, HEADER_SIZE);
  page.gapStart = page.size;
  return page;
}

function wordOffset(bit: number): number {
  return HEADER_SIZE + Math.floor(bit / WORD_BITS) * 4;
}

/** Whether `map`, the map that covers the page, has it as free. */
export function isMarkedFree(map: Page, page: PageNumber): boolean {
  const bit = page - map.number;
  return (map.view.getUint32(wordOffset(bit), true) & (1 << bit)) !== 0;
}

function readMap(source: PageSource, page: PageNumber): Page {
  const number = mapOf(page, source.pageSize);
  const map = source.page(number);
  if (map.kind !== FREE_MAP_PAGE) throw new PageError(source.path, number, 'is not a free map');
  return map;
}

/** Pages past the end count as free. */
export function isFree(source: PageSource, page: PageNumber): boolean {
  return page > 0 && (page >= readMeta(source, PAGE_COUNT) || isMarkedFree(readMap(source, page), page));
}

function flip(transaction: Transaction, page: PageNumber, freeCountChange: number): void {
  const map = readMap(transaction.cache, page);
  const bit = page - map.number;
  transaction.patch(map.number, wordOffset(bit), map.view.getUint32(wordOffset(bit), true) ^ (1 << bit));
  transaction.patch(0, FREE_COUNT, readMeta(transaction.cache, FREE_COUNT) + freeCountChange);
}

export function lowestFreePage(transaction: Transaction): PageNumber | undefined {
  const { cache } = transaction;
  if (readMeta(cache, FREE_COUNT) === 0) return undefined;
  const pageCount = readMeta(cache, PAGE_COUNT);
  for (let from = Math.max(1, transaction.searchFreeFrom); from < pageCount; ) {
    const map = readMap(cache, from);
    for (let at = wordOffset(from - map.number); at < map.size; at += 4) {
      const word = map.view.getInt32(at, true);
      if (word === 0) continue;
      const page = map.number + (at - HEADER_SIZE) * 8 + 31 - Math.clz32(word & -word);
      if (page === map.number || page >= pageCount)
        throw new PageError(cache.path, map.number, 'frees an impossible page');
      transaction.searchFreeFrom = page;
      return page;
    }
    from = map.number + pagesPerMap(cache.pageSize);
  }
  throw new PageError(cache.path, 0, 'counts free pages that no free map has');
}

/** The caller must build the page in the same transaction. */
export function allocatePage(transaction: Transaction): PageNumber {
  const reused = lowestFreePage(transaction);
  if (reused !== undefined) {
    flip(transaction, reused, -1);
    return reused;
  }
  const { pageSize } = transaction.cache;
  let page = readMeta(transaction.cache, PAGE_COUNT);
  if (mapOf(page, pageSize) === page) transaction.build(page++, formatFreeMap(draftPage('free map', pageSize)));
  transaction.patch(0, PAGE_COUNT, page + 1);
  return page;
}

export function freePage(transaction: Transaction, page: PageNumber): void {
  if (isFree(transaction.cache, page)) throw new PageError(transaction.cache.path, page, 'is both in use and free');
  flip(transaction, page, 1);
  transaction.searchFreeFrom = Math.min(transaction.searchFreeFrom, page);
}

/** Takes up to `limit` free pages off the end of the store, and returns how many. The file shrinks later. */
export function trimFreeEnd(transaction: Transaction, limit: number): number {
  const { cache } = transaction;
  const before = readMeta(cache, PAGE_COUNT);
  let count = before;
  for (; before - count < limit; count--) {
    const last = count - 1;
    if (isFree(cache, last)) flip(transaction, last, -1);
    else if (last === 1 || mapOf(last, cache.pageSize) !== last) break;
  }
  if (count < before) transaction.patch(0, PAGE_COUNT, count);
  return before - count;
}
