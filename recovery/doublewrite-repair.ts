import type { Volume } from '../device/device.js';
import { readFile, replaceWithFreshCopy } from '../device/files.js';
import type { DataFile } from '../engine/disk/data-file.js';
import { DOUBLEWRITE_SIZE } from '../engine/disk/doublewrite.js';
import type { RedoPoints } from '../engine/disk/redo-points.js';
import { pageProblem } from '../engine/page/check.js';
import { Page, type PageNumber } from '../engine/page/page.js';

/** The newest intact copy of each page in a doublewrite file; none if there is no such file. */
export function readDoublewrite(
  volume: Volume,
  path: string,
  pageSize: number,
  storeId: number,
): Map<PageNumber, Page> {
  const copies = new Map<PageNumber, Page>();
  if (volume.list(path) !== 'file') return copies;
  const bytes = readFile(volume, path, DOUBLEWRITE_SIZE);
  for (let at = 0; at + pageSize <= bytes.length; at += pageSize) {
    const copy = new Page(bytes.subarray(at, at + pageSize));
    if (pageProblem(copy, copy.number, storeId) !== undefined) continue;
    if (copy.lsn > (copies.get(copy.number)?.lsn ?? -1)) copies.set(copy.number, copy);
  }
  return copies;
}

/**
 * Puts the staged pages in place and syncs them, after which the file may be reused. Returns how many were torn.
 * A copy that is not past its page's redo point may lack changes that redo would skip, so it is never used.
 */
export function repairFromDoublewrite(volume: Volume, path: string, data: DataFile, redoPoints: RedoPoints): number {
  const copies = [...readDoublewrite(volume, path, data.pageSize, data.storeId).values()]
    .filter((copy) => copy.lsn > redoPoints.of(copy.number))
    .sort((a, b) => a.number - b.number);
  if (copies.length === 0) return 0;
  // The writes below can tear too, and these copies are all that protects them.
  replaceWithFreshCopy(volume, path, DOUBLEWRITE_SIZE);
  const inPlace = Page.allocate(data.pageSize);
  let torn = 0;
  for (const copy of copies) {
    // Even a page that reads well is written, as it may be whole only in the system's cache.
    if (data.tryRead(copy.number, inPlace) !== undefined) torn++;
    data.file.write(copy.bytes, 0, data.pageSize, copy.number * data.pageSize);
  }
  data.file.sync();
  return torn;
}
