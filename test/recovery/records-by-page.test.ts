import { expect, it } from 'vitest';
import { Random } from '../../base/random.js';
import { RedoPoints } from '../../engine/disk/redo-points.js';
import { appendLink } from '../../engine/page/record.js';
import { RecordStream } from '../../recovery/record-stream.js';
import { RecordsByPage } from '../../recovery/records-by-page.js';

it('orders records by page, and those of one page as they were logged', () => {
  const random = new Random(1);
  const byPage = new RecordsByPage();
  for (const [highest, count] of [
    [0, 10],
    [2048, 3000],
    [2 ** 22, 100],
    [2 ** 32 - 1, 5000],
  ]) {
    const stream = new RecordStream(0);
    const pages = [highest, ...Array.from({ length: 40 }, () => random.below(highest + 1))];
    const logged = Array.from({ length: count }, () => {
      const record = { page: random.pick(pages), place: stream.records.length };
      appendLink(stream.records, record.page, 0);
      return record;
    });
    expect(byPage.take(stream, RedoPoints.allAt(logged[3].place, 1))).toBe(stream.records.length);
    const found = Array.from({ length: byPage.count }, (_, i) => ({ page: byPage.page(i), place: byPage.place(i) }));
    expect(found).toEqual(logged.slice(3).sort((a, b) => a.page - b.page));
  }
});
