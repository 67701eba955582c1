/**
 * The earlier versions of pages, for snapshots (rule 10). The file is a ring of sealed pages, within the snapshot
 * budget, and is never synced. The first entry for a page after a snapshot was taken is the version that it reads.
 */
import { join } from 'node:path';
import type { DeviceFile, Volume } from '../../device/device.js';
import { HEADER_SIZE, Page, type PageNumber } from '../../engine/page/page.js';
import { SHARED } from '../../recovery/store-folder.js';
import type { Lsn } from '../../wal/frame.js';
import { type Board, KEPT } from '../board/board.js';
import type { Site } from '../board/terms.js';

/** The count of entries has 32 bits. */
const MOST_PAGES = 2 ** 24;

export function keptPagesPath(folder: string): string {
  return join(folder, SHARED, 'kept');
}

export function emptyKeptPages(volume: Volume, folder: string): void {
  volume.open(keptPagesPath(folder), 'create').close();
}

export class KeptPages {
  private readonly file: DeviceFile;
  private readonly board: Board;
  private readonly capacity: number;
  private readonly scratch: Page;

  constructor({ volume, folder, board, terms }: Site) {
    this.board = board;
    this.capacity = Math.min(MOST_PAGES, Math.floor(terms.snapshotBudget / terms.pageSize));
    this.scratch = Page.allocate(terms.pageSize);
    this.file = volume.open(keptPagesPath(folder), 'write');
  }

  /** The number of the next entry. */
  get head(): number {
    return this.board.load(KEPT);
  }

  /** Whether every entry from `start` on is still there. Ask after reading one. */
  reaches(start: number, head = this.board.loadAfterReads(KEPT)): boolean {
    return (head - start) >>> 0 <= this.capacity;
  }

  /** Call before these pages are overwritten. A version that is newer than every snapshot is read by none. */
  save(data: DeviceFile, pages: readonly PageNumber[], newestSnapshot: Lsn): void {
    const { scratch: page, board } = this;
    try {
      for (const number of pages) {
        const length = data.read(page.bytes, 0, page.size, number * page.size);
        if (length < page.size || page.number !== number || page.lsn > newestSnapshot) continue;
        this.file.write(page.bytes, 0, page.size, this.placeOf(this.head));
        board.add(KEPT, 1);
      }
    } catch {
      // That costs the snapshots, not the commit.
      board.add(KEPT, this.capacity + 1);
    }
  }

  numberOf(entry: number): PageNumber {
    this.file.read(this.scratch.bytes, 0, HEADER_SIZE, this.placeOf(entry));
    return this.scratch.number;
  }

  /** Unchecked. */
  read(entry: number, page: Page): void {
    this.file.read(page.bytes, 0, page.size, this.placeOf(entry));
  }

  close(): void {
    this.file.close();
  }

  /** One place more than the capacity, for the entry that is being written. */
  private placeOf(entry: number): number {
    return ((entry >>> 0) % (this.capacity + 1)) * this.scratch.size;
  }
}
