/**
 * Page 0 holds the store's few counters, after the page header.
 *
 *   36  store id      u32   tells another store's data file from a torn page 0
 *   40  page count    u32
 *   44  free count    u32
 *   48  next tree id  u32
 *   52  checkpoints   u32   each checkpoint raises it, which stamps the page with a new LSN
 */

import { PageError } from './error.js';
import { HEADER_SIZE, META_PAGE, type Page, type PageSource } from './page.js';

export const STORE_ID = HEADER_SIZE;
export const PAGE_COUNT = 40;
export const FREE_COUNT = 44;
export const NEXT_TREE_ID = 48;
export const CHECKPOINTS = 52;
export const META_END = 56;

export function metaField(meta: Page, field: number): number {
  return meta.u32(field);
}

export function readMeta(source: PageSource, field: number): number {
  const meta = source.page(0);
  if (meta.kind !== META_PAGE) throw new PageError(source.path, 0, 'is not the meta page');
  return metaField(meta, field);
}
