/**
 * Every page starts with this header. All numbers are little-endian.
 *
 *    0  checksum   u32   CRC-32 of the rest of the page, seeded with the store's id
 *    4  number     u32   so a page in the wrong place fails
 *    8  lsn        f64   the end of the last record that changed the page
 *   16  tree       u32   the id of the tree that owns it; ids are never reused
 *   20  kind       u8
 *   21  level      u8    0 for a leaf, one more for each branch above
 *   22  encodings  u16   the tree's, so that salvage can read a leaf without the catalog
 *   24  count      u16   entries
 *   26  gap start  u16   the bytes of the gap mean nothing: an image leaves them out,
 *   28  gap end    u16   and they are zero on disk
 *   30  garbage    u16   bytes of removed cells, won back when the page is packed
 *   32  link       u32   branch: first child. Leaf: how many values overflow. Overflow page: the next one, or 0
 */
import { viewOf } from '../base/bytes.js';
import { crc32 } from '../base/checksum.js';
import type { Lsn } from '../wal/frame.js';

export type PageNumber = number;

const CHECKSUM = 0;
const NUMBER = 4;
const LSN = 8;
const TREE = 16;
const KIND = 20;
const LEVEL = 21;
const ENCODINGS = 22;
const COUNT = 24;
const GAP_START = 26;
const GAP_END = 28;
const GARBAGE = 30;
const LINK = 32;
export const HEADER_SIZE = 36;
/** An image starts here: its record supplies the number and the LSN. */
export const CONTENT_START = TREE;

export const META_PAGE = 1;
export const FREE_MAP_PAGE = 2;
export const BRANCH_PAGE = 3;
export const LEAF_PAGE = 4;
export const OVERFLOW_PAGE = 5;
/** Stands in for a free page in a backup. */
export const BLANK_PAGE = 6;
export const PAGE_KIND_NAMES = ['unknown', 'meta', 'free map', 'branch', 'leaf', 'overflow', 'blank'];

/** What a page says of the tree that it belongs to. */
export interface Owner {
  id: number;
  encodings: number;
}

export const NO_OWNER: Owner = { id: 0, encodings: 0 };

/** A page's bytes, with its header as properties. */
export class Page {
  readonly view: DataView;
  readonly size: number;

  constructor(readonly bytes: Buffer) {
    this.view = viewOf(bytes);
    this.size = bytes.length;
  }

  static allocate(size: number): Page {
    return new Page(Buffer.alloc(size));
  }

  get checksum(): number {
    return this.view.getUint32(CHECKSUM, true);
  }
  get number(): PageNumber {
    return this.view.getUint32(NUMBER, true);
  }
  set number(value: PageNumber) {
    this.view.setUint32(NUMBER, value, true);
  }
  get lsn(): Lsn {
    return this.view.getFloat64(LSN, true);
  }
  set lsn(value: Lsn) {
    this.view.setFloat64(LSN, value, true);
  }
  get tree(): number {
    return this.view.getUint32(TREE, true);
  }
  get kind(): number {
    return this.view.getUint8(KIND);
  }
  get level(): number {
    return this.view.getUint8(LEVEL);
  }
  get encodings(): number {
    return this.view.getUint16(ENCODINGS, true);
  }
  get count(): number {
    return this.view.getUint16(COUNT, true);
  }
  set count(value: number) {
    this.view.setUint16(COUNT, value, true);
  }
  get gapStart(): number {
    return this.view.getUint16(GAP_START, true);
  }
  set gapStart(value: number) {
    this.view.setUint16(GAP_START, value, true);
  }
  get gapEnd(): number {
    return this.view.getUint16(GAP_END, true);
  }
  set gapEnd(value: number) {
    this.view.setUint16(GAP_END, value, true);
  }
  get garbage(): number {
    return this.view.getUint16(GARBAGE, true);
  }
  set garbage(value: number) {
    this.view.setUint16(GARBAGE, value, true);
  }
  get link(): number {
    return this.view.getUint32(LINK, true);
  }
  set link(value: number) {
    this.view.setUint32(LINK, value, true);
  }

  /** Bytes that hold something, the header included. */
  get used(): number {
    return this.size - (this.gapEnd - this.gapStart) - this.garbage;
  }

  /** Makes it an empty page, all gap. The number and the LSN stay. */
  format(kind: number, owner: Owner, level: number): void {
    this.view.setUint32(TREE, owner.id, true);
    this.view.setUint8(KIND, kind);
    this.view.setUint8(LEVEL, level);
    this.view.setUint16(ENCODINGS, owner.encodings, true);
    this.count = 0;
    this.gapStart = HEADER_SIZE;
    this.gapEnd = this.size;
    this.garbage = 0;
    this.link = 0;
  }

  computeChecksum(storeId: number): number {
    return crc32(this.bytes, NUMBER, this.size, storeId);
  }

  /** Readies the page for the disk. */
  seal(storeId: number): void {
    this.bytes.fill(0, this.gapStart, this.gapEnd);
    this.view.setUint32(CHECKSUM, this.computeChecksum(storeId), true);
  }
}

/** Where trees are read from: the cache, or a snapshot in front of it. */
export interface PageSource {
  /** The page may be used until a few more have been asked for; see `RECENT_FETCHES`. */
  page(number: PageNumber): Page;
  /** Changes whenever a page that was handed out may have changed or gone. */
  readonly version: number;
  /** Changes whenever a tree may have been made, dropped or moved. */
  readonly catalogVersion: number;
  readonly pageSize: number;
  /** The data file, for messages. */
  readonly path: string;
}

const drafts = new Map<string, Page>();

/** A page to compose in, one for each purpose and size, so that the hot paths allocate nothing. */
export function draftPage(purpose: string, size: number): Page {
  const name = purpose + size;
  const draft = drafts.get(name) ?? Page.allocate(size);
  drafts.set(name, draft);
  return draft;
}
