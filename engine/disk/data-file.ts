import type { DeviceFile } from '../../device/device.js';
import type { Lsn } from '../../wal/frame.js';
import { pageProblem } from '../page/check.js';
import { PageError } from '../page/error.js';
import { Page, type PageNumber } from '../page/page.js';

const SPARE_PAGES = 64;

/** Page N lies at byte N × page size. */
export class DataFile {
  pagesRead = 0;
  private readonly spare: Page[] = [];

  constructor(
    readonly file: DeviceFile,
    readonly pageSize: number,
    readonly storeId: number,
    /** No page may be newer than the log (invariant 2). */
    public logEnd: () => Lsn,
  ) {}

  /** Fills `page` from the disk, and returns what is wrong with it, if anything. */
  tryRead(number: PageNumber, page: Page): string | undefined {
    return this.problemOf(number, page, this.file.read(page.slab, page.base, this.pageSize, number * this.pageSize));
  }

  read(number: PageNumber, page: Page): void {
    const problem = this.tryRead(number, page);
    if (problem !== undefined) throw new PageError(this.file.path, number, problem);
  }

  /** Reads in the background. `use` gets the page, which lasts for that call, or nothing if anything is wrong. */
  async readLater(number: PageNumber, use: (page: Page | undefined) => void): Promise<void> {
    const page = this.spare.pop() ?? Page.allocate(this.pageSize);
    const length = await this.file.readLater?.(page.bytes, 0, this.pageSize, number * this.pageSize).catch(() => 0);
    use(this.problemOf(number, page, length ?? 0) === undefined ? page : undefined);
    if (this.spare.length < SPARE_PAGES) this.spare.push(page);
  }

  /** Tells the system that these pages will be read, neighbours in one piece. */
  readAhead(numbers: PageNumber[]): void {
    numbers.sort((a, b) => a - b);
    for (let first = 0, next = 1; first < numbers.length; next++) {
      if (numbers[next] === numbers[next - 1] + 1) continue;
      this.file.readAhead(numbers[first] * this.pageSize, (next - first) * this.pageSize);
      first = next;
    }
  }

  private problemOf(number: PageNumber, page: Page, length: number): string | undefined {
    this.pagesRead++;
    if (length < this.pageSize) return 'lies past the end of the file';
    const problem = pageProblem(page, number, this.storeId);
    if (problem !== undefined || page.lsn <= this.logEnd()) return problem;
    return 'is newer than the log: the log has lost its end, or it or the control file is an older copy';
  }
}
