import { describe, expect, it } from 'vitest';
import { consumerDisk, mirror, nvme, nvmeWithBoundary, SimulatedDevice, stripe } from '../../src/simulator.js';
import { code, contents, fill, NEW, OLD, PAGE, rig, seeds } from './simulated-rig.js';

describe('faults', () => {
  it('shows every operation to the hook, and counts bytes and syncs by path', () => {
    const device = new SimulatedDevice();
    const seen = [];
    device.onOperation = ({ index, kind, path }) => void seen.push(`${index} ${kind} ${path}`);
    const volume = device.connect();
    volume.makeFolder('/db');
    const file = volume.open('/db/a', 'create');
    fill(file, NEW, 0, 10);
    file.truncate(4);
    volume.rename('/db/a', '/db/ab');
    file.read(Buffer.alloc(4), 0, 4, 0);
    file.sync();
    volume.remove('/db/ab');
    volume.syncFolder('/db');
    expect(seen.join()).toBe(
      '0 create /db,1 create /db/a,2 write /db/a,3 truncate /db/a,4 rename /db/a,5 read /db/ab,6 sync /db/ab,' +
        '7 remove /db/ab,8 syncFolder /db',
    );
    expect(device.counters('/db/a')).toEqual({ bytesWritten: 10, bytesRead: 0, syncs: 0 });
    expect(device.counters('/db')).toEqual({ bytesWritten: 10, bytesRead: 4, syncs: 2 });
  });

  it.each([
    ['during a write', 2],
    ['before a sync takes effect', 3],
  ])('cuts the power %s', (_, count) => {
    const seen = seeds(60).map((seed) => {
      const { device, file } = rig({ seed });
      device.cutPowerAfter(count);
      expect(() => {
        for (const position of [0, PAGE]) {
          fill(file, NEW, position);
          file.sync();
        }
      }).toThrow(code('UNTORN_IO'));
      expect([device.operations, contents(device, 0)]).toEqual([count + 1, NEW]);
      return contents(device, PAGE);
    });
    expect(new Set(seen)).toEqual(new Set([OLD, NEW, 'mixed']));
  });

  it('forgets a planned fault when it is cancelled or the power goes first', () => {
    for (const cancel of ['cancelFault', 'powerCut']) {
      const { device } = rig();
      device.failAfter(0, 'EIO');
      device[cancel]();
      fill(device.connect().open('/data', 'write'), NEW, 0);
      expect(contents(device, 0)).toBe(NEW);
    }
  });

  it.each([
    ['EIO', 'UNTORN_IO'],
    ['ENOSPC', 'UNTORN_DISK_FULL'],
    ['process-crash', 'UNTORN_IO'],
  ])('may leave a write partly done at %s', (fault, expected) => {
    const seen = seeds(30).map((seed) => {
      const { device, file } = rig({ seed });
      device.onOperation = () => fault;
      expect(() => fill(file, NEW, 0)).toThrow(code(expected));
      return contents(device, 0);
    });
    expect(new Set(seen)).toEqual(new Set([OLD, NEW, 'mixed']));
  });

  it('drops dirty data at a failed sync, yet shows it until the power goes', () => {
    const seen = seeds(60).map((seed) => {
      const { device, file } = rig({ seed, sectorSize: 512 });
      fill(file, NEW, 0, 2 * PAGE);
      device.failAfter(0, 'EIO');
      expect(() => file.sync()).toThrow(code('UNTORN_IO'));
      const onDisk = device.readFile('/data', { from: 'disk' });
      fill(file, NEW, PAGE, 512);
      file.sync();
      expect(contents(device, 0, 2 * PAGE)).toBe(NEW);
      device.powerCut();
      expect(device.readFile('/data').equals(onDisk.fill(NEW, PAGE, PAGE + 512))).toBe(true);
      return contents(device, 0);
    });
    expect(new Set(seen)).toEqual(new Set([OLD, NEW, 'mixed']));
  });

  it('fills up partway through a write, still overwrites, and goes on once there is room', () => {
    const { device, file } = rig({ capacity: 4 * PAGE + 4096 });
    expect(() => fill(file, NEW, 4 * PAGE)).toThrow(code('UNTORN_DISK_FULL'));
    expect([file.size(), device.usedBytes]).toEqual([4 * PAGE + 4096, 4 * PAGE + 4096]);
    fill(file, NEW, 0);
    device.capacity = Infinity;
    fill(file, NEW, 4 * PAGE);
    expect(file.size()).toBe(5 * PAGE);
  });

  it('splits a transfer into several operations', () => {
    const { device, file } = rig({ shortTransfers: 1 });
    fill(file, NEW, 0);
    expect(device.operations).toBeGreaterThan(1);
    expect(contents(device, 0)).toBe(NEW);
  });
});

describe('damage and inspection', () => {
  it('damages every version of the bytes, so that neither a sync nor a cut repairs them', () => {
    for (const fate of ['old', 'new']) {
      const { device, file } = rig();
      fill(file, NEW, 0);
      device.zero('/data', 4000, 200);
      device.flipBit('/data', PAGE, 7);
      device.copyRange('/data', PAGE, 3 * PAGE, PAGE);
      device.powerCut({ sectors: () => fate });
      const expected = Buffer.alloc(4 * PAGE, OLD).fill(fate === 'new' ? NEW : OLD, 0, PAGE);
      expected.fill(0, 4000, 4200);
      expected[PAGE] = expected[3 * PAGE] = 0x81;
      expect(device.readFile('/data').equals(expected)).toBe(true);
    }
  });

  it('writes and removes files durably, under either style of path', () => {
    const device = new SimulatedDevice();
    device.writeFile('C:\\db\\wal\\one', Buffer.from('1'));
    device.writeFile('/db/gone', Buffer.from('22'));
    device.removeFile('\\\\host\\share\\db\\gone');
    device.powerCut();
    expect(device.listFiles()).toEqual([{ path: '/db/wal/one', size: 1 }]);
    expect(device.connect().list('C:\\')).toEqual(['db']);
  });

  it('clones unsynced state and chance, and shares no later change', () => {
    for (const seed of seeds(20)) {
      const { device, volume, file } = rig({ seed });
      fill(file, NEW, 0);
      volume.rename('/data', '/moved');
      device.clone().zero('/moved', 0, 4 * PAGE);
      const twin = device.clone();
      expect(twin.powerCut()).toEqual(device.powerCut());
      const [{ path }] = device.listFiles();
      expect(twin.readFile(path).equals(device.readFile(path))).toBe(true);
      expect(device.readFile(path).at(-1)).toBe(OLD);
    }
  });

  it('writes back the oldest unsynced writes rather than hoard them without bound', () => {
    const { device, file } = rig();
    for (const version of seeds(130)) fill(file, 10 + version, 0, 2 ** 20);
    expect([contents(device, 0, 2 ** 20, 'disk'), contents(device, 0, 2 ** 20)]).toEqual([74, 139]);
  });

  it('stores only the written parts of a huge file', () => {
    const { device, file } = rig();
    fill(file, NEW, 2 ** 42);
    expect([device.usedBytes, contents(device, 2 ** 42)]).toEqual([5 * PAGE, NEW]);
    file.truncate(PAGE);
    expect(device.usedBytes).toBe(PAGE);
  });
});

describe('presets', () => {
  it('derives the limits of a stripe or a mirror from its members', () => {
    const wide = { atomicWrite: { unitMin: 8192, unitMax: 65536 }, bandwidth: 100, capacity: 7 };
    expect(mirror([nvmeWithBoundary, wide]).atomicWrite).toEqual({ unitMin: 8192, unitMax: 16384, boundary: 65536 });
    expect(stripe([nvme, nvme], 24576).atomicWrite).toEqual({ unitMin: 4096, unitMax: 8192 });
    expect(stripe([wide, wide], 4096)).toEqual({ sectorSize: 4096, bandwidth: 200, capacity: 14 });
    expect(mirror([nvme, consumerDisk])).toEqual({ sectorSize: 4096 });
    expect(mirror([stripe([nvme, { ...nvme, lies: true }], 65536), nvme])).toEqual({ ...nvme, lies: true });
  });
});

describe('bad input', () => {
  it.each([
    ['sead', () => new SimulatedDevice({ sead: 1 })],
    ['options', () => new SimulatedDevice(null)],
    ['seed', () => new SimulatedDevice({ seed: 0.5 })],
    ['sectorSize', () => new SimulatedDevice({ sectorSize: 1024 })],
    ['unitMin', () => new SimulatedDevice({ atomicWrite: { unitMin: 512, unitMax: 4096 } })],
    ['unitMax', () => new SimulatedDevice({ atomicWrite: { unitMin: 4096, unitMax: 12288 } })],
    ['boundary', () => new SimulatedDevice({ atomicWrite: { ...nvme.atomicWrite, boundary: 100 } })],
    ['lies', () => new SimulatedDevice({ lies: true })],
    ['capacity', () => new SimulatedDevice({ capacity: -1 })],
    ['bandwidth', () => new SimulatedDevice({ bandwidth: 0 })],
    ['syncLatency', () => new SimulatedDevice({ syncLatency: Number.NaN })],
    ['shortTransfers', () => new SimulatedDevice({ shortTransfers: 2 })],
    ['members', () => mirror([])],
    ['chunkSize', () => stripe([nvme], 1000)],
    ['count', (device) => device.cutPowerAfter(-1)],
    ['fault', (device) => device.failAfter(0, 'flood')],
    ['milliseconds', (device) => device.advance(Infinity)],
    ['path', (device) => device.readFile('data')],
    ['path', (device) => device.readFile('/missing')],
    ['path', (device) => device.writeFile('/data/inner', Buffer.alloc(1))],
    ['position', (device) => device.flipBit('/data', 4 * PAGE)],
    ['length', (device) => device.zero('/data', 1, 4 * PAGE)],
  ])('is refused by name: %s', (name, act) => {
    const { device } = rig();
    expect(() => act(device)).toThrow(
      expect.objectContaining({ code: 'UNTORN_INVALID_ARGUMENT', message: expect.stringContaining(name) }),
    );
    expect(contents(device, 0, 4 * PAGE)).toBe(OLD);
  });
});
