/** Writing gigabytes would take too long, so the store gets a hole that reaches to just below the mark. */
import { closeSync, ftruncateSync, openSync, readSync, statSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { formatFreeMap, mapOf } from '../../engine/page/free-map.js';
import { FREE_COUNT, metaField, PAGE_COUNT, STORE_ID } from '../../engine/page/meta.js';
import { HEADER_SIZE, Page } from '../../engine/page/page.js';
import { open } from '../../src/index.js';
import { printed, scratchFolder } from '../support/real-device.js';
import { childProcesses } from './child-process.js';
import { checkHistory } from './history.js';
import { closeNow, SMALLEST_CACHE } from './simulated-store.js';

const FIRST_SKIPPED = 4;
const { run } = childProcesses();

/** Counts the pages of a closed store from `FIRST_SKIPPED` up to `end` as taken, so that it grows past them, or as free. */
function markSkipped(folder: string, pageSize: number, end: number, as: 'taken' | 'free') {
  const file = openSync(join(folder, 'data'), 'r+');
  const read = (number: number) => {
    const page = Page.allocate(pageSize);
    readSync(file, page.bytes, 0, pageSize, number * pageSize);
    return page;
  };
  const meta = read(0);
  const pages = new Map([[0, meta]]);
  let skipped = 0;
  for (let number = FIRST_SKIPPED; number < end; number++) {
    const place = mapOf(number, pageSize);
    const map = pages.get(place) ?? (as === 'taken' ? formatFreeMap(Page.allocate(pageSize)) : read(place));
    pages.set(place, map);
    if (as === 'taken' || number === place) continue;
    map.bytes[HEADER_SIZE + ((number - place) >> 3)] |= 1 << ((number - place) & 7);
    skipped++;
  }
  meta.view.setUint32(FREE_COUNT, metaField(meta, FREE_COUNT) + skipped, true);
  if (as === 'taken') {
    meta.view.setUint32(PAGE_COUNT, end, true);
    ftruncateSync(file, end * pageSize);
  }
  for (const [number, page] of pages) {
    page.number = number;
    page.seal(metaField(meta, STORE_ID));
    writeSync(file, page.bytes, 0, pageSize, number * pageSize);
  }
  closeSync(file);
}

it.for([
  [2, 8192],
  [4, 16384],
] as const)('a file that passes %i GiB is written, recovered, read and compacted', async ([gib, pageSize], context) => {
  context.skip(process.platform === 'win32', 'files are not sparse unless asked to be');
  const folder = scratchFolder();
  const data = join(folder, 'data');
  const mark = gib * 2 ** 30;
  const end = mark / pageSize - 8;
  closeNow(open(folder, { pageSize }));
  markSkipped(folder, pageSize, end, 'taken');

  // Eviction writes pages on both sides of the mark, and reads them back.
  const unclosed = `const db = open(folder, { cacheSize: ${SMALLEST_CACHE} });
    commitSync(db, 100);
    say(db.stats().cache.misses > 20);`;
  expect(run(unclosed, folder)).toEqual(printed('true'));
  const recovered = open(folder, { cacheSize: SMALLEST_CACHE });
  expect(recovered.stats().recovery.ran).toBe(true);
  closeNow(recovered);
  expect(statSync(data).size).toBeGreaterThan(mark + 8 * pageSize);

  markSkipped(folder, pageSize, end, 'free');
  const whole = open(folder);
  checkHistory(whole, 100);
  await whole.compact();
  checkHistory(whole, 100);
  closeNow(whole);
  expect(statSync(data).size).toBeLessThan(2 ** 20);
});
