/** One page as it lies in the data file, intact or not. */
import { invalidArgument } from '../../base/error.js';
import { layoutProblem } from '../../engine/page/check.js';
import { isMarkedFree, mapOf } from '../../engine/page/free-map.js';
import { CHECKPOINTS, FREE_COUNT, metaField, NEXT_TREE_ID, PAGE_COUNT, STORE_ID } from '../../engine/page/meta.js';
import { child, isOverflow, keyAt, valueAt, valueField } from '../../engine/page/node.js';
import {
  BRANCH_PAGE,
  FREE_MAP_PAGE,
  HEADER_SIZE,
  LEAF_PAGE,
  META_PAGE,
  OVERFLOW_PAGE,
  Page,
  type PageNumber,
} from '../../engine/page/page.js';
import { chainOf } from '../../engine/tree/overflow.js';
import { readStoredPage, type StoreFiles, storedPageCount } from './store.js';

export type Cell =
  | { key: Buffer; value: Buffer }
  | { key: Buffer; overflow: { first: PageNumber; length: number } }
  | { key: Buffer; child: PageNumber };

export interface InspectedPage {
  page: Page;
  computedChecksum: number;
  /** A phrase that goes on from "Page 7". */
  problem: string | undefined;
  /** What the free map in the data file says; absent if that is damaged. */
  free: boolean | undefined;
  /** Whether the layout is sound, so that what follows could be read. Of a damaged page it may still be wrong. */
  readable: boolean;
  cells: Cell[];
  /** What a page other than a node holds. */
  content: Record<string, number | Buffer>;
}

export function inspectPage(files: StoreFiles, number: PageNumber): InspectedPage {
  const count = storedPageCount(files);
  if (number >= count) {
    const has = count === 0 ? 'is empty or missing' : `has pages 0 to ${count - 1}`;
    throw invalidArgument(`There is no page ${number}: the data file of ${files.folder} ${has}.`);
  }
  const page = Page.allocate(files.pageSize);
  const problem = readStoredPage(files, number, page);
  const readable = layoutProblem(page) === undefined;
  const hasCells = readable && (page.kind === LEAF_PAGE || page.kind === BRANCH_PAGE);
  return {
    page,
    computedChecksum: page.computeChecksum(files.storeId),
    problem,
    free: isFreeOnDisk(files, number),
    readable,
    cells: hasCells ? Array.from({ length: page.count }, (_, slot) => cellOf(page, slot)) : [],
    content: readable ? contentOf(page) : {},
  };
}

function isFreeOnDisk(files: StoreFiles, number: PageNumber): boolean | undefined {
  if (number === 0) return false;
  const map = Page.allocate(files.pageSize);
  const isIntact = readStoredPage(files, mapOf(number, files.pageSize), map) === undefined;
  return isIntact && map.kind === FREE_MAP_PAGE ? isMarkedFree(map, number) : undefined;
}

function cellOf(node: Page, slot: number): Cell {
  const key = keyAt(node, slot).content();
  if (node.kind === BRANCH_PAGE) return { key, child: child(node, slot + 1) };
  if (isOverflow(node, slot)) {
    const { first, length } = chainOf(node, slot);
    return { key, overflow: { first, length } };
  }
  const at = valueAt(node, slot);
  return { key, value: node.bytes.subarray(at, at + valueField(node, slot)) };
}

function contentOf(page: Page): InspectedPage['content'] {
  switch (page.kind) {
    case META_PAGE:
      return {
        storeId: metaField(page, STORE_ID),
        pages: metaField(page, PAGE_COUNT),
        freePages: metaField(page, FREE_COUNT),
        nextTreeId: metaField(page, NEXT_TREE_ID),
        checkpoints: metaField(page, CHECKPOINTS),
      };
    case FREE_MAP_PAGE: {
      let freePages = 0;
      for (let bit = 0; bit < 8 * (page.size - HEADER_SIZE); bit++) {
        if (isMarkedFree(page, page.number + bit)) freePages++;
      }
      return { freePages };
    }
    case BRANCH_PAGE:
      return { firstChild: page.link };
    case OVERFLOW_PAGE:
      return { nextPage: page.link, data: page.bytes.subarray(HEADER_SIZE, page.gapStart) };
    default:
      return {};
  }
}
