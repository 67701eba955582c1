/** `UNTORN_FUZZ_ROUNDS` and `UNTORN_FUZZ_SEED` (the first) make a longer run, or replay one seed. */
import { deepStrictEqual, ok } from 'node:assert';
import { createContext, Script } from 'node:vm';
import { describe, expect, it } from 'vitest';
import { crc32 } from '../../base/checksum.js';
import { Random } from '../../base/random.js';
import { HEADER_SIZE, Page } from '../../engine/page/page.js';
import { RECORD_HEADER_SIZE, replacesPage } from '../../engine/page/record.js';
import { type OpenOptions, open, type Store, UntornError } from '../../src/index.js';
import { SimulatedDevice } from '../../src/simulator.js';
import { FRAME_HEADER_SIZE, frameSeed, frameSize, type LogFrame } from '../../wal/frame.js';
import { SEGMENT_HEADER_SIZE, segmentPath } from '../../wal/segment.js';
import { key } from './history.js';
import {
  attempt,
  CONTROL,
  closeNow,
  DATA,
  everythingIn,
  failure,
  framesOf,
  mixedStore,
  openOn,
  PAGE,
  segmentsOf,
  stateOf,
} from './simulated-store.js';

const ROUNDS = Number(process.env.UNTORN_FUZZ_ROUNDS ?? 12);
const FIRST_SEED = Number(process.env.UNTORN_FUZZ_SEED ?? 0);
/** The stores here take under 1 MiB; the rest is room for write buffers and a backup's cache. */
const WILD_BYTES = 64 * 2 ** 20;
const EDGES = [0, 1, 2, 3, 4, 8, 36, 0x7f, 0xff, 2000, PAGE - 1, PAGE, 0x7fff, 0x8008, 0xffff, 2 ** 28, 2 ** 32 - 1];
const ODD_FLOATS = [Number.NaN, Number.POSITIVE_INFINITY, -1, 0, 0.5, 2 ** 40, 2 ** 53 - 1, 2 ** 53];

/** Changes a few bytes, which start in `bytes[from, to)`, to what a reader is likely to trip over. */
function mutate(bytes: Buffer, from: number, to: number, random: Random) {
  const at = random.between(from, to - 1);
  const width = Math.min(random.pick([1, 2, 4]), bytes.length - at);
  const set = (value: number) => bytes.writeUIntLE((value >>> 0) % 256 ** width, at, width);
  random.pick([
    () => set(bytes.readUIntLE(at, width) ^ (1 << random.below(8 * width))),
    () => set(bytes.readUIntLE(at, width) + random.pick([-8, -1, 1, 8])),
    () => set(random.pick(EDGES)),
    () => set(random.below(40)),
    () => set(random.uint32()),
    () => (at + 8 <= bytes.length ? bytes.writeDoubleLE(random.pick(ODD_FLOATS), at) : set(0)),
  ])();
}

type Damage = (device: SimulatedDevice, random: Random, reseal: boolean) => void;

function edit(device: SimulatedDevice, path: string, change: (bytes: Buffer) => void) {
  const bytes = device.readFile(path);
  change(bytes);
  device.writeFile(path, bytes);
}

function damagePageIn(path: string): Damage {
  return (device, random, reseal) =>
    edit(device, path, (bytes) => {
      const slots = Array.from({ length: bytes.length / PAGE }, (_, n) => bytes.subarray(n * PAGE, (n + 1) * PAGE));
      const page = new Page(random.pick(slots.filter((slot) => slot.readUInt32LE(0) !== 0)));
      const { gapStart, gapEnd } = page;
      const [from, to] = random.pick([
        [4, HEADER_SIZE],
        [HEADER_SIZE, HEADER_SIZE + 20],
        [Math.max(4, gapStart - 64), gapStart],
        [Math.min(gapEnd, PAGE - 1), Math.min(gapEnd + 40, PAGE)],
        [PAGE - 64, PAGE],
      ]);
      for (let left = random.between(1, 2); left > 0; left--) mutate(page.bytes, from, to, random);
      if (reseal) page.bytes.writeUInt32LE(page.computeChecksum(stateOf(device).storeId));
    });
}

const damageControl: Damage = (device, random, reseal) =>
  edit(device, CONTROL, (bytes) => {
    const both = random.chance(0.7);
    for (const start of both ? [0, 4096] : [random.pick([0, 4096])]) {
      const copy = bytes.subarray(start, start + 1024);
      mutate(copy, 4, 80, random.clone());
      if (reseal) copy.writeUInt32LE(crc32(copy, 4, copy.length, 0));
    }
  });

const damageSegmentHeader: Damage = (device, random, reseal) =>
  edit(device, random.pick(segmentsOf(device)), (bytes) => {
    mutate(bytes.subarray(0, SEGMENT_HEADER_SIZE), 4, SEGMENT_HEADER_SIZE, random);
    if (reseal) bytes.writeUInt32LE(crc32(bytes, 4, SEGMENT_HEADER_SIZE, 0));
  });

/** `aim` gives the ranges of a frame, counted from its start, that may be damaged. */
function damageFrame(aim: (frame: LogFrame) => number[][]): Damage {
  return (device, random, reseal) => {
    const state = stateOf(device);
    const frames = framesOf(device);
    // The log's end is left alone: damage there passes for a torn tail.
    const targets = frames.slice(0, -2).flatMap((frame) => aim(frame).map((range) => ({ frame, range })));
    const { frame, range } = random.pick(targets);
    edit(device, segmentPath('/db/wal', frame.segment), (segment) => {
      const bytes = segment.subarray(frame.offset);
      mutate(bytes.subarray(0, frameSize(frame)), range[0], range[1], random);
      const end = Math.min(bytes.length, FRAME_HEADER_SIZE + bytes.readUInt32LE(8));
      if (reseal) bytes.writeUInt32LE(crc32(bytes, 4, end, frameSeed(state, frame.segment, frame.offset)));
    });
  };
}

/** The first `length` bytes of each record that holds a whole page, or of each that does not. */
function recordStarts(wholePages: boolean, length: number) {
  return ({ payload }: LogFrame) => {
    const ranges: number[][] = [];
    for (let at = 0, end = 0; at + RECORD_HEADER_SIZE <= payload.length; at = end) {
      end = Math.min(payload.length, at + RECORD_HEADER_SIZE + payload.readUInt16LE(at + 5));
      if (replacesPage(payload[at]) === wholePages) ranges.push([at, Math.min(end, at + length)]);
    }
    return ranges.map((range) => range.map((at) => at + FRAME_HEADER_SIZE));
  };
}

const closed = mixedStore(true);

/** Killed in a checkpoint, with records of every type in its log. Returns what it must hold too. */
function crashed(options: OpenOptions) {
  const device = closed.clone();
  const db = openOn(device, options);
  for (let i = 0; i < 30; i += 3) db.putSync(key(i), 'o'.repeat(i % 2 ? 500 : 900));
  db.putSync('larger', 'l'.repeat(9000));
  db.deleteSync('large');
  db.tree('deep').deleteRangeSync({ lt: key(2) });
  db.putSync('end', 'end');
  const contents = everythingIn(db);
  device.onOperation = ({ kind, path }) => (kind === 'sync' && path === DATA ? 'process-crash' : undefined);
  attempt(() => closeNow(db));
  return { device: device.clone(), contents };
}

const watchdog = { script: new Script('action()'), context: createContext({}) };

function memoryInUse() {
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

/** A loop without end would also stop the test runner's own timeout, so calls run under V8's. */
async function step<T>(action: () => T): Promise<Awaited<T> | UntornError> {
  const before = memoryInUse();
  watchdog.context.action = action;
  try {
    return await watchdog.script.runInContext(watchdog.context, { timeout: 20_000 });
  } catch (error) {
    if (error instanceof UntornError && error.code !== 'UNTORN_IO') return error;
    throw error;
  } finally {
    const taken = memoryInUse() - before;
    ok(taken < WILD_BYTES, `One call allocated ${taken} bytes`);
  }
}

/** Whatever the bytes now mean, every way of reading a store that verifies must agree. */
function checkReadsAgree(db: Store) {
  const entries = [...db];
  deepStrictEqual([...db.entries({ reverse: true })].reverse(), entries);
  deepStrictEqual(db.count(), entries.length);
  // Bytes that are no longer UTF-8 read as U+FFFD, which is another key.
  for (const [key, value] of entries) if (!key.includes('\ufffd')) deepStrictEqual(db.get(key), value);
}

function writesTo(db: Store) {
  return [
    () => db.transactionSync(() => [3, 14, 25].map((i) => db.putSync(key(i), 'w'.repeat(3000)))),
    () => db.putSync('overflow', 'v'.repeat(20_000)),
    () => db.deleteRangeSync({ gte: key(5), lt: key(24) }),
    () => db.batchSync(['large', 'larger'].map((key) => ({ type: 'delete', key }))),
    () => db.tree('deep').deleteRangeSync({ gte: key(4), lt: key(9) }),
    () => db.tree('new').putSync('a', 1),
    () => db.dropTreeSync('named'),
    () => db.compact(),
  ];
}

/** Uses a damaged store in every way, and tells whether the damage was noticed. `contents` is absent if it was resealed. */
async function exercise(device: SimulatedDevice, contents: unknown): Promise<boolean> {
  const db = await step(() => openOn(device));
  if (db instanceof UntornError) return true;
  const report = await step(() => db.verify());
  const sound = !(report instanceof UntornError) && report.ok;
  const found = await step(() => everythingIn(db));
  if (contents !== undefined && (sound || !(found instanceof UntornError))) deepStrictEqual(found, contents);
  await step(() => (sound ? checkReadsAgree(db) : [db.count(), db.get(key(7)), [...db.keys({ reverse: true })]]));
  if ((await step(() => db.backup('/copy'))) === undefined) {
    const copy = await step(() => open('/copy', { device, readOnly: true }).verify());
    if (sound) expect(copy).toMatchObject({ problems: [] });
  }
  for (const write of writesTo(db)) await step(write);
  const after = await step(() => db.verify());
  if (sound) expect(after).toMatchObject({ problems: [] });
  await step(() => closeNow(db));
  return !sound;
}

const atRest = { device: closed, contents: everythingIn(openOn(closed.clone())) };
const withImages = crashed({});
const withStaging = crashed({ protection: 'doublewrite' });

describe.for([
  ['a page', atRest, damagePageIn(DATA), 4],
  ['a page under a log without images', crashed({ protection: 'none' }), damagePageIn(DATA), 1],
  ['the control file of a closed store', atRest, damageControl, 1],
  ['the control file of a crashed store', withImages, damageControl, 1],
  ['a segment header', withImages, damageSegmentHeader, 0.5],
  ['a log frame', withImages, damageFrame(() => [[4, FRAME_HEADER_SIZE]]), 1],
  ['a record', withImages, damageFrame(recordStarts(false, 16)), 2],
  ['an image', withImages, damageFrame(recordStarts(true, 64)), 1],
  ['a compressed image', crashed({ imageCompression: true }), damageFrame(recordStarts(true, PAGE)), 1],
  ['the doublewrite file', withStaging, damagePageIn('/db/doublewrite'), 2],
] as const)('random damage to %s', ([name, store, damage, weight]) => {
  async function fuzz(rounds: number, reseal: boolean) {
    const failures: string[] = [];
    let noticed = 0;
    for (let seed = FIRST_SEED; seed < FIRST_SEED + rounds; seed++) {
      const device = store.device.clone({ seed });
      damage(device, new Random(seed), reseal);
      try {
        if (await exercise(device, reseal ? undefined : store.contents)) noticed++;
      } catch (error) {
        failures.push(
          `Seed ${seed}: ${((error as Error).cause as Error | undefined)?.stack ?? (error as Error).stack}`,
        );
      }
    }
    expect(failures.slice(0, 5).join('\n'), `${failures.length} seeds failed`).toBe('');
    return noticed;
  }

  it('gives the right answers or a typed error', async () => {
    const noticed = await fuzz(ROUNDS / 3, false);
    // A bad copy in the staging file is as good as none, since the page in place is whole.
    expect(noticed > 0).toBe(name !== 'the doublewrite file');
  });

  it('gives consistent answers or a typed error when the checksum is made right again', async () => {
    expect(await fuzz(ROUNDS * weight, true)).toBeGreaterThan(0);
  });
});

describe('a forged length, under a right checksum,', () => {
  /** Replaces the first match in the data file. */
  function forged(device: SimulatedDevice, find: Buffer, replacement: Buffer) {
    edit(device, DATA, (bytes) => {
      const at = bytes.indexOf(find);
      replacement.copy(bytes, at);
      new Page(bytes.subarray(at - (at % PAGE)).subarray(0, PAGE)).seal(stateOf(device).storeId);
    });
    return openOn(device);
  }

  it.for([
    ['an overflowing value', 'v'.repeat(0x4321 - 3), '21430000', '00000010'],
    ['a MessagePack array', 'abcdefgh', 'a861626364', 'dd01ffffff'],
    ['a MessagePack map', 'abcdefgh', 'a861626364', 'dfffffffff'],
    ['a MessagePack string', 'abcdefgh', 'a861626364', 'db7fffffff'],
    ['MessagePack bytes', 'abcdefgh', 'a861626364', 'c67fffffff'],
  ])('of %s is refused before that much is allocated', async ([, value, find, replacement]) => {
    const device = new SimulatedDevice();
    const writer = openOn(device);
    writer.putSync('key', value);
    closeNow(writer);
    const db = forged(device, Buffer.from(find, 'hex'), Buffer.from(replacement, 'hex'));
    expect(await step(() => db.get('key'))).toEqual(failure('CORRUPT'));
  });
});
