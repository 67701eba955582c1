import type { RedoPoints } from '../engine/disk/redo-points.js';
import type { PageNumber } from '../engine/page/page.js';
import { recordPage } from '../engine/page/record.js';
import type { RecordStream } from './record-stream.js';

const DIGIT_BITS = 11;
const DIGITS = 1 << DIGIT_BITS;

interface Columns {
  pages: Uint32Array;
  places: Uint32Array;
}

function columnsOf(length: number): Columns {
  return { pages: new Uint32Array(length), places: new Uint32Array(length) };
}

/** The records of a stream that are past their redo points, in file order of their pages and otherwise in log order. */
export class RecordsByPage {
  count = 0;
  private sorted = columnsOf(1024);
  private spare = columnsOf(0);

  /** Takes the stream's whole records in place of the earlier ones. Returns the bytes that they take. */
  take(stream: RecordStream, redoPoints: RedoPoints): number {
    let highest = 0;
    this.count = 0;
    const length = stream.forEach((at, lsn) => {
      const page = recordPage(stream.records, at);
      if (lsn <= redoPoints.of(page)) return;
      if (this.count === this.sorted.pages.length) this.grow();
      this.sorted.pages[this.count] = page;
      this.sorted.places[this.count++] = at;
      highest = Math.max(highest, page);
    });
    for (let shift = 0; highest >= 2 ** shift; shift += DIGIT_BITS) this.sortByDigit(shift);
    return length;
  }

  page(index: number): PageNumber {
    return this.sorted.pages[index];
  }

  /** Where the record starts in the stream. */
  place(index: number): number {
    return this.sorted.places[index];
  }

  /** The index of the next page's first record. */
  nextPage(index: number): number {
    const { pages } = this.sorted;
    let next = index + 1;
    while (next < this.count && pages[next] === pages[index]) next++;
    return next;
  }

  private grow(): void {
    const larger = columnsOf(2 * this.count);
    larger.pages.set(this.sorted.pages);
    larger.places.set(this.sorted.places);
    this.sorted = larger;
  }

  /** One pass of a radix sort, which keeps the order of equals. */
  private sortByDigit(shift: number): void {
    const { count, sorted: from } = this;
    const to = this.spare.pages.length === from.pages.length ? this.spare : columnsOf(from.pages.length);
    const starts = new Uint32Array(DIGITS + 1);
    for (let i = 0; i < count; i++) starts[((from.pages[i] >>> shift) & (DIGITS - 1)) + 1]++;
    for (let digit = 1; digit < DIGITS; digit++) starts[digit] += starts[digit - 1];
    for (let i = 0; i < count; i++) {
      const index = starts[(from.pages[i] >>> shift) & (DIGITS - 1)]++;
      to.pages[index] = from.pages[i];
      to.places[index] = from.places[i];
    }
    this.sorted = to;
    this.spare = from;
  }
}
