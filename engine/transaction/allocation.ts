/** Taking pages from the free map and giving them back, as logged changes. */
import { PageError } from '../page/error.js';
import { formatFreeMap, isFree, mapOf, pagesPerMap, readMap, wordOffset } from '../page/free-map.js';
import { FREE_COUNT, PAGE_COUNT, readMeta } from '../page/meta.js';
import { draftPage, HEADER_SIZE, type PageNumber } from '../page/page.js';
import type { Transaction } from './transaction.js';

function flip(transaction: Transaction, page: PageNumber, freeCountChange: number): void {
  const map = readMap(transaction.cache, page);
  const bit = page - map.number;
  transaction.patch(map.number, wordOffset(bit), map.u32(wordOffset(bit)) ^ (1 << bit));
  transaction.patch(0, FREE_COUNT, readMeta(transaction.cache, FREE_COUNT) + freeCountChange);
}

export function lowestFreePage(transaction: Transaction): PageNumber | undefined {
  const { cache } = transaction;
  if (readMeta(cache, FREE_COUNT) === 0) return undefined;
  const pageCount = readMeta(cache, PAGE_COUNT);
  for (let from = Math.max(1, transaction.searchFreeFrom); from < pageCount; ) {
    const map = readMap(cache, from);
    for (let at = wordOffset(from - map.number); at < map.size; at += 4) {
      const word = map.slabView.getInt32(map.base + at, true);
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
