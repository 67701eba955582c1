/** Nothing read from disk is used before it has passed here (invariant 9). */
import { hex32 } from '../../base/checksum.js';
import { maxStoredKeySize } from './limits.js';
import { META_END } from './meta.js';
import {
  CELL_HEADER_SIZE,
  CHILD_SIZE,
  cellAt,
  entrySize,
  keyLength,
  OVERFLOW_BIT,
  OVERFLOW_FIELD,
  prefixLength,
  SLOT_SIZE,
  valueField,
} from './node.js';
import {
  BLANK_PAGE,
  BRANCH_PAGE,
  FREE_MAP_PAGE,
  HEADER_SIZE,
  LEAF_PAGE,
  META_PAGE,
  OVERFLOW_PAGE,
  type Page,
  type PageNumber,
} from './page.js';

/** With at least two children to a branch, 2^32 pages need no more. */
const MAX_LEVEL = 64;

/** What is wrong with bytes that should be page `number` of this store, as a phrase; `undefined` if nothing. */
export function pageProblem(page: Page, number: PageNumber, storeId: number): string | undefined {
  const computed = page.computeChecksum(storeId);
  if (computed !== page.checksum) {
    return `is torn or damaged: its checksum is stored as ${hex32(page.checksum)} and computed as ${hex32(computed)}`;
  }
  if (page.number !== number) return `is misplaced: it holds page ${page.number}`;
  if (!Number.isSafeInteger(page.lsn) || page.lsn < 0) return 'has an impossible LSN';
  return layoutProblem(page);
}

/** A page that passes can be searched, changed and packed without leaving its bounds. */
export function layoutProblem(page: Page): string | undefined {
  if (page.gapStart < HEADER_SIZE || page.gapStart > page.gapEnd || page.gapEnd > page.size) {
    return 'has an impossible gap';
  }
  switch (page.kind) {
    case BRANCH_PAGE:
    case LEAF_PAGE:
      return nodeProblem(page);
    case META_PAGE:
      return page.gapStart === META_END ? undefined : 'is a meta page of the wrong length';
    case FREE_MAP_PAGE:
      return page.gapStart === page.size ? undefined : 'is a free map of the wrong length';
    case OVERFLOW_PAGE:
    case BLANK_PAGE:
      return undefined;
    default:
      return `is of the unknown kind ${page.kind}`;
  }
}

/** Whether a node of this kind may hold a value of this size. */
export function isValidField(kind: number, field: number): boolean {
  return kind === BRANCH_PAGE ? field === CHILD_SIZE : field < OVERFLOW_BIT || field === OVERFLOW_FIELD;
}

function nodeProblem(page: Page): string | undefined {
  const { kind, count, gapEnd, size } = page;
  if ((kind === LEAF_PAGE) !== (page.level === 0) || page.level > MAX_LEVEL) return 'has an impossible level';
  const prefix = prefixLength(page);
  if (prefix < 0) return 'has more slots than fit';
  const longestKey = maxStoredKeySize(size);
  let cellBytes = 0;
  let overflows = 0;
  for (let slot = 0; slot < count; slot++) {
    const cell = cellAt(page, slot);
    const length = keyLength(page, slot);
    if (length < prefix || length > longestKey) return `has an impossible key length in slot ${slot}`;
    if (cell < gapEnd || cell + CELL_HEADER_SIZE > size) return `has the cell of slot ${slot} out of bounds`;
    const field = valueField(page, slot);
    const cellSize = entrySize(length, field, prefix) - SLOT_SIZE;
    if (!isValidField(kind, field) || cell + cellSize > size) return `has an impossible value size in slot ${slot}`;
    cellBytes += cellSize;
    if (field >= OVERFLOW_BIT) overflows++;
  }
  if (cellBytes + page.garbage !== size - gapEnd) return 'has cells that do not add up';
  return kind === LEAF_PAGE && overflows !== page.link ? 'miscounts its overflowing values' : undefined;
}
