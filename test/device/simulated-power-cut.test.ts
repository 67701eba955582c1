import { describe, expect, it } from 'vitest';
import { Random } from '../../base/random.js';
import { nvme, SimulatedDevice } from '../../src/simulator.js';
import { code, contents, fill, NEW, OLD, PAGE, rig, seeds } from './simulated-rig.js';

const outcomes = (run, count = 200) => new Set(seeds(count).map(run));

describe.each([512, 4096])('a power cut with sectors of %i bytes', (sectorSize) => {
  it('counts a page as torn if it is left as a short write had it', () => {
    const { device, file } = rig({ seed: 1, sectorSize, shortTransfers: 1 });
    let writes = 0;
    device.onOperation = () => void (++writes === 2 && device.powerCut({ sectors: () => 'new' }));
    expect(() => fill(file, NEW, PAGE)).toThrow();
    expect([contents(device, PAGE), device.lastCut.tornPages('/data', PAGE)]).toEqual(['mixed', [1]]);
  });

  it('counts a page as whole if the rest of a short write would have changed nothing', () => {
    const { device, file } = rig({ seed: 1, sectorSize, shortTransfers: 1 });
    let writes = 0;
    device.onOperation = () => void (++writes === 2 && device.powerCut({ sectors: () => 'new' }));
    const page = Buffer.alloc(PAGE, OLD).fill(NEW, 0, 1);
    expect(() => file.write(page, 0, PAGE, PAGE)).toThrow();
    expect([contents(device, PAGE, 1), device.lastCut.tornPages('/data', PAGE)]).toEqual([NEW, []]);
  });

  it('often loses, keeps and tears a write, and reports exactly the torn ones', () => {
    const counts = { [OLD]: 0, [NEW]: 0, mixed: 0 };
    for (const seed of seeds(300)) {
      const { device, file } = rig({ seed, sectorSize });
      fill(file, NEW, PAGE);
      const report = device.powerCut();
      const outcome = contents(device, PAGE);
      counts[outcome]++;
      expect(report.tornPages('/data', PAGE)).toEqual(outcome === 'mixed' ? [1] : []);
      expect(report.torn.map((write) => write.position)).toEqual(outcome === 'mixed' ? [PAGE] : []);
      const sectors = report.torn[0]?.sectors ?? [];
      expect(sectors.map((_, i) => contents(device, PAGE + i * sectorSize, sectorSize))).toEqual(
        sectors.map((state) => ({ old: OLD, new: NEW, half: 'mixed' })[state]),
      );
    }
    expect(Math.min(...Object.values(counts))).toBeGreaterThan(50);
  });

  it('keeps all that was synced and harms no byte outside the unsynced changes', () => {
    for (const seed of seeds(300)) {
      const { device, file } = rig({ seed, sectorSize });
      const random = new Random(seed);
      let model = Buffer.alloc(4 * PAGE, OLD);
      const atRisk = Buffer.alloc(6 * PAGE);
      for (let step = 0; step < 12; step++) {
        const [position, length] = [random.below(5 * PAGE), random.between(1, 6000)];
        if (random.chance(0.3)) {
          file.sync();
          atRisk.fill(0).fill(1, model.length);
        } else if (random.chance(0.2)) {
          file.truncate(position);
          atRisk.fill(1, Math.min(position, model.length));
          model = Buffer.concat([model], position);
        } else {
          fill(file, 10 + step, position, length);
          atRisk.fill(1, Math.min(position, model.length), position + length);
          model = Buffer.concat([model], Math.max(model.length, position + length));
          model.fill(10 + step, position, position + length);
        }
      }
      expect(device.readFile('/data').equals(model)).toBe(true);
      device.powerCut();
      const after = device.readFile('/data');
      expect(model.findIndex((byte, i) => atRisk[i] === 0 && after[i] !== byte)).toBe(-1);
      expect(after.equals(device.readFile('/data', { from: 'disk' }))).toBe(true);
    }
  });
});

describe('a power cut', () => {
  it('may leave any unsynced version, and calls none of them torn', () => {
    const seen = outcomes((seed) => {
      const { device, file } = rig({ seed });
      for (const byte of [2, 3, 4]) fill(file, byte, 0);
      const { torn, unsyncedWrites } = device.powerCut();
      expect([torn.length, unsyncedWrites]).toEqual([contents(device, 0) === 'mixed' ? 1 : 0, 3]);
      return contents(device, 0);
    });
    expect(seen).toEqual(new Set([1, 2, 3, 4, 'mixed']));
  });

  it('may keep the size of an append without its bytes, and leaves zeros behind a lost size', () => {
    const seen = outcomes((seed) => {
      const { device, file } = rig({ seed });
      fill(file, NEW, 4 * PAGE, 100);
      device.powerCut();
      const grew = device.fileSize('/data') > 4 * PAGE;
      device
        .connect()
        .open('/data', 'write')
        .truncate(5 * PAGE);
      return `${grew} ${contents(device, 4 * PAGE, 100)}`;
    });
    expect(seen).toEqual(new Set(['false 0', 'true 0', 'true 2', 'true mixed']));
  });

  it('may undo a truncation', () => {
    const seen = outcomes((seed) => {
      const { device, file } = rig({ seed });
      file.truncate(10);
      device.powerCut();
      return `${device.fileSize('/data')} ${contents(device, 0, device.fileSize('/data'))}`;
    });
    expect(seen).toEqual(new Set(['10 1', '65536 1']));
  });

  it('loses unsynced names independently, even of synced files, and none once the folder is synced', () => {
    const names = (syncs) => (seed) => {
      const { device, volume } = rig({ seed });
      volume.open('/a', 'create').sync();
      volume.makeFolder('/b');
      volume.remove('/data');
      if (syncs) volume.syncFolder('/');
      device.powerCut();
      return device.connect().list('/').join();
    };
    expect(outcomes(names(false)).size).toBe(8);
    expect(outcomes(names(true))).toEqual(new Set(['a,b']));
  });

  it('leaves a renamed file under exactly one of its names', () => {
    const seen = outcomes((seed) => {
      const { device, volume } = rig({ seed });
      volume.rename('/data', '/second');
      volume.open('/data', 'create');
      volume.rename('/second', '/third');
      device.powerCut();
      return device
        .listFiles()
        .flatMap(({ path, size }) => (size > 0 ? [path] : []))
        .join();
    });
    expect(seen).toEqual(new Set(['/data', '/second', '/third']));
  });

  it('lets the caller choose the fates', () => {
    const { device, file } = rig();
    const sectors = ['new', 'half', 'old', 'new'];
    fill(file, NEW, PAGE);
    expect(() => device.powerCut({ sectors: () => 'torn' })).toThrow(code('UNTORN_INVALID_ARGUMENT'));
    const report = device.powerCut({ sectors: (_, position) => sectors[position / 4096 - 4] });
    expect(report.torn).toEqual([{ path: '/data', position: PAGE, length: PAGE, sectors }]);
    expect(device.lastCut).toBe(report);
  });

  it('counts no page as torn when a long write tears between pages', () => {
    const { device, file } = rig();
    fill(file, NEW, 0, 2 * PAGE);
    const report = device.powerCut({ sectors: (_, position) => (position < PAGE ? 'new' : 'old') });
    expect([report.torn.length, report.tornPages('/data', PAGE)]).toEqual([1, []]);
  });

  it('kills volumes, files, queues and timers at once, and frees locks and memory', async () => {
    const device = new SimulatedDevice();
    const events = [];
    const volume = device.connect((error) => events.push(error.code));
    const lock = volume.lock('/lock', 'exclusive');
    const file = volume.open('/data', 'create');
    const queue = volume.createQueue('log', () => events.push('progress'));
    volume.allocate(PAGE).fill(NEW);
    volume.clock.setTimer(1, true, () => events.push('timer'));
    queue.submit([{ kind: 'sync', file }]);
    device.powerCut();
    expect(events).toEqual(['UNTORN_IO']);
    for (const call of [() => volume.list('/'), () => file.size(), () => queue.completed()]) {
      expect(call).toThrow(code('UNTORN_IO'));
    }
    const next = device.connect();
    next.lock('/lock', 'exclusive');
    lock.release();
    queue.close();
    file.close();
    expect(() => next.lock('/lock', 'shared')).toThrow(code('UNTORN_LOCKED'));
    expect(next.allocate(PAGE).includes(NEW)).toBe(false);
    await device.sleep(5);
    expect([events.length, device.counters().syncs]).toEqual([1, 0]);
  });

  it('can still lose what a process crash left in the cache', () => {
    const { device, file } = rig();
    fill(file, NEW, 0);
    device.crashProcess();
    expect(() => file.sync()).toThrow(code('UNTORN_IO'));
    expect(contents(device, 0)).toBe(NEW);
    device.powerCut({ sectors: () => 'old' });
    expect(contents(device, 0)).toBe(OLD);
  });
});

describe('atomic writes', () => {
  const cut = (options, mode) => (seed) => {
    const { device, file } = rig({ ...options, seed }, mode);
    fill(file, NEW, 0);
    device.powerCut();
    return contents(device, 0);
  };

  it('land whole or not at all', () => {
    expect(outcomes(cut(nvme, 'atomic'))).toEqual(new Set([OLD, NEW]));
  });

  it('stay whole when the write fails or the caller asks for a tear', () => {
    const seen = outcomes((seed) => {
      const { device, file } = rig({ ...nvme, seed, shortTransfers: 1 }, 'atomic');
      device.failAfter(0, 'EIO');
      expect(() => fill(file, NEW, 0)).toThrow(code('UNTORN_IO'));
      device.powerCut({ sectors: (_, position) => (position === 0 && seed % 2 ? 'half' : 'new') });
      return contents(device, 0);
    });
    expect(seen).toEqual(new Set([OLD, NEW]));
  });

  it('tear when unflagged, and when the device lies', () => {
    expect(outcomes(cut(nvme, 'write'))).toContain('mixed');
    expect(outcomes(cut({ ...nvme, lies: true }, 'atomic'))).toContain('mixed');
  });

  it.each([
    ['too short', 0, 2048],
    ['too long', 0, 32768],
    ['not a power of two', 0, 12288],
    ['misaligned', 4096, 8192],
    ['across the boundary', 16384, 16384],
  ])('are refused when %s', (_, position, length) => {
    const { device, file } = rig({ atomicWrite: { unitMin: 4096, unitMax: PAGE, boundary: 24576 } }, 'atomic');
    expect(() => fill(file, NEW, position, length)).toThrow(/EINVAL/);
    expect(contents(device, 0, 4 * PAGE)).toBe(OLD);
  });

  it('cannot be asked of a device without them', () => {
    expect(() => rig({}, 'atomic')).toThrow(/EOPNOTSUPP/);
  });
});
