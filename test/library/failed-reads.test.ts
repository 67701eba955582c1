import { describe, expect, it } from 'vitest';
import { failure, fill, fresh, padded } from './fixture.js';

const LARGE = 'b'.repeat(30_000);

/** Fails the read after the next `skipped` ones, and no other. */
function failOneRead(device, skipped = 0) {
  let reads = 0;
  device.onOperation = ({ kind }) => (kind === 'read' && reads++ === skipped ? 'EIO' : undefined);
}

/** Calls `next` until the end, whatever it throws. */
function drain(iterator) {
  const rows = [];
  let failures = 0;
  while (failures < 5) {
    try {
      const { done, value } = iterator.next();
      if (done) break;
      rows.push(value);
    } catch (error) {
      expect(error).toEqual(failure('IO'));
      failures++;
    }
  }
  return { rows, failures };
}

describe.each(['utf8', 'msgpack'])('an iterator over %s values whose read fails', (valueEncoding) => {
  it.each([{}, { reverse: true }, { limit: 3 }, { gt: 'a', limit: 1 }, { lte: 'b', reverse: true }])(
    'resumes at the row that failed, in the range %j',
    async (range) => {
      const { db, device, reopen } = fresh({ valueEncoding });
      for (const key of 'abc') db.putSync(key, key === 'b' ? LARGE : key);
      const expected = [...db.entries(range)];
      await db.close();
      const cold = reopen();
      cold.get('a');
      failOneRead(device, 1);
      expect(drain(cold.entries(range))).toEqual({ rows: expected, failures: 1 });
    },
  );

  it('gives every row, whichever read it is', async () => {
    const { db, device, reopen } = fresh({ valueEncoding });
    for (let i = 0; i < 24; i++) db.putSync(padded(i), 'v'.repeat(i % 5 === 0 ? 10_000 : 2000));
    const expected = [...db.values()];
    await db.close();
    for (let skipped = 0; skipped < 16; skipped++) {
      device.onOperation = undefined;
      using cold = reopen({ readOnly: true });
      using snapshot = cold.snapshot();
      failOneRead(device, skipped);
      expect(drain((skipped % 2 ? snapshot : cold).values())).toEqual({ rows: expected, failures: 1 });
    }
  });
});

it('no failed read of page 0 can stop the store', async () => {
  const { db, device } = fresh({ cacheSize: 256 * 1024 });
  fill(db, 20_000);
  await db.checkpoint();
  device.onOperation = ({ kind, position }) => (kind === 'read' && position === 0 ? 'EIO' : undefined);
  for (let round = 0; round < 3; round++) {
    db.putSync(padded(round), 'w'.repeat(100));
    // Each leaf is used again and again for a while, which pushes out whatever is used less.
    for (let i = 0; i < 20_000; i += 5) for (const ahead of [0, 100, 200]) db.get(padded(i + ahead));
    await db.checkpoint();
  }
  await db.close();
});
