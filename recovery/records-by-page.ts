import { prefetch } from '../base/bytes.js';
import type { PageNumber } from '../engine/page.js';
import { recordPage, recordType, replacesPage } from '../engine/record.js';
import type { RedoPoints } from '../engine/redo-points.js';
import type { RecordStream } from './record-stream.js';

/** The whole records of a stream that are past their redo points, grouped by page and otherwise in log order. */
export class RecordsByPage {
  /** In file order. */
  readonly pages: Uint32Array;
  /** The bytes that all whole records take. */
  readonly length: number;
  private readonly places = new Map<PageNumber, number[]>();

  constructor(
    private readonly stream: RecordStream,
    redoPoints: RedoPoints,
  ) {
    const { places } = this;
    this.length = stream.forEach((at, lsn) => {
      const page = recordPage(stream.records, at);
      if (lsn <= redoPoints.of(page)) return;
      const earlier = places.get(page);
      if (earlier === undefined) places.set(page, [at]);
      else earlier.push(at);
    });
    this.pages = Uint32Array.from(places.keys()).sort();
  }

  /** Where the page's records start. They lie far apart, so they are fetched together. */
  placesOf(page: PageNumber): number[] {
    const places = this.places.get(page) as number[];
    for (const at of places) prefetch(this.stream.records.view, at, 1);
    return places;
  }

  needsReading(page: PageNumber): boolean {
    return !replacesPage(recordType(this.stream.records, (this.places.get(page) as number[])[0]));
  }
}
