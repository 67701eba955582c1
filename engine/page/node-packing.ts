/** Lays entries out afresh, with no garbage and under the longest prefix that they share. */

import { commonLength, copyBytes, Scratch } from '../../base/bytes.js';
import {
  addEntry,
  entrySize,
  fitsInGap,
  keyLength,
  OVERFLOW_BIT,
  prefixLength,
  readKey,
  readKeyAfterPrefix,
  SIZE_MASK,
  SLOT_CELL,
  SLOT_KEY_LENGTH,
  SLOT_SIZE,
  slotAt,
  valueAt,
  valueField,
} from './node.js';
import { BRANCH_PAGE, draftPage, HEADER_SIZE, type Page } from './page.js';

/** The entries of a page from slot `from` up to `to`. */
export interface Span {
  page: Page;
  from: number;
  to: number;
}

export function wholeSpan(page: Page): Span {
  return { page, from: 0, to: page.count };
}

const prefix = new Scratch(64);
const key = new Scratch(64);

function narrowPrefix(other: Scratch): void {
  prefix.length = commonLength(prefix.view, 0, other.view, 0, Math.min(prefix.length, other.length));
}

/** Leaves in `prefix` what all keys share. The spans are in key order, so their two ends decide. */
function findPrefix(spans: Span[], newKey: Scratch | undefined): void {
  const first = spans.find((span) => span.to > span.from);
  const last = spans.findLast((span) => span.to > span.from);
  prefix.length = 0;
  if (first === undefined || last === undefined) return;
  readKey(first.page, first.from, prefix);
  readKey(last.page, last.to - 1, key);
  narrowPrefix(key);
  if (newKey !== undefined) narrowPrefix(newKey);
}

/** The bytes that a page of these spans would use, with one more entry if `newKey` is given. */
export function packedSize(spans: Span[], newKey?: Scratch, newField = 0): number {
  findPrefix(spans, newKey);
  let size = HEADER_SIZE + prefix.length;
  for (const { page, from, to } of spans) {
    if (to - from === page.count && prefixLength(page) === prefix.length) {
      // The header already knows, which spares a full page a look at every cell.
      size += page.used - HEADER_SIZE - prefix.length;
      continue;
    }
    for (let slot = from; slot < to; slot++) {
      size += entrySize(keyLength(page, slot), valueField(page, slot), prefix.length);
    }
  }
  return newKey === undefined ? size : size + entrySize(newKey.length, newField, prefix.length);
}

function startDraft(spans: Span[], newKey: Scratch | undefined): Page {
  const model = spans[0].page;
  const draft = draftPage('pack', model.size);
  draft.format(model.kind, { id: model.tree, encodings: model.encodings }, model.level);
  if (model.kind === BRANCH_PAGE) draft.link = model.link;
  findPrefix(spans, newKey);
  copyBytes(prefix.view, 0, draft.view, HEADER_SIZE, prefix.length);
  draft.gapStart += prefix.length;
  return draft;
}

/**
 * A draft node that holds the spans, which must fit, and is otherwise like the first span's page. Its prefix
 * suits `newKey` too. It lasts until the next call.
 */
export function pack(spans: Span[], newKey?: Scratch): Page {
  const draft = startDraft(spans, newKey);
  for (const span of spans) {
    if (prefixLength(span.page) === prefixLength(draft)) addAsTheyAre(draft, span);
    else addUnderNewPrefix(draft, span);
  }
  return draft;
}

function addUnderNewPrefix(draft: Page, { page, from, to }: Span): void {
  const ownPrefix = prefixLength(page);
  if (from < to) readKey(page, from, key);
  for (let slot = from; slot < to; slot++) {
    readKeyAfterPrefix(page, ownPrefix, slot, key);
    const field = valueField(page, slot);
    const at = addEntry(draft, draft.count, key.view, 0, key.length, field);
    copyBytes(page.slabView, page.base + valueAt(page, slot), draft.view, at, field & SIZE_MASK);
  }
}

/** Under the same prefix a slot only gets a new cell, and cells that lie side by side move in one piece. */
function addAsTheyAre(draft: Page, { page, from, to }: Span): void {
  const { slabView: view, base } = page;
  const ownPrefix = prefixLength(page);
  let { gapStart, gapEnd } = draft;
  copyBytes(view, base + slotAt(page, from), draft.view, gapStart, (to - from) * SLOT_SIZE);
  let pieceAt = 0;
  let pieceLength = 0;
  for (let slot = from; slot < to; slot++, gapStart += SLOT_SIZE) {
    const cell = base + draft.u16(gapStart + SLOT_CELL);
    const field = view.getUint16(cell, true);
    const size = entrySize(draft.u16(gapStart + SLOT_KEY_LENGTH), field, ownPrefix) - SLOT_SIZE;
    if (cell + size !== pieceAt) {
      copyBytes(view, pieceAt, draft.view, gapEnd, pieceLength);
      pieceLength = 0;
    }
    pieceAt = cell;
    pieceLength += size;
    gapEnd -= size;
    draft.view.setUint16(gapStart + SLOT_CELL, gapEnd, true);
    if (field >= OVERFLOW_BIT) draft.link++;
  }
  copyBytes(view, pieceAt, draft.view, gapEnd, pieceLength);
  draft.count += to - from;
  draft.gapStart = gapStart;
  draft.gapEnd = gapEnd;
}

/** An empty draft to follow a full leaf. It starts with the prefix that its keys will probably share. */
export function leafAfter(full: Page, newKey: Scratch): Page {
  return startDraft([wholeSpan(full)], newKey);
}

/** Whether the page can take one more entry, as it stands or packed. */
export function hasRoom(page: Page, newKey: Scratch, field: number): boolean {
  return (
    fitsInGap(page, newKey.view, 0, newKey.length, field) || packedSize([wholeSpan(page)], newKey, field) <= page.size
  );
}

/** Packs the page in place, so that an entry for which it has room fits in its gap. */
export function packFor(page: Page, newKey: Scratch): void {
  const packed = pack([wholeSpan(page)], newKey);
  packed.number = page.number;
  packed.lsn = page.lsn;
  page.bytes.set(packed.bytes);
}

/** Adds an entry after the last of a leaf that has room for it. */
export function appendEntry(leaf: Page, { view, length }: Scratch, value: Scratch): void {
  const at = addEntry(leaf, leaf.count, view, 0, length, value.length);
  copyBytes(value.view, 0, leaf.slabView, leaf.base + at, value.length);
}
