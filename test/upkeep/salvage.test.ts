import { crc32 } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { Random } from '../../base/random.js';
import { SimulatedDevice } from '../../device/simulated/simulated-device.js';
import { isMarkedFree } from '../../engine/page/free-map.js';
import { keyAt } from '../../engine/page/node.js';
import { BRANCH_PAGE, LEAF_PAGE, Page } from '../../engine/page/page.js';
import { chainOf } from '../../engine/tree/overflow.js';
import { open } from '../../src/index.js';
import { surveyLog } from '../../upkeep/inspect/log.js';
import { withStoreFiles } from '../../upkeep/inspect/store.js';
import { salvage } from '../../upkeep/salvage/salvage.js';

const SIZE = 8192;
const ROOT = 3;
/** Neighbours share a long start, so separators are long and few keys make three levels. */
const keyOf = (n) => `${String(n >> 5).padStart(4, '0')}${'-'.repeat(200)}${String(n).padStart(6, '0')}`;
const close = (store) => store[Symbol.dispose]();
const destroy = (device, page) => device.zero('/db/data', page * SIZE, SIZE);
const run = (device) => salvage(device.connect(), '/db', '/copy');
const filesOf = (device) => device.listFiles('/db').map(({ path }) => [path, crc32(device.readFile(path))]);
const covers = ({ start, end }, key) =>
  start.compare(Buffer.from(key)) <= 0 && (!end || end.compare(Buffer.from(key)) > 0);

function contents(device, folder = '/copy') {
  const store = open(folder, { device, createIfMissing: false });
  expect(store.verify().problems).toEqual([]);
  const entries = new Map(store.entries());
  close(store);
  return entries;
}

function expectSame(actual, expected) {
  const keys = new Set([...actual.keys(), ...expected.keys()]);
  expect([...keys].filter((key) => actual.get(key) !== expected.get(key)).slice(0, 5)).toEqual([]);
}

/** The main tree's nodes that are in use, as the data file has them. */
function nodesOf(device) {
  const data = Buffer.from(device.readFile('/db/data'));
  const pages = Array.from({ length: data.length / SIZE }, (_, n) => new Page(data.subarray(n * SIZE, (n + 1) * SIZE)));
  const nodes = pages.filter((page, n) => page.tree === 2 && !isMarkedFree(pages[1], n));
  return {
    leaves: nodes.filter((page) => page.kind === LEAF_PAGE),
    branches: nodes.filter((page) => page.kind === BRANCH_PAGE),
  };
}

const keysIn = (leaf) => Array.from({ length: leaf.count }, (_, slot) => keyAt(leaf, slot).content().toString());

/** Three levels, with freed pages full of deleted keys from merges, ranges and a dropped tree. */
const worn = (() => {
  const device = new SimulatedDevice({ seed: 1 });
  const random = new Random(1);
  const model = new Map();
  let store = open('/db', { device });
  store.transactionSync(() => {
    for (let i = 0; i < 9000; i++) {
      const key = keyOf((i * 7919) % 9000);
      model.set(key, `first ${i}`.padEnd(100));
      store.putSync(key, model.get(key));
    }
    for (let i = 0; i < 300; i++) store.tree('dropped').putSync(keyOf(i), 'gone');
  });
  close(store);
  store = open('/db', { device });
  store.transactionSync(() => {
    for (let n = 1000; n < 4000; n++) if (random.chance(0.85)) model.delete(keyOf(n)) && store.deleteSync(keyOf(n));
    for (const from of [0, 4500, 6000, 8600]) {
      store.deleteRangeSync({ gte: keyOf(from), lt: keyOf(from + 400) });
      for (let n = from; n < from + 400; n++) model.delete(keyOf(n));
    }
    store.dropTreeSync('dropped');
  });
  const depth = store.treeStats()[0].depth;
  close(store);
  return { device, model, depth };
})();

/** Commits one change at a time to the worn store, and kills the process. */
function crashed(options = {}, commits = 300) {
  const device = worn.device.clone();
  const model = new Map(worn.model);
  const history = new Map([...model].map(([key, value]) => [key, [value]]));
  const random = new Random(2);
  const store = open('/db', { device, ...options });
  for (let i = 0; i < commits; i++) {
    const key = keyOf(random.between(4000, 6500));
    if (random.chance(0.3)) {
      model.delete(key);
      store.deleteSync(key);
    } else {
      model.set(key, `later ${i}`.padEnd(100));
      history.set(key, [...(history.get(key) ?? []), model.get(key)]);
      store.putSync(key, model.get(key));
    }
  }
  store.deleteRangeSync({ gte: keyOf(7000), lt: keyOf(7300) });
  for (let n = 7000; n < 7300; n++) model.delete(keyOf(n));
  device.crashProcess();
  return { device, model, history };
}

const closed = () => ({ device: worn.device.clone(), model: new Map(worn.model) });

describe.each([
  ['closed', closed],
  ['crashed', crashed],
])('a %s store', (_, make) => {
  test('without its root and 1% of its leaves gives every other entry and no deleted one', async () => {
    expect(worn.depth).toBe(3);
    const { device, model } = make();
    const { leaves } = nodesOf(device);
    // The log has no image of these, as the last commits kept away from them.
    const quiet = leaves.filter((leaf) => keysIn(leaf).at(-1) < keyOf(3500) || keysIn(leaf)[0] > keyOf(7800));
    const victims = Array.from({ length: Math.ceil(leaves.length / 100) }, (_, i) => quiet[i * 7]);
    for (const page of [ROOT, ...victims.map((leaf) => leaf.number)]) destroy(device, page);
    const before = filesOf(device);

    const report = await run(device);
    const lostKeys = victims.flatMap(keysIn);
    for (const key of lostKeys) model.delete(key);
    expectSame(contents(device), model);
    expect(report.complete).toBe(false);
    expect(report.trees.map((tree) => tree.name)).toEqual(['']);
    const { lostRanges } = report.trees[0];
    expect(lostRanges.map((range) => range.page).sort()).toEqual(victims.map((leaf) => leaf.number).sort());
    expect(lostKeys.every((key) => lostRanges.some((range) => covers(range, key)))).toBe(true);
    expect([...model.keys()].some((key) => lostRanges.some((range) => covers(range, key)))).toBe(false);
    expect(filesOf(device)).toEqual(before);
  });

  test('loses nothing with its control file, page 0, its catalog and every branch', async () => {
    const { device, model } = make();
    const { branches } = nodesOf(device);
    for (const page of [0, 2, ...branches.map((branch) => branch.number)]) destroy(device, page);
    device.removeFile('/db/control');
    const report = await run(device);
    expectSame(contents(device), model);
    expect(report.commitsLost).toBe(false);
    expect(report.warnings.join()).toMatch(/control file.*catalog/);
  });
});

test('calls a copy complete if only the root was destroyed', async () => {
  const { device, model } = closed();
  destroy(device, ROOT);
  expect(await run(device)).toMatchObject({ complete: true, unreadablePages: [ROOT] });
  expectSame(contents(device), model);
});

test('reports the range of a lost leaf that no branch points to', async () => {
  const { device } = closed();
  const { leaves, branches } = nodesOf(device);
  for (const page of [leaves[5], ...branches]) destroy(device, page.number);
  const report = await run(device);
  expect(report.complete).toBe(false);
  expect(keysIn(leaves[5]).every((key) => report.trees[0].lostRanges.some((range) => covers(range, key)))).toBe(true);
});

test('follows the branches if the free map is damaged', async () => {
  const { device, model } = closed();
  destroy(device, 1);
  const report = await run(device);
  expectSame(contents(device), model);
  expect(report).toMatchObject({ complete: true, trees: [{ name: '' }] });
  expect(report.warnings.join()).toContain('free map');
});

test('takes the newest pages if the root is gone too, and warns of deleted keys', async () => {
  const { device, model } = closed();
  for (const page of [1, ROOT]) destroy(device, page);
  const report = await run(device);
  const copy = contents(device);
  expectSame(new Map([...copy].filter(([key]) => model.has(key))), model);
  expect(copy.has(keyOf(4700))).toBe(false);
  expect(report.complete).toBe(false);
  expect(report.warnings.join()).toContain('deleted keys');
});

test.each(['full-page-writes', 'doublewrite'])('restores a torn page under %s', async (protection) => {
  const device = worn.device.clone();
  const model = new Map(worn.model);
  const leaf = nodesOf(device).leaves[9];
  const store = open('/db', { device, protection });
  model.set(keysIn(leaf)[0], 'changed');
  store.putSync(keysIn(leaf)[0], 'changed');
  device.onOperation = ({ kind, path }) => (kind === 'sync' && path === '/db/data' ? 'power-cut' : undefined);
  await expect(store.checkpoint()).rejects.toThrow();
  device.onOperation = undefined;
  destroy(device, leaf.number);
  expect((await run(device)).complete).toBe(true);
  expectSame(contents(device), model);
});

test.each([
  ['full-page-writes', 'bit'],
  ['none', 'bit'],
  ['none', 'segment'],
])('past a gap in a %s log (a lost %s), never gives a key the value of another', async (protection, loss) => {
  const { device, model, history } = crashed({ protection, cacheSize: 256 * 1024 }, 1200);
  const [first] = device.listFiles('/db/wal');
  if (loss === 'bit') device.flipBit(first.path, 30_000);
  else device.removeFile(first.path);
  const report = await run(device);
  expect(report).toMatchObject({ complete: false, commitsLost: true, logGaps: [{ file: '0000000001.wal' }] });

  const copy = contents(device);
  expect([...copy].filter(([key, value]) => !history.get(key)?.includes(value))).toEqual([]);
  const untouched = [...model].filter(([, value]) => value.startsWith('first'));
  expect(untouched.filter(([key, value]) => copy.get(key) !== value)).toEqual([]);
  const late = [...model].filter(([, value]) => value.startsWith('later 11'));
  expect(late.filter(([key, value]) => copy.get(key) === value).length).toBeGreaterThan(late.length / 2);
});

test('agrees with recovery after a power cut in rolling checkpoints', async () => {
  for (let seed = 0; seed < 2; seed++) {
    const device = new SimulatedDevice({ seed });
    const random = new Random(seed);
    const protection = seed % 2 ? 'doublewrite' : 'full-page-writes';
    const store = open('/db', { device, protection, cacheSize: 256 * 1024, checkpoint: { maxWalSize: 1 << 20 } });
    device.cutPowerAfter(random.between(800, 2500));
    expect(() => {
      for (let i = 0; i < 5000; i++) {
        const n = random.below(1500);
        if (i % 100 === 99) store.deleteRangeSync({ gte: keyOf(n), lt: keyOf(n + 100) });
        else store.putSync(keyOf(n), `${i}`.padEnd(random.chance(0.05) ? 30_000 : 900));
      }
    }).toThrow();
    expect(await run(device)).toMatchObject({ complete: true, warnings: [] });
    expectSame(contents(device), contents(device, '/db'));
  }
});

test('notices that the log has lost its last segment', async () => {
  const { device } = crashed();
  const { runs } = await withStoreFiles(device.connect(), '/db', surveyLog);
  device.removeFile(`/db/wal/${String(runs[0].stop.segment).padStart(10, '0')}.wal`);
  expect(await run(device)).toMatchObject({ complete: false, logGaps: [{ to: undefined }] });
});

function small(pageSize = SIZE) {
  const device = new SimulatedDevice({ seed: 3 });
  const store = open('/db', { device, pageSize, valueEncoding: 'utf8' });
  store.putSync('a', 'x'.repeat(40_000));
  store.putSync('b', 'y'.repeat(40_000));
  store.tree('scores', { keyEncoding: 'ordered', valueEncoding: 'json' }).putSync(7, { seven: true });
  close(store);
  return device;
}

test.each([
  ['scores', true],
  ['salvaged-3', false],
])('keeps the page size and the encodings, and names a tree %s', async (name, hasCatalog) => {
  const device = small(16384);
  if (!hasCatalog) device.zero('/db/data', 2 * 16384, 16384);
  expect((await run(device)).complete).toBe(hasCatalog);
  const copy = open('/copy', { device });
  expect([copy.stats().pageSize, copy.valueEncoding, copy.treeNames()]).toEqual([16384, 'utf8', [name]]);
  expect([...copy.tree(name)]).toEqual([[7, { seven: true }]]);
  close(copy);
});

test('leaves out and names a value whose overflow chain is broken', async () => {
  const device = small();
  destroy(device, chainOf(nodesOf(device).leaves[0], 0).first + 2);
  const report = await run(device);
  expect(report.complete).toBe(false);
  expect(report.trees[0]).toMatchObject({ brokenValues: [Buffer.from('a')], lostRanges: [] });
  expectSame(contents(device), new Map([['b', 'y'.repeat(40_000)]]));
});

test('refuses an occupied target, one inside the store, and a store that is open', async () => {
  const device = small();
  device.writeFile('/copy/notes.txt', Buffer.from('mine'));
  await expect(run(device)).rejects.toThrow('occupied');
  expect(device.listFiles('/copy')).toHaveLength(1);
  await expect(salvage(device.connect(), '/db', '/db/copy')).rejects.toThrow('inside');
  open('/db', { device });
  await expect(salvage(device.connect(), '/db', '/other')).rejects.toMatchObject({ code: 'UNTORN_LOCKED' });
});

test('removes its copy when the disk fills up', async () => {
  const device = small();
  device.capacity = device.usedBytes + 100_000;
  await expect(run(device)).rejects.toMatchObject({ code: 'UNTORN_DISK_FULL' });
  expect(device.connect().list('/copy')).toBeUndefined();
});

test('leaves a whole store or none, wherever the power is cut', async () => {
  const source = small();
  const store = open('/db', { device: source });
  store.putSync('c', 'only in the log');
  source.powerCut();
  const outcomes = new Set();
  for (let operations = 0, finished = false; !finished && operations < 1000; operations++) {
    const device = source.clone({ seed: operations });
    device.cutPowerAfter(operations);
    finished = await run(device).then(
      () => true,
      () => false,
    );
    device.powerCut();
    try {
      close(open('/copy', { device, createIfMissing: false }));
    } catch (error) {
      expect(finished).toBe(false);
      outcomes.add(error.code);
      continue;
    }
    expect([...contents(device).keys()]).toEqual(['a', 'b', 'c']);
    outcomes.add('whole');
  }
  expect(outcomes).toEqual(new Set(['UNTORN_NOT_FOUND', 'UNTORN_NOT_A_STORE', 'whole']));
});
