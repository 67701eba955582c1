/** Runs awaiting transactions among plain writes, and then looks for an order in which one at a time they do the same. */
import { isDeepStrictEqual } from 'node:util';
import { expect, test, vi } from 'vitest';
import { Random } from '../../base/random.js';
import { Reads } from '../../src/awaiting/reads.js';
import { fresh } from '../library/fixture.js';

const KEYS = [...'abcdefgh'];
const TREES = ['', 'other'];

/** The plainest store there is, with the calls of `tx`. */
class Model {
  constructor(readonly map = new Map()) {}

  get = (key) => this.map.get(key);
  has = (key) => this.map.has(key);
  put = (key, value) => void this.map.set(key, value);
  delete = (key) => this.map.delete(key);
  count = (range) => this.keys(range).length;
  entries = (range) => this.keys(range).map((key) => [key, this.get(key)]);
  deleteRange = (range) => this.keys(range).map(this.delete).length;

  keys({ gte = '', lt = 'z', reverse = false, limit = Infinity } = {}) {
    const keys = [...this.map.keys()].filter((key) => key >= gte && key < lt).sort();
    return (reverse ? keys.reverse() : keys).slice(0, limit);
  }
}

/** A step works on a tree of a model or of a `tx`, and returns what it saw. What it writes depends on what was seen. */
function drawStep(random: Random) {
  const key = random.pick(KEYS);
  const [gte, lt] = [random.pick([undefined, ...KEYS.slice(0, 5)]), random.pick([undefined, ...KEYS.slice(3)])];
  const range = { gte, lt, reverse: random.chance(0.4), limit: random.pick([undefined, undefined, 0, 1, 2]) };
  const tag = random.below(1000);
  const put = (tree, seen) => tree.put(key, `${tag}/${JSON.stringify(seen).length}`);
  const run = random.pick([
    put,
    put,
    put,
    (tree) => tree.get(key),
    (tree) => tree.has(key),
    (tree) => tree.delete(key),
    (tree) => tree.count(range),
    (tree) => [...tree.keys(range)],
    (tree) => [...tree.entries(range)],
    (tree) => (tag % 2 ? tree.deleteRange(range) : tree.count(range)),
  ]);
  return { name: random.chance(0.8) ? '' : 'other', run };
}

async function runHistory(seed: number, sharers = 0) {
  const random = new Random(seed);
  const { db, device, reopen } = fresh({ shared: sharers > 0 }, { seed });
  const stores = [db, ...Array.from({ length: sharers - 1 }, () => reopen({ shared: true, device: device.spawn() }))];
  const commits: { steps; seen; began: number; ended: number }[] = [];
  let [time, runs] = [0, 0];
  const pause = () => (random.chance(0.5) ? undefined : device.sleep(random.below(3)));

  async function awaiting(db, steps) {
    return db.transactionAsync(async (tx) => {
      runs++;
      const seen = [];
      for (const { name, run } of steps) {
        seen.push(run(name ? tx.tree(name) : tx, seen));
        await pause();
      }
      return seen;
    });
  }
  async function client(_, number) {
    const db = stores[number % stores.length];
    for (let i = 0; i < 5; i++) {
      const began = time++;
      if (random.chance(0.3)) {
        const [key, value] = [random.pick(KEYS), `plain ${began}`];
        const run = random.chance(0.6) ? (tree) => tree.put(key, value) : (tree) => tree.delete(key);
        const seen = [await run(db)];
        commits.push({ steps: [{ name: '', run }], seen, began, ended: time++ });
      } else {
        const steps = Array.from({ length: random.between(1, 6) }, () => drawStep(random));
        const seen = await awaiting(db, steps);
        commits.push({ steps, seen, began, ended: time++ });
        runs--;
      }
    }
  }
  await Promise.all(Array.from({ length: 5 }, client));
  const final = TREES.map((name) => [...(name ? db.tree(name) : db)]);
  expect(db.stats().snapshots.open).toBe(0);
  for (const store of stores) await store.close();
  return { commits, final, retries: runs };
}

/** The order must also keep to real time: what ended before another began comes first. */
function hasSerialOrder({ commits, final }): boolean {
  const tried = new Set<string>();
  const search = (left, trees: Model[]): boolean => {
    const state = trees.map((tree) => tree.entries({}));
    if (left.length === 0) return isDeepStrictEqual(state, final);
    const place = JSON.stringify([left.map(({ began }) => began), state]);
    if (tried.has(place)) return false;
    tried.add(place);
    return left.some((next) => {
      if (left.some((other) => other.ended < next.began)) return false;
      const after = trees.map(({ map }) => new Model(new Map(map)));
      const seen = [];
      for (const { name, run } of next.steps) seen.push(run(after[TREES.indexOf(name)], seen));
      return (
        isDeepStrictEqual(seen, next.seen) &&
        search(
          left.filter((other) => other !== next),
          after,
        )
      );
    });
  };
  return search(commits, [new Model(), new Model()]);
}

test.each([0, 3])(
  'every history of awaiting transactions among plain writes has a serial order, with %i sharers',
  async (sharers) => {
    let retries = 0;
    for (let seed = 0; seed < 200; seed++) {
      const history = await runHistory(seed, sharers);
      retries += history.retries;
      expect(hasSerialOrder(history), `seed ${seed}`).toBe(true);
    }
    expect(retries).toBeGreaterThan(1000);
  },
);

test.each(['value', 'has', 'count', 'scan'] as const)('some history has none if %s goes unchecked', async (read) => {
  const original = Reads.prototype[read];
  using _ = vi.spyOn(Reads.prototype, read).mockImplementation(function (...args) {
    const result = original.apply(this, args);
    this.last = this.last.previous;
    return result;
  });
  let seed = 0;
  while (seed < 100 && hasSerialOrder(await runHistory(seed))) seed++;
  expect(seed).toBeLessThan(100);
});
