/**
 * The free list is a bitmap. Page 1 is the first map; each map covers the pages from itself up to the next map,
 * one bit each after the header, set if the page is free. Freeing a page does not touch it, and the lowest free
 * page is reused first, which keeps the file dense.
 */

import { PageError } from './error.js';
import { PAGE_COUNT, readMeta } from './meta.js';
import { FREE_MAP_PAGE, HEADER_SIZE, NO_OWNER, type Page, type PageNumber, type PageSource } from './page.js';

const WORD_BITS = 32;

export function pagesPerMap(pageSize: number): number {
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

/** Where in a map the word with this bit lies. */
export function wordOffset(bit: number): number {
  return HEADER_SIZE + Math.floor(bit / WORD_BITS) * 4;
}

/** Whether `map`, the map that covers the page, has it as free. */
export function isMarkedFree(map: Page, page: PageNumber): boolean {
  const bit = page - map.number;
  return (map.u32(wordOffset(bit)) & (1 << bit)) !== 0;
}

export function readMap(source: PageSource, page: PageNumber): Page {
  const number = mapOf(page, source.pageSize);
  const map = source.page(number);
  if (map.kind !== FREE_MAP_PAGE) throw new PageError(source.path, number, 'is not a free map');
  return map;
}

/** Pages past the end count as free. */
export function isFree(source: PageSource, page: PageNumber): boolean {
  return page > 0 && (page >= readMeta(source, PAGE_COUNT) || isMarkedFree(readMap(source, page), page));
}
