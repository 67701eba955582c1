import { describe, expect, it } from 'vitest';
import { type Device, open } from '../../src/index.js';
import { consumerDisk, mirror, nvme, nvmeWithBoundary, SimulatedDevice, stripe } from '../../src/simulator.js';
import { checkHistory, commitSync, key } from './history.js';
import { closeNow, DATA, failure, filesOf, openOn, PAGE, SMALLEST_CACHE, storeWithHistory } from './simulated-store.js';

const smallUnit = { atomicWrite: { unitMin: 4096, unitMax: 4096 } };

describe.for([
  ['a consumer disk', consumerDisk, 8192, /atomic/],
  ['a unit of 4 KiB', smallUnit, 8192, /unit is 4096 bytes.* 8192/],
  ['a unit of 8 KiB', { atomicWrite: { unitMin: 4096, unitMax: 8192 } }, 16384, /unit is 8192 bytes.* 16384/],
  ['a unit of 16 KiB only', { atomicWrite: { unitMin: 16384, unitMax: 16384 } }, 8192, /unit is 16384 bytes.* 8192/],
  ['a boundary inside a page', { atomicWrite: { ...nvme.atomicWrite, boundary: 24576 } }, 16384, /boundary of 24576/],
  ['a stripe with small chunks', stripe([nvme, nvme], 8192), 16384, /unit is 8192 bytes.* 16384/],
  ['a mirror with one small unit', mirror([nvme, smallUnit]), 8192, /unit is 4096 bytes.* 8192/],
  ['a mirror with one consumer disk', mirror([nvme, consumerDisk]), 8192, /atomic/],
] as const)('on %s, which cannot write a page atomically', ([, disk, pageSize, reason]) => {
  it("refuses 'atomic' with the reason, the page size and the remedy, and changes nothing", () => {
    const device = new SimulatedDevice(disk);
    const openAtomic = () => openOn(device, { pageSize, protection: 'atomic' });
    for (const part of [reason, `Pages of ${pageSize} bytes`, "Use the protection 'auto'"]) {
      expect(openAtomic).toThrow(failure('ATOMIC_WRITES_UNAVAILABLE', part));
    }
    commitSync(openOn(device, { pageSize }), 2);
    device.powerCut();
    const before = filesOf(device);
    expect(openAtomic).toThrow(failure('ATOMIC_WRITES_UNAVAILABLE', reason));
    expect(filesOf(device)).toEqual(before);
    checkHistory(openOn(device), 2);
  });

  it("falls back from 'auto' to images, and says why", () => {
    const db = openOn(new SimulatedDevice(disk), { pageSize, protection: 'auto' });
    commitSync(db);
    expect(db.stats()).toMatchObject({
      protection: 'full-page-writes',
      protectionReason: expect.stringMatching(reason),
    });
    expect(db.stats().wal.images).toBeGreaterThan(0);
  });
});

it.for([
  ['an NVMe drive', nvme, 16384],
  ['a drive with a boundary', nvmeWithBoundary, 16384],
  ['a drive with a boundary, with small pages', nvmeWithBoundary, 8192],
  ['a stripe whose chunk is a page', stripe([nvme, nvme], 8192), 8192],
  ['a mirror', mirror([nvme, nvmeWithBoundary]), 16384],
] as const)("'auto' logs no images and tears no page on %s", ([, disk, pageSize]) => {
  const original = new SimulatedDevice(disk);
  const db = openOn(original, { pageSize, protection: 'auto', cacheSize: SMALLEST_CACHE });
  commitSync(db, 100);
  expect(db.stats()).toMatchObject({ protection: 'atomic', wal: { images: 0 } });
  for (let seed = 0; seed < 4; seed++) {
    const device = original.clone({ seed });
    const report = device.powerCut();
    expect(report.unsyncedWrites).toBeGreaterThan(10);
    expect(report.tornPages(DATA, pageSize)).toEqual([]);
    checkHistory(openOn(device, { protection: 'atomic' }), 100);
  }
});

it('doublewrite stages evicted pages too, in batches, in a file that stays at 2 MiB', () => {
  const device = new SimulatedDevice();
  const db = openOn(device, { protection: 'doublewrite', cacheSize: SMALLEST_CACHE });
  commitSync(db, 300);
  const { checkpoints, written, wal } = db.stats();
  expect({ checkpoints, images: wal.images }).toEqual({ checkpoints: 0, images: 0 });
  expect(written.data).toBeGreaterThan(2 * 2 ** 20);
  expect(written.doublewrite).toBe(written.data);
  expect(device.fileSize('/db/doublewrite')).toBe(2 * 2 ** 20);
  expect(device.counters('/db/doublewrite').syncs).toBeLessThan(written.data / PAGE / 2);
});

describe('a recovery without images', () => {
  /** The simulator takes no note of hints, so this listens between it and the store. */
  function withHints(device: SimulatedDevice, onHint: (position: number, length: number) => void): Device {
    return {
      connect(onLost) {
        const volume = device.connect(onLost);
        const openFile = volume.open.bind(volume);
        volume.open = (path, mode) => Object.assign(openFile(path, mode), { readAhead: onHint });
        return volume;
      },
    };
  }

  it('announces its reads ahead, in file order', () => {
    const device = storeWithHistory(60, new SimulatedDevice(nvme));
    const db = openOn(device, { protection: 'atomic' });
    for (let i = 0; i < 30; i++) db.deleteSync(key((i * 89) % 211));
    device.powerCut();

    const hinted: number[] = [];
    const reads: { page: number; hints: number }[] = [];
    device.onOperation = ({ kind, path, position = 0 }) => {
      // Page 0 is read first of all, to see whose file it is.
      if (kind === 'read' && path === DATA && position > 0) reads.push({ page: position / PAGE, hints: hinted.length });
      return undefined;
    };
    const listening = withHints(device, (position, length) => {
      for (let at = position; at < position + length; at += PAGE) if (at > 0) hinted.push(at / PAGE);
    });
    const recovered = open('/db', { device: listening });
    // The last read is of the catalog, after recovery.
    const redoReads = reads.slice(0, -1);
    const pages = redoReads.map(({ page }) => page);
    expect(pages.length).toBeGreaterThan(15);
    expect(pages).toEqual(hinted);
    expect(hinted).toEqual(pages.toSorted((a, b) => a - b));
    expect(redoReads[0].hints).toBe(hinted.length);
    closeNow(recovered);
  });
});
