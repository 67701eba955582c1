import { describe, expect, it } from 'vitest';
import { Random } from '../../base/random.js';
import { MAX_VALUE_SIZE } from '../../engine/page/limits.js';
import { RECORD_NAMES, recordType } from '../../engine/page/record.js';
import { RecordStream } from '../../recovery/record-stream.js';
import { open } from '../../src/index.js';
import { nvme, SimulatedDevice } from '../../src/simulator.js';
import { checkHistory, commitSync, key, operationsOf } from './history.js';
import {
  closeNow,
  DATA,
  failure,
  framesOf,
  openOn,
  pagesOf,
  SAFE_PROTECTIONS,
  SMALLEST_CACHE,
  storeWithHistory,
} from './simulated-store.js';

const MIB = 2 ** 20;

it.for([false, true])('a cursor skips and repeats no key while others come and go (reverse: %s)', (reverse) => {
  const db = openOn(new SimulatedDevice(), { cacheSize: SMALLEST_CACHE, durability: 'relaxed' });
  const random = new Random(3);
  const present = new Set<number>();
  const put = (index: number) => present.add(index) && db.putSync(key(index), 'v'.repeat(random.below(1500)));
  const remove = (index: number) => present.delete(index) && db.deleteSync(key(index));
  for (let i = 0; i < 2000; i += 2) put(i);
  const nextAfter = (last: number) => {
    for (let i = last + (reverse ? -1 : 1); i >= 0 && i < 2000; i += reverse ? -1 : 1) if (present.has(i)) return i;
    return -1;
  };
  let last = reverse ? 2000 : -1;
  for (const found of db.keys({ reverse })) {
    last = nextAfter(last);
    expect(found).toBe(key(last));
    if (random.chance(0.5)) remove(last);
    const near = () => Math.max(0, Math.min(1999, last + random.between(-20, 20)));
    for (let left = random.below(4); left > 0; left--) (random.chance(0.5) ? put : remove)(near());
    if (random.chance(0.01)) for (let i = near(), end = i + 40; i < end; i++) remove(i);
  }
  expect(nextAfter(last)).toBe(-1);
});

it.for(SAFE_PROTECTIONS)('nothing remains of a transaction that throws halfway, under %s', async (protection) => {
  const device = storeWithHistory(20, new SimulatedDevice(nvme));
  const db = openOn(device, { protection, cacheSize: SMALLEST_CACHE });
  commitSync(db);
  const logged = db.stats().wal;
  const mistake = new Error('halfway');
  const largerThanTheCache = () => {
    commitSync(db, 80);
    db.tree('new').putSync('a', 1);
    throw mistake;
  };
  expect(() => db.transactionSync(largerThanTheCache)).toThrow(mistake);
  await expect(db.transaction(largerThanTheCache)).rejects.toBe(mistake);
  expect(db.stats().wal).toMatchObject({ bytes: logged.bytes, images: logged.images });
  checkHistory(db, 21);
  commitSync(db);
  device.powerCut();
  const recovered = openOn(device);
  checkHistory(recovered, 22);
  expect(recovered.treeNames()).toEqual([]);
});

it.for([
  ['key', 'KEY_TOO_LARGE', 'k'.repeat(2001), 1],
  ['key, counted in bytes,', 'KEY_TOO_LARGE', 'é'.repeat(1001), 1],
  ['value', 'VALUE_TOO_LARGE', 'key', new Uint8Array(MAX_VALUE_SIZE + 1)],
] as const)('a %s that is too large is refused, with all of its batch', async ([, code, key, value]) => {
  const device = storeWithHistory(2);
  const db = openOn(device);
  const batch = [...operationsOf(3), { type: 'put', key, value } as const, ...operationsOf(4)];
  expect(() => db.putSync(key, value)).toThrow(failure(code));
  expect(() => db.batchSync(batch)).toThrow(failure(code));
  await expect(db.put(key, value)).rejects.toEqual(failure(code));
  await expect(db.batch(batch)).rejects.toEqual(failure(code));
  checkHistory(db, 2);
  commitSync(db);
  device.powerCut();
  checkHistory(openOn(device), 3);
});

it.for([
  ['utf8', 'utf8', '', ''],
  ['utf8', 'json', '', ''],
  ['ordered', 'msgpack', '', ''],
  ['binary', 'binary', Buffer.alloc(0), Buffer.alloc(0)],
] as const)('an empty %s key and %s value come back empty, not missing', ([keyEncoding, valueEncoding, key, value]) => {
  const device = new SimulatedDevice();
  const lengths = (entries: Iterable<ArrayLike<unknown>[]>) => [...entries].flat().map((part) => part.length);
  openOn(device, { keyEncoding, valueEncoding }).putSync(key as string, value);
  device.powerCut();
  const db = openOn(device);
  expect(db.get(key as string)).toHaveLength(0);
  expect([lengths(db), lengths(db.entries({ reverse: true }))].flat()).toEqual([0, 0, 0, 0]);
  expect([db.has(key as string), db.deleteSync(key as string), db.count()]).toEqual([true, true, 0]);
});

describe('a prefix scan finds every match, in byte order', () => {
  const wordsOf = <T>(letters: T[], length: number): T[][] =>
    length === 0 ? [[]] : [[], ...letters.flatMap((first) => wordsOf(letters, length - 1).map((w) => [first, ...w]))];

  it.for([
    ['utf8', wordsOf(['\0', 'a', '\uffff', '😀', '\u{10ffff}'], 3).map((word) => word.join(''))],
    ['binary', wordsOf([0, 1, 0xfe, 0xff], 3).map((word) => Buffer.from(word))],
  ] as const)('among %s keys at the edges of the alphabet', ([keyEncoding, keys]) => {
    const db = open('/db', { device: new SimulatedDevice(), keyEncoding });
    db.batchSync(keys.map((key) => ({ type: 'put', key, value: 'v'.repeat(300) })));
    const hex = (key: string | Uint8Array) => Buffer.from(key).toString('hex');
    for (const prefix of keys) {
      const matches = keys.map(hex).filter((key) => key.startsWith(hex(prefix)));
      matches.sort();
      expect([...db.keys({ prefix })].map(hex)).toEqual(matches);
      expect([...db.keys({ prefix, reverse: true })].map(hex).reverse()).toEqual(matches);
      expect(db.count({ prefix })).toBe(matches.length);
    }
  });
});

describe.for(['binary', 'msgpack'] as const)('with %s values', (valueEncoding) => {
  it.for([10, 20_000])('changing a buffer of %i bytes, passed in or got back, changes nothing', async (size) => {
    const device = new SimulatedDevice();
    const db = open('/db', { device, keyEncoding: 'binary', valueEncoding });
    const entry = (byte: number) => [Buffer.alloc(8, byte), Buffer.alloc(size, byte)];
    const [first, second] = [entry(1), entry(2)];
    const pending = [db.put(first[0], first[1]), db.batch([{ type: 'put', key: second[0], value: second[1] }])];
    for (const buffer of [...first, ...second]) buffer.fill(9);
    await Promise.all(pending);

    const bound = Buffer.alloc(8, 1);
    const cursor = db.entries({ gte: bound });
    bound.fill(9);
    let seen = 0;
    for (const [key, value] of cursor) {
      for (const buffer of [db.get(key), key, value]) buffer.fill(9);
      // After a write the cursor finds its place again by the last key.
      db.putSync(Buffer.alloc(0), Buffer.alloc(++seen));
    }
    expect(seen).toBe(2);
    const text = (entries: Iterable<Uint8Array[]>) => [...entries].flat().map((part) => Buffer.from(part).toString());
    expect(text(db.entries({ gt: Buffer.alloc(0) }))).toEqual(text([entry(1), entry(2)]));
    device.powerCut();
    const recovered = open('/db', { device, keyEncoding: 'binary', valueEncoding });
    expect(text(recovered.entries({ gt: Buffer.alloc(0) }))).toEqual(text([entry(1), entry(2)]));
  });
});

it.for([
  ['as a queue', (serial: number) => key(serial)],
  ['at random', (serial: number) => key((serial * 7919) % 100_003)],
] as const)('the file stops growing when keys come and go %s, and compact shrinks it', async ([, keyOf]) => {
  const LIVE = 1000;
  const device = new SimulatedDevice();
  const db = openOn(device, { valueEncoding: 'utf8' });
  const sizes: number[] = [];
  for (let round = 0; round < 20; round++) {
    db.transactionSync(() => {
      for (let serial = round * LIVE; serial < (round + 1) * LIVE; serial++) {
        db.putSync(keyOf(serial), 'v'.repeat(serial % 50 === 0 ? 12_000 : 200));
        if (serial >= LIVE) db.deleteSync(keyOf(serial - LIVE));
      }
    });
    await db.checkpoint();
    sizes.push(device.fileSize(DATA));
  }
  expect(sizes[19]).toBeLessThan(1.1 * sizes[4]);
  db.batchSync([...db.keys()].flatMap((key, index) => (index % 10 === 1 ? [] : { type: 'delete', key })));
  await db.compact();
  expect(device.fileSize(DATA)).toBeLessThan(sizes[19] / 4);
  expect(db.verify()).toMatchObject({ ok: true, entries: LIVE / 10 });
});

it('a forgotten cursor and forgotten snapshots let neither log, file nor memory grow', () => {
  const device = storeWithHistory(100);
  const db = openOn(device, { snapshotBudget: MIB, checkpoint: { maxWalSize: MIB } });
  const cursor = db.keys();
  cursor.next();
  const snapshot = db.snapshot();
  const { pages } = db.stats();
  for (let round = 0; round < 60; round++) {
    db.snapshot();
    commitSync(db, 10);
    const stats = db.stats();
    expect(stats.snapshots.bytes).toBeLessThanOrEqual(MIB);
    expect(stats.wal.size).toBeLessThan(2 * MIB);
    expect(stats.pages).toBeLessThan(1.5 * pages);
  }
  expect(db.stats().wal.bytes).toBeGreaterThan(4 * MIB);
  expect(() => snapshot.get('last')).toThrow(failure('SNAPSHOT_EXPIRED'));
  expect(cursor.next().done).toBe(false);
});

it.for([
  { protection: 'full-page-writes' },
  { protection: 'full-page-writes', imageCompression: true },
  { protection: 'none' },
] as const)('replay builds the same bytes as normal running, for every type of record: %j', (options) => {
  const device = storeWithHistory(60);
  const db = openOn(device, options);
  commitSync(db, 60);
  db.putSync('last', 99);
  db.deleteRangeSync({ lt: key(60) });
  const crashed = device.clone();
  closeNow(db);

  const stream = new RecordStream(0);
  const types = new Set(['unknown', ...(options.protection === 'none' ? ['image'] : [])]);
  for (const frame of framesOf(crashed)) {
    stream.add(frame.payload);
    stream.drain((at) => types.add(RECORD_NAMES[recordType(stream.records, at)]));
  }
  expect(types).toEqual(new Set(RECORD_NAMES));

  closeNow(openOn(crashed));
  // Page 0 counts checkpoints, so it alone may differ.
  const bytesOf = (disk: SimulatedDevice) => pagesOf(disk).map((page) => page.bytes.toString('base64'));
  expect(bytesOf(crashed).slice(1)).toEqual(bytesOf(device).slice(1));
});
