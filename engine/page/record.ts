/**
 * A record is one change to one page, and needs nothing but that page to be applied (invariant 5). Its LSN is
 * where it ends in the log.
 *
 *   0  type    u8
 *   1  page    u32
 *   5  length  u16   of the body
 *   7  body    image      an image of the page as it was before its first change since its redo point
 *              build      an image of a page that is made from nothing
 *              insert     slot u16, key length u16, value size u16, key, value
 *              overwrite  slot u16, a value of the same size
 *              remove     from slot u16, up to slot u16
 *              link       u32
 *              patch      offset u16, bytes; for the meta page and the free map
 */
import { copyBytes, Scratch } from '../../base/bytes.js';
import type { Lsn } from '../../wal/frame.js';
import { isValidField, layoutProblem } from './check.js';
import { appendImage, restoreImage } from './image.js';
import { maxStoredKeySize } from './limits.js';
import { addEntry, fitsInGap, removeEntries, SIZE_MASK, valueAt, valueField } from './node.js';
import { packedSize, packFor, wholeSpan } from './node-packing.js';
import {
  BRANCH_PAGE,
  FREE_MAP_PAGE,
  HEADER_SIZE,
  LEAF_PAGE,
  META_PAGE,
  OVERFLOW_PAGE,
  type Page,
  type PageNumber,
} from './page.js';

const TYPE = 0;
const PAGE = 1;
const LENGTH = 5;
export const RECORD_HEADER_SIZE = 7;

// From the start of the body of an insert.
const SLOT = 0;
const KEY_LENGTH = 2;
const VALUE_FIELD = 4;
const KEY = 6;
// Of an overwrite or a patch.
const PLACE = 0;
const BYTES = 2;
// Of a remove.
const FROM = 0;
const TO = 2;
const REMOVE_SIZE = 4;
const LINK_SIZE = 4;

export const IMAGE = 1;
export const BUILD = 2;
export const INSERT = 3;
export const OVERWRITE = 4;
export const REMOVE = 5;
export const LINK = 6;
export const PATCH = 7;
export const RECORD_NAMES = ['unknown', 'image', 'build', 'insert', 'overwrite', 'remove', 'link', 'patch'];

export function recordType(records: Scratch, at: number): number {
  return records.view.getUint8(at + TYPE);
}

export function recordPage(records: Scratch, at: number): PageNumber {
  return records.view.getUint32(at + PAGE, true);
}

/** Where the record at `at` ends. That is past `records.length` if only part of it is there. */
export function recordEnd(records: Scratch, at: number): number {
  const body = at + RECORD_HEADER_SIZE;
  return body > records.length ? body : body + records.view.getUint16(at + LENGTH, true);
}

/** Whether the record gives the whole page, so that the page on disk need not be read. */
export function replacesPage(type: number): boolean {
  return type === IMAGE || type === BUILD;
}

/** The buffers are parts of the record. A body of an unknown type or the wrong size is 'unknown'. */
export type RecordBody = { bytes: Buffer } & (
  | { kind: 'page' | 'unknown' }
  | { kind: 'insert'; slot: number; key: Buffer; field: number; value: Buffer }
  | { kind: 'overwrite'; slot: number; value: Buffer }
  | { kind: 'remove'; from: number; to: number }
  | { kind: 'link'; link: PageNumber }
  | { kind: 'patch'; offset: number; content: Buffer }
);

/** A record's fields by name. Applying one reads them in place instead, so that it allocates nothing. */
export function readBody(records: Scratch, at: number): RecordBody {
  const type = recordType(records, at);
  const bytes = records.bytes.subarray(at + RECORD_HEADER_SIZE, recordEnd(records, at));
  const u16 = (field: number): number => bytes.readUInt16LE(field);
  if (replacesPage(type)) return { kind: 'page', bytes };
  if (type === INSERT && bytes.length >= KEY) {
    const keyEnd = KEY + u16(KEY_LENGTH);
    const key = bytes.subarray(KEY, keyEnd);
    return { kind: 'insert', bytes, slot: u16(SLOT), key, field: u16(VALUE_FIELD), value: bytes.subarray(keyEnd) };
  }
  if (type === OVERWRITE && bytes.length >= BYTES) {
    return { kind: 'overwrite', bytes, slot: u16(PLACE), value: bytes.subarray(BYTES) };
  }
  if (type === PATCH && bytes.length >= BYTES) {
    return { kind: 'patch', bytes, offset: u16(PLACE), content: bytes.subarray(BYTES) };
  }
  if (type === REMOVE && bytes.length === REMOVE_SIZE) return { kind: 'remove', bytes, from: u16(FROM), to: u16(TO) };
  if (type === LINK && bytes.length === LINK_SIZE) return { kind: 'link', bytes, link: bytes.readUInt32LE() };
  return { kind: 'unknown', bytes };
}

/** Appends a header and makes room for the body, which starts at the returned place. */
function appendRecord(records: Scratch, type: number, page: PageNumber, length: number): number {
  const at = records.length;
  records.reserve(at + RECORD_HEADER_SIZE + length);
  records.view.setUint8(at + TYPE, type);
  records.view.setUint32(at + PAGE, page, true);
  records.view.setUint16(at + LENGTH, length, true);
  records.length = at + RECORD_HEADER_SIZE + length;
  return at + RECORD_HEADER_SIZE;
}

export function appendWholePage(
  records: Scratch,
  type: number,
  page: PageNumber,
  content: Page,
  compress: boolean,
): void {
  const body = appendRecord(records, type, page, 0);
  appendImage(records, content, compress);
  records.view.setUint16(body - RECORD_HEADER_SIZE + LENGTH, records.length - body, true);
}

export function appendInsert(
  records: Scratch,
  page: PageNumber,
  slot: number,
  key: Scratch,
  value: Scratch,
  field: number,
): void {
  const body = appendRecord(records, INSERT, page, KEY + key.length + value.length);
  const { view } = records;
  view.setUint16(body + SLOT, slot, true);
  view.setUint16(body + KEY_LENGTH, key.length, true);
  view.setUint16(body + VALUE_FIELD, field, true);
  copyBytes(key.view, 0, view, body + KEY, key.length);
  copyBytes(value.view, 0, view, body + KEY + key.length, value.length);
}

/** An overwrite, where `place` is a slot, or a patch, where it is an offset. */
export function appendBytes(records: Scratch, type: number, page: PageNumber, place: number, bytes: Scratch): void {
  const body = appendRecord(records, type, page, BYTES + bytes.length);
  records.view.setUint16(body + PLACE, place, true);
  copyBytes(bytes.view, 0, records.view, body + BYTES, bytes.length);
}

export function appendRemove(records: Scratch, page: PageNumber, from: number, to: number): void {
  const body = appendRecord(records, REMOVE, page, REMOVE_SIZE);
  records.view.setUint16(body + FROM, from, true);
  records.view.setUint16(body + TO, to, true);
}

export function appendLink(records: Scratch, page: PageNumber, link: PageNumber): void {
  const body = appendRecord(records, LINK, page, LINK_SIZE);
  records.view.setUint32(body, link, true);
}

/**
 * Every committed state of a page comes from here, in normal running and in redo alike (invariant 4). Returns false
 * if the record cannot belong to this page, which is then of no further use.
 */
export function applyRecord(page: Page, records: Scratch, at: number, lsn: Lsn): boolean {
  if (!applyBody(page, records, at)) return false;
  page.lsn = lsn;
  return true;
}

function applyBody(page: Page, records: Scratch, at: number): boolean {
  const { view } = records;
  const body = at + RECORD_HEADER_SIZE;
  const end = recordEnd(records, at);
  switch (recordType(records, at)) {
    case INSERT:
      return applyInsert(page, view, body, end);
    case OVERWRITE:
      return applyOverwrite(page, view, body, end);
    case REMOVE:
      return applyRemove(page, view, body, end);
    case IMAGE:
    case BUILD:
      page.number = recordPage(records, at);
      return restoreImage(page, records.bytes, body, end) && layoutProblem(page) === undefined;
    case LINK:
      if (end - body !== LINK_SIZE || (page.kind !== BRANCH_PAGE && page.kind !== OVERFLOW_PAGE)) return false;
      page.link = view.getUint32(body, true);
      return true;
    case PATCH:
      return applyPatch(page, view, body, end);
    default:
      return false;
  }
}

function isNode(page: Page): boolean {
  return page.kind === LEAF_PAGE || page.kind === BRANCH_PAGE;
}

function applyInsert(page: Page, view: DataView, body: number, end: number): boolean {
  const keyAt = body + KEY;
  if (keyAt > end || !isNode(page)) return false;
  const slot = view.getUint16(body + SLOT, true);
  const length = view.getUint16(body + KEY_LENGTH, true);
  const field = view.getUint16(body + VALUE_FIELD, true);
  const size = field & SIZE_MASK;
  if (keyAt + length + size !== end || length > maxStoredKeySize(page.size)) return false;
  if (slot > page.count || !isValidField(page.kind, field)) return false;
  if (!fitsInGap(page, view, keyAt, length, field) && !makeRoom(page, view, keyAt, length, field)) return false;
  copyBytes(view, keyAt + length, page.slabView, page.base + addEntry(page, slot, view, keyAt, length, field), size);
  return true;
}

const newKey = new Scratch(64);

/** Packing follows from the page and the key alone, so it needs no record of its own. */
function makeRoom(page: Page, view: DataView, keyAt: number, length: number, field: number): boolean {
  newKey.reserve(length);
  copyBytes(view, keyAt, newKey.view, 0, length);
  newKey.length = length;
  if (packedSize([wholeSpan(page)], newKey, field) > page.size) return false;
  packFor(page, newKey);
  return true;
}

function applyOverwrite(page: Page, view: DataView, body: number, end: number): boolean {
  const size = end - body - BYTES;
  if (size < 0 || !isNode(page)) return false;
  const slot = view.getUint16(body + PLACE, true);
  if (slot >= page.count || (valueField(page, slot) & SIZE_MASK) !== size) return false;
  copyBytes(view, body + BYTES, page.slabView, page.base + valueAt(page, slot), size);
  return true;
}

function applyRemove(page: Page, view: DataView, body: number, end: number): boolean {
  if (end - body !== REMOVE_SIZE || !isNode(page)) return false;
  const from = view.getUint16(body + FROM, true);
  const to = view.getUint16(body + TO, true);
  if (from > to || to > page.count) return false;
  removeEntries(page, from, to);
  return true;
}

function applyPatch(page: Page, view: DataView, body: number, end: number): boolean {
  const size = end - body - BYTES;
  if (size < 0 || (page.kind !== META_PAGE && page.kind !== FREE_MAP_PAGE)) return false;
  const offset = view.getUint16(body + PLACE, true);
  if (offset < HEADER_SIZE || offset + size > page.gapStart) return false;
  copyBytes(view, body + BYTES, page.slabView, page.base + offset, size);
  return true;
}
