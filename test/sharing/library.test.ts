import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import Keyv from 'keyv';
import { afterEach, beforeEach, describe, expect, it } from 'vitest';
import { KIB, MIB } from '../../base/bytes.js';
import { type OpenOptions, open, type Store } from '../../src/index.js';
import { KeyvUntorn } from '../../src/keyv.js';
import { UntornLevel } from '../../src/level.js';

let home: string;
let folder: string;
let stores: Store[];

beforeEach(() => {
  home = mkdtempSync(join(tmpdir(), 'untorn-shared-'));
  folder = join(home, 'store');
  stores = [];
});

afterEach(() => {
  for (const store of stores) store[Symbol.dispose]();
  rmSync(home, { recursive: true });
});

function share(options: OpenOptions<'utf8'> = {}): Store {
  stores.push(open(folder, { shared: true, ...options }));
  return stores[stores.length - 1];
}

const failure = (code: string, words = /./) => expect.objectContaining({ code, message: expect.stringMatching(words) });

function fill(store: Store, count: number, value: string): void {
  store.transactionSync(() => {
    for (let i = 0; i < count; i++) store.putSync(`key ${i}`, value.repeat(1000));
  });
}

describe('two sharers on real files', () => {
  it("see each other's commits, in the main tree and in named ones", async () => {
    const [a, b] = [share(), share()];
    expect(b.get('x')).toBeUndefined();
    await a.put('x', { n: 1 });
    expect([b.get('x'), b.has('x'), b.count(), [...b.keys()]]).toEqual([{ n: 1 }, true, 1, ['x']]);
    expect(await b.getMany(['x', 'y'])).toEqual([{ n: 1 }, undefined]);
    const tree = a.tree('t');
    await b.tree('t').batch([{ type: 'put', key: 'k', value: 2 }]);
    expect([...tree]).toEqual([['k', 2]]);
    expect(await b.dropTree('t')).toBe(true);
    expect([tree.get('k'), a.treeNames()]).toEqual([undefined, []]);
    expect(await Promise.all([b.delete('x'), b.delete('x')])).toEqual([true, false]);
    expect(a.verify().problems).toEqual([]);
  });

  it.each(['full-page-writes', 'doublewrite', 'none', 'auto'] as const)(
    'leave a whole store under %s',
    async (protection) => {
      const options = { protection, cacheSize: 256 * KIB, checkpoint: { maxWalSize: MIB } };
      const sharers = [share(options), share(options)];
      for (let round = 0; round < 8; round++) fill(sharers[round % 2], 500, String(round));
      expect(sharers[0].stats().wal.size).toBeLessThan(4 * MIB);
      for (const sharer of sharers) await sharer.close();
      expect(readdirSync(join(folder, 'wal'))).toEqual([]);
      const reader = share({ shared: false, readOnly: true });
      expect(new Set(reader.values())).toEqual(new Set(['7'.repeat(1000)]));
      expect(reader.verify().problems).toEqual([]);
    },
  );

  it('keep a snapshot, make a backup and compact while the other writes', async () => {
    const [a, b] = [share(), share()];
    fill(a, 2000, 'a');
    const snapshot = b.snapshot();
    const backup = b.backup(join(home, 'copy'), { onProgress: () => fill(a, 2000, 'b') });
    await backup;
    a.deleteRangeSync({ gt: 'key 1' });
    expect([snapshot.count(), new Set(snapshot.values()).size, snapshot.get('key 7')[0]]).toEqual([2000, 1, 'a']);
    snapshot.close();
    await b.compact();
    expect([a.count(), a.stats().pages < 20, a.verify().problems]).toEqual([2, true, []]);
    using copy = open(join(home, 'copy'));
    expect([copy.count(), new Set(copy.values()).size, copy.verify().problems]).toEqual([2000, 1, []]);
  });

  it('exclude an open that does not share, and are excluded by one', async () => {
    const sharer = share();
    const locked = failure('UNTORN_LOCKED', /shared: true/);
    expect(() => open(folder)).toThrow(locked);
    expect(() => open(folder, { readOnly: true })).toThrow(locked);
    await sharer.close();
    for (const readOnly of [false, true]) {
      using _owner = open(folder, { readOnly });
      expect(() => share()).toThrow(locked);
    }
  });

  it('only read with readOnly', async () => {
    const [writer, reader] = [share(), share({ readOnly: true })];
    writer.putSync('x', 1);
    expect([reader.get('x'), reader.tree('t').count(), writer.treeNames()]).toEqual([1, 0, []]);
    expect(() => reader.putSync('x', 2)).toThrow(failure('UNTORN_READ_ONLY'));
    await expect(reader.put('x', 2)).rejects.toEqual(failure('UNTORN_READ_ONLY'));
    await reader.backup(join(home, 'copy'));
  });

  it('divide the default cache among them', () => {
    const first = share();
    const whole = first.stats().cache.size;
    for (let more = 0; more < 3; more++) share();
    expect(stores.map((store) => store.stats().cache.size)).toEqual(Array(4).fill(Math.floor(whole / 4)));
  });

  it('work through the Level adapter', async () => {
    const [a, b] = [0, 1].map(() => new UntornLevel(folder, { shared: true }));
    await a.put('x', '1');
    const iterator = b.iterator();
    await b.open();
    await a.batch([{ type: 'put', key: 'y', value: '2' }], { sync: true });
    expect([await iterator.all(), await b.getMany(['x', 'y'])]).toEqual([[['x', '1']], ['1', '2']]);
    await Promise.all([a.close(), b.close()]);
  });

  it('work through the Keyv adapter', async () => {
    const keyv = new Keyv({ store: new KeyvUntorn(folder, { shared: true }), namespace: 'n' });
    const other = share();
    await keyv.set('x', 1);
    expect([await keyv.get('x'), [...other.keys()]]).toEqual([1, ['n:x']]);
    other.deleteSync('n:x');
    expect(await keyv.get('x')).toBeUndefined();
    await keyv.disconnect();
  });
});

describe("a sharer's writes that are not awaited yet", () => {
  it('share one sync, and hold what they were given at the call', async () => {
    const store = share();
    const { syncs } = store.stats().wal;
    const value = { n: 0 };
    const puts = Array.from({ length: 100 }, (_, n) => store.put(`key ${n}`, Object.assign(value, { n })));
    await Promise.all(puts);
    expect([store.stats().wal.syncs - syncs, store.get('key 7')]).toEqual([1, { n: 7 }]);
  });

  it('are seen by its own reads, and keep their order among its other writes', async () => {
    const store = share();
    const written = [store.put('x', 1)];
    expect(store.get('x')).toBe(1);
    written.push(store.put('x', 2));
    store.transactionSync(() => store.putSync('x', store.get('x') * 10));
    written.push(store.put('y', 3));
    using snapshot = store.snapshot();
    expect([...snapshot.values()]).toEqual([20, 3]);
    await Promise.all(written);
  });

  it('do not hold up a get of another key', async () => {
    const [a, b] = [share(), share()];
    const written = a.tree('t').put('x', 1);
    expect([a.get('x'), b.tree('t').has('x')]).toEqual([undefined, false]);
    await written;
  });

  it('are written by a close, and one that is refused takes no other along', async () => {
    const store = share();
    const written = Promise.allSettled([store.put('x', 1), store.put('y', undefined), store.put('z', 3)]);
    store[Symbol.dispose]();
    expect((await written).map(({ status }) => status)).toEqual(['fulfilled', 'rejected', 'fulfilled']);
    await expect(store.put('x', 2)).rejects.toEqual(failure('UNTORN_CLOSED'));
    expect([...share().keys()]).toEqual(['x', 'z']);
  });

  it('do not pile up in a writer that never yields', async () => {
    const [a, b] = [share(), share()];
    const puts = Array.from({ length: 10_000 }, (_, n) => a.put(`key ${n}`, n));
    expect(b.count()).toBeGreaterThan(5000);
    await Promise.all(puts);
  });
});
