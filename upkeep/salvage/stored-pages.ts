import type { Page, PageNumber } from '../../engine/page/page.js';
import { isBadSector, readStoredPage, type StoreFiles, storedPageCount } from '../inspect/store.js';

const ATTEMPTS = 3;

/**
 * The data file of a disk that may be failing. A bad sector costs its page, not the whole job. But salvage reads a
 * page several times and builds on what it saw, so the first answer for each page has to stand.
 */
export class StoredPages {
  readonly count: number;
  /** The pages that the disk would not give. */
  readonly unread = new Set<PageNumber>();
  private readonly wasRead: Uint8Array;

  constructor(private readonly files: StoreFiles) {
    this.count = storedPageCount(files);
    this.wasRead = new Uint8Array(this.count);
  }

  /** Fills `page`, and tells whether it is intact. */
  read(number: PageNumber, page: Page): boolean {
    if (number >= this.count || this.unread.has(number)) return false;
    for (let attempt = 1; attempt <= ATTEMPTS; attempt++) {
      try {
        const problem = readStoredPage(this.files, number, page);
        this.wasRead[number] = 1;
        return problem === undefined;
      } catch (error) {
        if (!isBadSector(error) || (attempt === ATTEMPTS && this.wasRead[number])) throw error;
      }
    }
    this.unread.add(number);
    return false;
  }
}
