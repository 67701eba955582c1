import type { DeviceFile } from '../../device/device.js';
import type { Lsn } from '../../wal/frame.js';
import { pageProblem } from '../page/check.js';
import { PageError } from '../page/error.js';
import type { Page, PageNumber } from '../page/page.js';

/** Page N lies at byte N × page size. */
export class DataFile {
  pagesRead = 0;

  constructor(
    readonly file: DeviceFile,
    readonly pageSize: number,
    readonly storeId: number,
    /** No page may be newer than the log (invariant 2). */
    public logEnd: () => Lsn,
  ) {}

  /** Fills `page` from the disk, and returns what is wrong with it, if anything. */
  tryRead(number: PageNumber, page: Page): string | undefined {
    this.pagesRead++;
    if (this.file.read(page.bytes, 0, this.pageSize, number * this.pageSize) < this.pageSize) {
      return 'lies past the end of the file';
    }
    const problem = pageProblem(page, number, this.storeId);
    if (problem !== undefined || page.lsn <= this.logEnd()) return problem;
    return 'is newer than the log: the log has lost its end, or it or the control file is an older copy';
  }

  read(number: PageNumber, page: Page): void {
    const problem = this.tryRead(number, page);
    if (problem !== undefined) throw new PageError(this.file.path, number, problem);
  }
}
