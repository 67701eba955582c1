/** The parts of the invariants that show without a power cut: in what is written, kept or refused. */
import { describe, expect, it } from 'vitest';
import { KIB, MIB } from '../../base/bytes.js';
import { decodeControl } from '../../engine/disk/control.js';
import { open } from '../../src/index.js';
import { SimulatedDevice } from '../../src/simulator.js';
import { ENCODINGS, readContents } from './contents.js';
import { fixedWrites, settingsFor } from './sweep.js';
import { DATA_FILE, FOLDER, fileOf } from './trap.js';
import type { Settings } from './trial.js';
import { type TextStore, transaction } from './writes.js';

const CONTROL_FILE = `${FOLDER}/control`;
const PAGE_SIZE = 8192;
const CORRUPT = expect.objectContaining({ code: 'UNTORN_CORRUPT' });

function openOn(device: SimulatedDevice, settings: Settings = {}, folder = FOLDER): TextStore {
  return open(folder, { ...settingsFor('full-page-writes'), ...settings, ...ENCODINGS, device });
}

async function checkpointedStore(keys: number): Promise<{ device: SimulatedDevice; store: TextStore }> {
  const device = new SimulatedDevice();
  const store = openOn(device);
  fixedWrites(keys).fill().now(store);
  await store.checkpoint();
  return { device, store };
}

describe('an open transaction', () => {
  it('writes nothing, even when it is larger than the cache', async () => {
    const { device, store } = await checkpointedStore(400);
    const { bytesWritten } = device.counters();
    store.transactionSync(() => {
      // Reading everything makes the cache evict while it holds changed pages.
      fixedWrites(24, 3).fill().now(store);
      for (let lap = 0; lap < 4; lap++) readContents(store);
      fixedWrites(400, 2).fill().now(store);
      device.advance(1);
      expect(store.stats().cache.used).toBeGreaterThan(256 * KIB);
      expect(device.counters().bytesWritten).toBe(bytesWritten);
    });
  });

  it('refuses a checkpoint', async () => {
    const { store } = await checkpointedStore(24);
    expect(() => store.transactionSync(() => void store.checkpoint())).toThrow('inside a transaction');
  });

  it('leaves no trace in what is logged or written once it is rolled back', async () => {
    const outcome = async (withRollback: boolean) => {
      const { device, store } = await checkpointedStore(48);
      const writes = fixedWrites(48, 2);
      const abandoned = transaction([fixedWrites(48, 3).fill()], true);
      if (withRollback) abandoned.now(store);
      store.transactionSync(() => {
        // As a savepoint, its records share a buffer with ones that commit.
        if (withRollback) abandoned.now(store);
        store.putSync(writes.key(), writes.value());
      });
      await store.checkpoint();
      const { wal, written } = store.stats();
      return { logged: wal.bytes, written, data: device.readFile(DATA_FILE).toString('latin1') };
    };
    const [rolledBack, plain] = [await outcome(true), await outcome(false)];
    expect({ ...rolledBack, data: rolledBack.data === plain.data }).toEqual({ ...plain, data: true });
  });
});

describe('a compaction', () => {
  it('leaves a snapshot the end of the file', async () => {
    const { device, store } = await checkpointedStore(800);
    const frozen = readContents(store);
    const snapshot = store.snapshot();
    store.deleteRangeSync({ gte: fixedWrites().key(4) });
    await store.compact();
    expect(readContents(snapshot)).toEqual(frozen);
    snapshot.close();
    await store.compact();
    expect(device.fileSize(DATA_FILE)).toBeLessThan(10 * PAGE_SIZE);
  });

  it('leaves a running backup the end of the file', async () => {
    const { device, store } = await checkpointedStore(4);
    store.putSync('large', 'x'.repeat(16 * MIB));
    store.deleteSync('large');
    await store.checkpoint();
    const size = device.fileSize(DATA_FILE);
    let finished = false;
    const backup = store.backup('/copy').then(() => {
      finished = true;
    });
    await store.compact();
    expect({ finished, size: device.fileSize(DATA_FILE) }).toEqual({ finished: false, size });
    await backup;
    expect(readContents(openOn(device, {}, '/copy'))).toEqual(readContents(store));
  });
});

describe('a running backup', () => {
  it('keeps its log through checkpoints', async () => {
    const { device, store } = await checkpointedStore(4);
    store.putSync('large', 'x'.repeat(MIB));
    const backup = store.backup('/copy');
    for (let i = 0; i < 3; i++) store.putSync('large', String(i).repeat(MIB));
    await backup;
    expect(openOn(device, {}, '/copy').get('large') === '2'.repeat(MIB)).toBe(true);
  });
});

describe('damage is an error', () => {
  it('in a value in a page', async () => {
    const { device, store } = await checkpointedStore(4);
    await store.close();
    device.flipBit(DATA_FILE, device.fileSize(DATA_FILE) - 1);
    expect(() => readContents(openOn(device))).toThrow(CORRUPT);
  });

  it('in the place of a page', async () => {
    const { device, store } = await checkpointedStore(0);
    // Each value has a page to itself, and only its number tells the two apart.
    for (const key of ['a', 'b']) store.putSync(key, key.repeat(6000));
    await store.close();
    device.copyRange(DATA_FILE, 4 * PAGE_SIZE, 5 * PAGE_SIZE, PAGE_SIZE);
    expect(() => readContents(openOn(device))).toThrow(CORRUPT);
  });

  it('in the middle of the log', () => {
    const device = new SimulatedDevice();
    const store = openOn(device);
    for (const key of ['first', 'second', 'third']) store.putSync(key, `the ${key} value`);
    device.powerCut();
    const [{ path }] = device.listFiles(`${FOLDER}/wal`);
    device.flipBit(path, device.readFile(path).indexOf('the second value'));
    expect(() => openOn(device)).toThrow(CORRUPT);
  });

  it('in both control copies', async () => {
    const { device, store } = await checkpointedStore(4);
    await store.close();
    for (const copy of [0, 4096]) device.flipBit(CONTROL_FILE, copy + 1000);
    expect(() => openOn(device)).toThrow(CORRUPT);
  });
});

describe('after a failed sync', () => {
  it('the store refuses every call, and close writes nothing', async () => {
    const { device, store } = await checkpointedStore(4);
    device.onOperation = ({ kind }) => (kind === 'sync' ? 'EIO' : undefined);
    expect(() => store.putSync('a', 'b')).toThrow('EIO');
    device.onOperation = undefined;
    const { operations } = device;
    for (const call of [() => store.get('a'), () => store.putSync('c', 'd'), () => store.verify()]) {
      expect(call).toThrow('stopped after a failure');
    }
    await store.close();
    expect(device.operations).toBe(operations);
    expect(openOn(device).stats().recovery.ran).toBe(true);
  });
});

describe('before the first frame after a recovery', () => {
  it('both control copies on disk describe the new log', async () => {
    const { device, store } = await checkpointedStore(4);
    store.putSync('a', 'b');
    device.powerCut();
    const { generation } = decodeControl(device.readFile(CONTROL_FILE), CONTROL_FILE).state;
    let onDisk: Buffer | undefined;
    device.onOperation = ({ kind, path, position = 0 }) => {
      // A segment's zeros and its header start at byte 0.
      const isFrame = kind === 'write' && fileOf(path) === 'log' && position > 0;
      if (isFrame) onDisk ??= device.readFile(CONTROL_FILE, { from: 'disk' });
      return undefined;
    };
    openOn(device, { protection: 'doublewrite', checkpoint: { stripes: 5 } }).putSync('c', 'd');
    for (const other of [0, 4096]) {
      const { state } = decodeControl(Buffer.from(onDisk as Buffer).fill(0, other, other + 512), CONTROL_FILE);
      expect(state).toMatchObject({
        inUse: true,
        protection: 'doublewrite',
        redoPoints: new Array(5).fill(state.start.lsn),
      });
      expect(state.generation).not.toBe(generation);
    }
  });
});
