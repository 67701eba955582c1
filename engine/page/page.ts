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
import { viewOf } from '../../base/bytes.js';
import { crc32 } from '../../base/checksum.js';
import type { Lsn } from '../../wal/frame.js';

export type PageNumber = number;

const CHECKSUM = 0;
const NUMBER = 4;
const LSN = 8;
const TREE = 16;
const KIND = 20;
const LEVEL = 21;
const ENCODINGS = 22;
export const COUNT = 24;
export const GAP_START = 26;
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

/**
 * A page's bytes, with its header as properties.
 *
 * It lies in `slab` and `slabView` at `base`. Many pages share those two, so they stay in the processor's cache. Views
 * of its own would each be a miss, and treble what the garbage collector has to trace in a large cache.
 */
export class Page {
  readonly slabView: DataView;
  readonly base: number;
  readonly slab: Buffer;
  readonly size: number;

  constructor(slab: Buffer, slabView = viewOf(slab), base = 0, size = slab.length) {
    this.slabView = slabView;
    this.base = base;
    this.slab = slab;
    this.size = size;
  }

  static allocate(size: number): Page {
    return new Page(Buffer.alloc(size));
  }

  /** Just the page. Unless it has a slab to itself, each use makes a new view, and the same holds for `view`. */
  get bytes(): Buffer {
    const { slab, base, size } = this;
    return size === slab.length ? slab : slab.subarray(base, base + size);
  }

  get view(): DataView {
    return this.size === this.slab.length ? this.slabView : viewOf(this.bytes);
  }

  u16(at: number): number {
    return this.slabView.getUint16(this.base + at, true);
  }

  u32(at: number): number {
    return this.slabView.getUint32(this.base + at, true);
  }

  get checksum(): number {
    return this.slabView.getUint32(this.base + CHECKSUM, true);
  }
  get number(): PageNumber {
    return this.slabView.getUint32(this.base + NUMBER, true);
  }
  set number(value: PageNumber) {
    this.slabView.setUint32(this.base + NUMBER, value, true);
  }
  get lsn(): Lsn {
    return this.slabView.getFloat64(this.base + LSN, true);
  }
  set lsn(value: Lsn) {
    this.slabView.setFloat64(this.base + LSN, value, true);
  }
  get tree(): number {
    return this.slabView.getUint32(this.base + TREE, true);
  }
  get kind(): number {
    return this.slabView.getUint8(this.base + KIND);
  }
  get level(): number {
    return this.slabView.getUint8(this.base + LEVEL);
  }
  get encodings(): number {
    return this.slabView.getUint16(this.base + ENCODINGS, true);
  }
  get count(): number {
    return this.slabView.getUint16(this.base + COUNT, true);
  }
  set count(value: number) {
    this.slabView.setUint16(this.base + COUNT, value, true);
  }
  get gapStart(): number {
    return this.slabView.getUint16(this.base + GAP_START, true);
  }
  set gapStart(value: number) {
    this.slabView.setUint16(this.base + GAP_START, value, true);
  }
  get gapEnd(): number {
    return this.slabView.getUint16(this.base + GAP_END, true);
  }
  set gapEnd(value: number) {
    this.slabView.setUint16(this.base + GAP_END, value, true);
  }
  get garbage(): number {
    return this.slabView.getUint16(this.base + GARBAGE, true);
  }
  set garbage(value: number) {
    this.slabView.setUint16(this.base + GARBAGE, value, true);
  }
  get link(): number {
    return this.slabView.getUint32(this.base + LINK, true);
  }
  set link(value: number) {
    this.slabView.setUint32(this.base + LINK, value, true);
  }

  /** Bytes that hold something, the header included. */
  get used(): number {
    return this.size - (this.gapEnd - this.gapStart) - this.garbage;
  }

  isNodeOf(tree: number, level: number): boolean {
    const { slabView, base } = this;
    const kindAndLevel = level === 0 ? LEAF_PAGE : BRANCH_PAGE | (level << 8);
    return slabView.getUint32(base + TREE, true) === tree && slabView.getUint16(base + KIND, true) === kindAndLevel;
  }

  /** Makes it an empty page, all gap. The number and the LSN stay. */
  format(kind: number, owner: Owner, level: number): void {
    this.slabView.setUint32(this.base + TREE, owner.id, true);
    this.slabView.setUint8(this.base + KIND, kind);
    this.slabView.setUint8(this.base + LEVEL, level);
    this.slabView.setUint16(this.base + ENCODINGS, owner.encodings, true);
    this.count = 0;
    this.gapStart = HEADER_SIZE;
    this.gapEnd = this.size;
    this.garbage = 0;
    this.link = 0;
  }

  computeChecksum(storeId: number): number {
    return crc32(this.slab, this.base + NUMBER, this.base + this.size, storeId);
  }

  /** Readies the page for the disk. */
  seal(storeId: number): void {
    this.slab.fill(0, this.base + this.gapStart, this.base + this.gapEnd);
    this.slabView.setUint32(this.base + CHECKSUM, this.computeChecksum(storeId), true);
  }
}

/** Where trees are read from: the cache, or a snapshot in front of it. */
export interface PageSource {
  /** The page may be used until a few more have been asked for; see `RECENT_FETCHES`. */
  page(number: PageNumber): Page;
  /** The page if it takes no read. */
  peek?(number: PageNumber): Page | undefined;
  /** A hint that this leaf is about to be searched. */
  expectLeaf?(number: PageNumber): void;
  /** A hint that these pages will be asked for soon. */
  readAhead?(numbers: PageNumber[]): void;
  /** Changes whenever a page that was handed out may have changed or gone. */
  readonly version: number;
  /** Changes whenever a tree may have been made, dropped or moved. */
  readonly catalogVersion: number;
  readonly pageSize: number;
  /** The data file, for messages. */
  readonly path: string;
}

const drafts = new Map<string, Page>();

/** A page to compose in, one for each purpose, so that the hot paths allocate nothing. */
export function draftPage(purpose: string, size: number): Page {
  if (drafts.get(purpose)?.size !== size) drafts.set(purpose, Page.allocate(size));
  return drafts.get(purpose) as Page;
}
