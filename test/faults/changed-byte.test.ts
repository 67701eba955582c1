/** `UNTORN_EVERY_BYTE=1` changes every byte of the data file in turn, not a sample, and prints the counts. */
import { deepStrictEqual, ok, strictEqual } from 'node:assert';
import { describe, expect, it } from 'vitest';
import { Random } from '../../base/random.js';
import { HEADER_SIZE, PAGE_KIND_NAMES } from '../../engine/page/page.js';
import { UntornError } from '../../src/index.js';
import {
  attempt,
  CONTROL,
  closeNow,
  DATA,
  everythingIn,
  mixedStore,
  openOn,
  PAGE,
  pagesOf,
} from './simulated-store.js';

const EVERY_BYTE = process.env.UNTORN_EVERY_BYTE === '1';
const original = mixedStore(false);
const contents = everythingIn(openOn(original.clone()));

/** Changes one byte at a time, reads all of the store, and counts the outcomes. */
function changeEach(path: string, positions: number[]) {
  const random = new Random(1);
  const counts = { right: 0, listedByVerify: 0, corrupt: 0 };
  for (const position of positions) {
    const device = original.clone();
    const change = random.between(1, 255);
    for (let bit = 0; bit < 8; bit++) if (change & (1 << bit)) device.flipBit(path, position, bit);
    // Opening for writing takes much longer and reads the same bytes, so only some do.
    const db = attempt(() => openOn(device, { readOnly: position % 256 !== 0 }));
    const found = db instanceof UntornError ? db : attempt(() => everythingIn(db));
    if (found instanceof UntornError) {
      strictEqual(found.code, 'UNTORN_CORRUPT', `Byte ${position}: ${found.message}`);
      ok(found.message.includes(`page ${Math.floor(position / PAGE)} `), `Byte ${position}: ${found.message}`);
      counts.corrupt++;
    } else deepStrictEqual(found, contents, `Byte ${position} gave a wrong answer`);
    if (db instanceof UntornError) continue;
    if (!(found instanceof UntornError)) counts[path === DATA && !db.verify().ok ? 'listedByVerify' : 'right']++;
    closeNow(db);
  }
  if (EVERY_BYTE) console.log(path, counts);
  return counts;
}

const upTo = (length: number) => Array.from({ length }, (_, index) => index);

describe('one changed byte in a closed store', () => {
  it('is tried on a store with every kind of page, and no other file that holds a byte', () => {
    const kinds = new Set(pagesOf(original).map((page) => PAGE_KIND_NAMES[page.kind]));
    expect(kinds).toEqual(new Set(['meta', 'free map', 'branch', 'leaf', 'overflow']));
    expect(openOn(original.clone()).stats().freePages).toBeGreaterThan(0);
    expect(original.listFiles().flatMap(({ path, size }) => (size > 0 ? path : []))).toEqual([CONTROL, DATA]);
  });

  it('does no harm anywhere in the control file', () => {
    const size = original.fileSize(CONTROL);
    expect(changeEach(CONTROL, upTo(size))).toEqual({ right: size, listedByVerify: 0, corrupt: 0 });
  });

  it('gives UNTORN_CORRUPT naming the page, or the right answers if no read needs that page', {
    timeout: 600_000,
  }, () => {
    const random = new Random(2);
    const inPage = () =>
      EVERY_BYTE ? upTo(PAGE) : [...upTo(HEADER_SIZE), ...upTo(40).map(() => random.between(HEADER_SIZE, PAGE - 1))];
    const { pages, freePages } = openOn(original.clone()).stats();
    const positions = upTo(pages).flatMap((page) => inPage().map((offset) => page * PAGE + offset));
    const perPage = positions.length / pages;
    // Nothing reads a free page, and only writes and `verify` read the free map.
    expect(changeEach(DATA, positions)).toEqual({
      right: freePages * perPage,
      listedByVerify: perPage,
      corrupt: (pages - freePages - 1) * perPage,
    });
  });
});
