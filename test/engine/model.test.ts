import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { open } from '../../src/index.js';
import { SimulatedDevice } from '../../src/simulator.js';

const TREES = ['', 'a', 'b'];
const LONG = 'p'.repeat(1500);

// Keys are Latin-1 strings of bytes, so that string order is byte order.
const bytes = (text) => Buffer.from(text, 'latin1');
const text = (buffer) => buffer.toString('latin1');
const number = (n) => String(n).padStart(4, '0');

const key = fc.oneof(
  fc.nat(3000).map(number),
  fc.string({ unit: fc.constantFrom('\0', 'a', '\xff'), maxLength: 6 }),
  fc.nat(400).map((n) => LONG + number(n)),
  fc.nat(3000).map((n) => number(n) + LONG),
);
const size = fc.oneof({ weight: 6, arbitrary: fc.nat(300) }, fc.integer({ min: 3900, max: 4200 }), fc.nat(40_000));
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });
const range = fc.record({
  gt: maybe(maybe(key)),
  gte: maybe(key),
  lt: maybe(key),
  lte: maybe(maybe(key)),
  prefix: maybe(maybe(key.map((k) => k.slice(0, 2)))),
  reverse: maybe(fc.boolean()),
  limit: maybe(fc.nat(300)),
});
const tree = fc.constantFrom('', '', '', ...TREES);
const run = {
  tree,
  from: fc.nat(3000),
  count: fc.nat(500),
  step: fc.constantFrom(1, 1, -1, 7, 131),
  shape: fc.constantFrom('short', 'short', 'long prefix', 'long suffix'),
};
const { write } = fc.letrec((tie) => ({
  write: fc.oneof(
    { maxDepth: 3 },
    fc.record({ is: fc.constant('put'), tree, key, size }),
    fc.record({ is: fc.constant('delete'), tree, key }),
    { weight: 3, arbitrary: fc.record({ is: fc.constant('fill'), ...run, size: fc.nat(600) }) },
    { weight: 2, arbitrary: fc.record({ is: fc.constant('thin'), ...run }) },
    fc.record({ is: fc.constant('deleteRange'), tree, range }),
    fc.record({ is: fc.constant('drop'), tree: fc.constantFrom('a', 'b') }),
    fc.record({ is: fc.constant('read'), tree, range, key }),
    fc.record({ is: fc.constant('transaction'), steps: fc.array(tie('write'), { maxLength: 4 }), fails: fc.boolean() }),
  ),
}));
const upkeep = fc.record({ is: fc.constantFrom('reopen', 'cut', 'checkpoint', 'compact', 'snapshot', 'backup') });
const steps = fc.array(fc.oneof({ weight: 3, arbitrary: write }, upkeep), {
  minLength: 10,
  maxLength: 40,
  size: 'max',
});

function keysOfRun({ from, count, step, shape }) {
  return Array.from({ length: count }, (_, i) => {
    const n = number((((from + i * step) % 3000) + 3000) % 3000);
    return shape === 'short' ? n : shape === 'long prefix' ? LONG + n : n + LONG;
  });
}

function select(map, { gt, gte, lt, lte, prefix, reverse, limit }) {
  const keys = [...map.keys()]
    .filter((k) => !(k <= gt) && !(k < gte) && !(k >= lt) && !(k > lte) && k.startsWith(prefix ?? ''))
    .sort();
  return (reverse ? keys.reverse() : keys).slice(0, limit);
}

const inBytes = (given) =>
  Object.fromEntries(Object.entries(given).map(([k, v]) => [k, typeof v === 'string' ? bytes(v) : v]));
const copyOf = (model) => new Map([...model].map(([name, map]) => [name, new Map(map)]));
const treeOf = (db, name) => (name === '' ? db : db.tree(name, { keyEncoding: 'binary', valueEncoding: 'utf8' }));

function expectSame(db, model) {
  expect(db.treeNames()).toEqual([...model.keys()].filter(Boolean).sort());
  for (const [name, map] of model) {
    const found = Array.from(treeOf(db, name), ([k, v]) => text(k) + v);
    const wanted = select(map, {}).map((k) => k + map.get(k));
    expect(found.length).toBe(wanted.length);
    expect(found.findIndex((entry, i) => entry !== wanted[i])).toBe(-1);
  }
}

class Run {
  model = new Map([['', new Map()]]);
  snapshots = [];
  serial = 0;

  constructor(seed, options) {
    this.device = new SimulatedDevice({ seed, sectorSize: seed % 2 ? 512 : 4096 });
    this.options = {
      ...options,
      device: this.device,
      cacheSize: 256 * 1024,
      keyEncoding: 'binary',
      valueEncoding: 'utf8',
    };
    this.db = open('/db', this.options);
  }

  put(handle, map, k, length) {
    const value = `${this.serial++}:`.repeat(length).slice(0, length);
    handle.putSync(bytes(k), value);
    map.set(k, value);
  }

  write(step) {
    const { db } = this;
    if (step.is === 'drop') return expect(db.dropTreeSync(step.tree)).toBe(this.model.delete(step.tree));
    if (step.is === 'transaction') return this.transaction(step);
    const handle = db.transactionSync(() => treeOf(db, step.tree));
    if (!this.model.has(step.tree)) this.model.set(step.tree, new Map());
    const map = this.model.get(step.tree);
    if (step.is === 'put') this.put(handle, map, step.key, step.size);
    if (step.is === 'delete') expect(handle.deleteSync(bytes(step.key))).toBe(map.delete(step.key));
    if (step.is === 'fill') for (const k of keysOfRun(step)) this.put(handle, map, k, step.size);
    if (step.is === 'thin')
      expect(keysOfRun(step).filter((k) => handle.deleteSync(bytes(k)) !== map.delete(k))).toEqual([]);
    if (step.is === 'deleteRange') {
      const doomed = select(map, step.range);
      expect(handle.deleteRangeSync(inBytes(step.range))).toBe(doomed.length);
      for (const k of doomed) map.delete(k);
    }
    if (step.is === 'read') {
      const wanted = select(map, step.range);
      expect(Array.from(handle.keys(inBytes(step.range)), text)).toEqual(wanted);
      expect(handle.count(inBytes(step.range))).toBe(wanted.length);
      expect(handle.get(bytes(step.key))).toBe(map.get(step.key));
    }
  }

  transaction({ steps: inner, fails }) {
    const before = copyOf(this.model);
    const failure = new Error('rolled back');
    try {
      this.db.transactionSync(() => {
        for (const step of inner) this.write(step);
        if (fails) throw failure;
      });
    } catch (error) {
      if (error !== failure) throw error;
      this.model = before;
    }
  }

  async step(step) {
    const { db, device } = this;
    if (step.is === 'reopen' || step.is === 'cut') {
      for (const [snapshot, model] of this.snapshots.splice(0)) expectSame(snapshot, model);
      if (step.is === 'cut') device.powerCut();
      await db.close();
      this.db = open('/db', this.options);
    } else if (step.is === 'backup') {
      await db.backup(`/copy${++this.serial}`);
      using copy = open(`/copy${this.serial}`, { device, readOnly: true });
      expectSame(copy, this.model);
      expect(copy.verify().problems).toEqual([]);
    } else if (step.is === 'snapshot') this.snapshots.push([db.snapshot(), copyOf(this.model)]);
    else if (step.is === 'checkpoint' || step.is === 'compact') await db[step.is]();
    else return this.write(step);
    expect(this.db.verify().problems).toEqual([]);
    expectSame(this.db, this.model);
  }
}

describe.each([8192, 16384])('a store of %i-byte pages with the smallest cache', (pageSize) => {
  const settings = fc.record({
    protection: fc.constantFrom('full-page-writes', 'full-page-writes', 'doublewrite'),
    imageCompression: fc.constantFrom(false, false, true),
    checkpoint: fc.record({ maxWalSize: fc.constant(1 << 20), stripes: fc.constantFrom(1, 3, 16) }),
  });

  it('behaves as sorted maps do, through reopens, power cuts, snapshots, backups and compactions', async () => {
    await fc.assert(
      fc.asyncProperty(fc.nat(), settings, steps, async (seed, options, all) => {
        const trial = new Run(seed, { ...options, pageSize });
        for (const step of [...all, { is: 'cut' }]) await trial.step(step);
        await trial.db.close();
      }),
      {
        seed: Number(process.env.MODEL_SEED ?? pageSize),
        numRuns: Number(process.env.MODEL_RUNS ?? 40),
        endOnFailure: true,
      },
    );
  });
});
