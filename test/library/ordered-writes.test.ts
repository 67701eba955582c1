import fc from 'fast-check';
import { describe, expect, it, vi } from 'vitest';
import { decodeControl } from '../../engine/disk/control.js';
import { prefixLength } from '../../engine/page/node.js';
import { BRANCH_PAGE, Page } from '../../engine/page/page.js';
import { BUILD } from '../../engine/page/record.js';
import { Transaction } from '../../engine/transaction/transaction.js';
import { failure, fill, fresh, padded } from './fixture.js';

const TEXT = { valueEncoding: 'utf8' };
const VALUE = 'v'.repeat(100);
/** A row's own record: its header, the key and the value. */
const INSERT_SIZE = 13 + 8 + VALUE.length;

function logged(db, write) {
  const before = db.stats().wal.bytes;
  write();
  return db.stats().wal.bytes - before;
}

describe('keys that arrive in order within a transaction', () => {
  it('are logged as whole leaves, which take less than a record each', () => {
    const { db, afterCut } = fresh(TEXT);
    expect(logged(db, () => fill(db, 20_000))).toBeLessThan(0.95 * 20_000 * INSERT_SIZE);
    const recovered = afterCut();
    expect([recovered.count(), recovered.verify().problems]).toEqual([20_000, []]);
  });

  it('do not log a leaf again and again when other writes come between them', () => {
    const { db } = fresh(TEXT);
    const other = db.tree('other', TEXT);
    const inTurns = () => {
      for (let i = 0; i < 5000; i++) for (const tree of [db, other]) tree.putSync(padded(i), VALUE);
    };
    expect(logged(db, () => db.transactionSync(inTurns))).toBeLessThan(1.1 * 10_000 * INSERT_SIZE);
  });

  it('leave branches whose heads tell their keys apart', async () => {
    const { db, device } = fresh(TEXT);
    db.transactionSync(() => {
      for (let i = 0; i < 2000; i++) db.putSync(`customer:${padded(i)}`, VALUE);
    });
    await db.close();
    const { pageSize } = decodeControl(device.readFile('/db/control'), 'control').state;
    const data = device.readFile('/db/data');
    const prefixes = Array.from({ length: data.length / pageSize }, (_, i) =>
      data.subarray(i * pageSize, (i + 1) * pageSize),
    )
      .map((bytes) => new Page(bytes))
      .filter((page) => page.kind === BRANCH_PAGE)
      .map(prefixLength);
    expect(prefixes).toEqual(['customer:0000'.length]);
  });

  it('cost a snapshot nothing for pages that were free when it was taken', async () => {
    const { db, reopen } = fresh(TEXT);
    fill(db, 20_000);
    db.deleteRangeSync({ gte: padded(10) });
    await db.close();
    const again = reopen({ cacheSize: 256 * 1024 });
    using snapshot = again.snapshot();
    fill(again, 20_000);
    expect([snapshot.count(), again.stats().snapshots.bytes < 10 * 8192]).toEqual([10, true]);
  });

  it.each([0, 3500])('pass verify before their commit, in a leaf with %i bytes of garbage', async (size) => {
    const { db } = fresh(TEXT);
    db.putSync('a', '1');
    for (const key of ['b', 'c']) {
      db.putSync(key, 'x'.repeat(size));
      db.deleteSync(key);
    }
    await db.checkpoint();
    db.transactionSync(() => {
      db.putSync('d', 'x'.repeat(2000));
      expect(db.verify().problems).toEqual([]);
    });
  });

  it.each(['fill', 'apply'])('are not committed once a stack overflow in %s was caught', (step) => {
    const { db, afterCut } = fresh(TEXT);
    fill(db, 500);
    const isFullLeaf = (frame) => frame.number === frame.holds && frame.level === 0 && frame.count > 1;
    const real = Transaction.prototype[step];
    vi.spyOn(Transaction.prototype, step).mockImplementation(function (...given) {
      // The first entry of a new leaf, or the record of a full one.
      if (step === 'fill' ? given[0].count === 0 : this.records.bytes[given[1]] === BUILD && isFullLeaf(given[0]))
        throw new RangeError('overflow');
      return real.apply(this, given);
    });
    const more = () => {
      for (let i = 500; i < 800; i++) db.putSync(padded(i), VALUE);
    };
    expect(() => db.transactionSync(() => expect(more).toThrow(RangeError))).toThrow(failure('IO', /interrupted/));
    vi.restoreAllMocks();
    expect(afterCut().count()).toBe(500);
  });

  const step = fc.oneof(
    {
      weight: 5,
      arbitrary: fc.record({ is: fc.constant('run'), count: fc.nat(150), gap: fc.nat(2000), size: fc.nat(400) }),
    },
    fc.record({ is: fc.constant('run'), count: fc.nat(4), gap: fc.nat(3), size: fc.integer({ min: 3000, max: 5000 }) }),
    fc.record({ is: fc.constantFrom('rewrite', 'delete', 'cutEnd', 'read'), back: fc.nat(90) }),
    fc.record({ is: fc.constantFrom('begin', 'release', 'rollBack', 'elsewhere') }),
  );

  it('mix with every other call, and with savepoints, snapshots and power cuts', () => {
    const transactions = fc.array(fc.array(step, { minLength: 3, maxLength: 14 }), { minLength: 1, maxLength: 4 });
    const property = fc.property(transactions, (all) => {
      const { db, afterCut } = fresh({ ...TEXT, cacheSize: 256 * 1024 });
      let rows = [];
      let next = 0;
      let serial = 0;
      const value = (size) => String(serial++).padEnd(size, '.');
      const rolledBack = new Error('rolled back');
      const perform = ({ is, count, gap, size, back }, rest) => {
        const at = Math.max(0, rows.length - 1 - back);
        if (is === 'run') {
          for (let i = 0; i < count; i++) {
            next += 1 + gap;
            rows.push([padded(next), value(size)]);
            db.putSync(...rows.at(-1));
          }
        } else if (is === 'begin') savepoint(rest);
        else if (is === 'elsewhere') db.tree('other', TEXT).putSync(padded(serial), value(50));
        else if (rows.length === 0) return;
        else if (is === 'read') expect([...db.entries({ gte: rows[at][0] })]).toEqual(rows.slice(at));
        else if (is === 'delete') db.deleteSync(rows.splice(at, 1)[0][0]);
        else if (is === 'cutEnd') db.deleteRangeSync({ gte: rows.splice(at)[0][0] });
        else {
          rows[at] = [rows[at][0], value(back)];
          db.putSync(...rows[at]);
        }
      };
      const savepoint = (steps) => {
        const before = [...rows];
        try {
          db.transactionSync(() => {
            for (let one = steps.shift(); one !== undefined && one.is !== 'release'; one = steps.shift()) {
              if (one.is === 'rollBack') throw rolledBack;
              perform(one, steps);
            }
          });
        } catch (error) {
          if (error !== rolledBack) throw error;
          rows = before;
        }
      };
      for (const steps of all.map((steps) => [...steps])) {
        using snapshot = db.snapshot();
        const before = [...rows];
        while (steps.length > 0) savepoint(steps);
        expect([...snapshot]).toEqual(before);
        expect(db.verify().problems).toEqual([]);
      }
      const recovered = afterCut();
      expect([...recovered]).toEqual(rows);
      expect(recovered.verify().problems).toEqual([]);
    });
    fc.assert(property, { seed: Number(process.env.MODEL_SEED ?? 1), numRuns: Number(process.env.MODEL_RUNS ?? 60) });
  });
});
