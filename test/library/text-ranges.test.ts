import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { fill, fresh, padded } from './fixture.js';

const TEXT = { valueEncoding: 'utf8' };

describe('a range of text values', () => {
  const ascii = fc.string({ maxLength: 300, size: 'max' });
  const value = fc.oneof(
    { weight: 30, arbitrary: ascii },
    { weight: 3, arbitrary: fc.constant('') },
    fc.string({ unit: 'binary', maxLength: 30 }),
    fc.constantFrom('\ufeffmark', 'é', '\ufffd', 'x'.repeat(1025), 'y'.repeat(9000)),
  );

  it('gives each value as it was put, whatever its neighbours are', () => {
    const rows = fc.array(fc.tuple(fc.nat(999).map(padded), value), { maxLength: 200, size: 'max' });
    const range = fc.record({ gte: fc.nat(500).map(padded), reverse: fc.boolean(), limit: fc.nat(220) });
    const property = fc.property(rows, range, (puts, { gte, reverse, limit }) => {
      const { db } = fresh(TEXT);
      db.batchSync(puts.map(([key, value]) => ({ type: 'put', key, value })));
      const sorted = [...new Map(puts)].filter(([key]) => key >= gte).sort(([a], [b]) => (a < b ? -1 : 1));
      const wanted = (reverse ? sorted.reverse() : sorted).slice(0, limit);
      expect([...db.entries({ gte, reverse, limit })]).toEqual(wanted);
      expect([...db.values({ gte, reverse, limit })]).toEqual(wanted.map(([, value]) => value));
    });
    fc.assert(property, { seed: 1, numRuns: 60 });
  });

  it.each([
    ['short keys', padded, 127],
    ['keys that end in other than ASCII', (i) => `${padded(i)} and é`, 127],
    ['keys that take more room than a batch has', (i) => padded(i) + 'k'.repeat(1500), 20],
    ['sizes that are no ASCII byte', padded, 256],
  ])('gives the values of rows that were put in order, with %s', (_, keyOf, longest) => {
    const { db } = fresh(TEXT);
    const rows = Array.from({ length: 600 }, (_, i) => [keyOf(i), `${i}-`.repeat(200).slice(0, (i * 7) % longest)]);
    db.batchSync(rows.map(([key, value]) => ({ type: 'put', key, value })));
    expect([...db]).toEqual(rows);
    expect([...db.entries({ reverse: true })]).toEqual(rows.toReversed());
  });

  it.each([false, true])('shows a write to the very next row, with reverse %s', (reverse) => {
    const { db } = fresh(TEXT);
    fill(db, 300, 'old');
    const changed = (number) => number % 7 === 3;
    for (const [key, value] of db.entries({ reverse })) {
      expect(value).toBe(changed(Number(key)) ? 'new' : 'old');
      const next = Number(key) + (reverse ? -1 : 1);
      if (changed(next)) db.putSync(padded(next), 'new');
    }
  });

  it('keeps two iterators apart', () => {
    const { db } = fresh(TEXT);
    const values = Array.from({ length: 300 }, (_, i) => `the value of row ${i}`);
    db.batchSync(values.map((value, i) => ({ type: 'put', key: padded(i), value })));
    const backwards = db.values({ reverse: true });
    expect(Array.from(db.values(), (value) => [value, backwards.next().value])).toEqual(
      values.map((value, i) => [value, values[299 - i]]),
    );
  });
});
