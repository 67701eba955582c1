import { describe, expect, it } from 'vitest';
import { BRANCH_PAGE, LEAF_PAGE, OVERFLOW_PAGE } from '../../engine/page/page.js';
import { UntornError } from '../../src/index.js';
import { SimulatedDevice } from '../../src/simulator.js';
import { frameSize, LINK_FRAME } from '../../wal/frame.js';
import { SEGMENT_HEADER_SIZE, segmentPath } from '../../wal/segment.js';
import { checkHistory, commitSync, key } from './history.js';
import {
  attempt,
  CONTROL,
  DATA,
  everythingIn,
  failure,
  filesOf,
  framesOf,
  mixedStore,
  openOn,
  PAGE,
  pagesOf,
  segmentsOf,
  stateOf,
  storeWithHistory,
} from './simulated-store.js';

/** Twice, since a refusal must also give up the lock. */
function expectRefused(device: SimulatedDevice, message: string | RegExp) {
  const before = filesOf(device);
  expect(() => openOn(device)).toThrow(failure('CORRUPT', message));
  expect(() => openOn(device)).toThrow(failure('CORRUPT', message));
  expect(filesOf(device)).toEqual(before);
}

describe('a damaged page', () => {
  const original = mixedStore(true);
  const pages = pagesOf(original);
  const read = new Set<number>();
  const watched = original.clone();
  watched.onOperation = ({ path, position = 0 }) => void (path === DATA && read.add(position / PAGE));
  everythingIn(openOn(watched, { readOnly: true }));
  /** Pages 0 to 2 are needed to open the store at all. */
  const treePages = [...read].filter((page) => page > 2);

  function expectNamed(device: SimulatedDevice, ...damaged: number[]) {
    const db = openOn(device, { readOnly: true });
    expect(() => everythingIn(db)).toThrow(failure('CORRUPT', new RegExp(`page (${damaged.join('|')}) `)));
    expect(new Set(db.verify().problems.map(({ page }) => page))).toEqual(new Set(damaged));
  }

  it('is named by reads and by verify if it is zeroed', () => {
    const kinds = new Set(treePages.map((page) => pages[page].kind));
    expect(kinds).toEqual(new Set([BRANCH_PAGE, LEAF_PAGE, OVERFLOW_PAGE]));
    for (const page of treePages) {
      const device = original.clone();
      device.zero(DATA, page * PAGE, PAGE);
      expectNamed(device, page);
    }
  });

  it('is named if it has changed places with another', () => {
    for (const [index, page] of treePages.entries()) {
      const other = treePages[(index + 7) % treePages.length];
      const device = original.clone();
      const bytes = device.readFile(DATA);
      pages[page].bytes.copy(bytes, other * PAGE);
      pages[other].bytes.copy(bytes, page * PAGE);
      device.writeFile(DATA, bytes);
      expectNamed(device, page, other);
    }
  });

  it('is named if it points back at its parent or at itself, under a right checksum', () => {
    const linking = treePages.map((page) => pages[page]).filter((page) => page.kind !== LEAF_PAGE && page.link > 0);
    expect(linking.some((page) => page.level === 2)).toBe(true);
    for (const parent of linking) {
      for (const from of [parent, pages[parent.link]].filter((page) => page.kind !== LEAF_PAGE)) {
        const device = original.clone();
        const forged = pagesOf(device);
        forged[from.number].link = parent.number;
        forged[from.number].seal(stateOf(device).storeId);
        device.writeFile(DATA, Buffer.concat(forged.map((page) => page.bytes)));
        const db = openOn(device);
        const either = new RegExp(`page (${parent.number}|${from.number}) `, 'i');
        expect(() => everythingIn(db)).toThrow(failure('CORRUPT', either));
        expect(db.verify().problems).toContainEqual(
          expect.objectContaining({ message: expect.stringMatching(either) }),
        );
      }
    }
  });

  it('stops the open if it is the meta page or the catalog, and writes if it is the free map', () => {
    const [meta, map, catalog] = [0, 1, 2].map((page) => {
      const device = original.clone();
      device.zero(DATA, page * PAGE, PAGE);
      return device;
    });
    expectRefused(meta, 'page 0 ');
    expectRefused(catalog, 'page 2 ');
    const db = openOn(map);
    const before = everythingIn(db);
    expect(() => db.putSync('new', 'n'.repeat(20_000))).toThrow(failure('CORRUPT', 'page 1 '));
    expect(everythingIn(db)).toEqual(before);
  });

  describe('in the middle of a tree', () => {
    const device = original.clone();
    const leaves = treePages.filter((page) => pages[page].kind === LEAF_PAGE && pages[page].tree === pages[3].tree);
    device.flipBit(DATA, leaves[1] * PAGE + 5000);
    const corrupt = failure('CORRUPT', `page ${leaves[1]} `);

    it('makes every kind of scan throw, and never just end', () => {
      const db = openOn(device.clone());
      for (const reader of [db, db.snapshot()]) {
        for (const reverse of [false, true]) {
          for (const scan of [reader.entries({ reverse }), reader.keys({ reverse }), reader.values({ reverse })]) {
            expect(() => [...scan]).toThrow(corrupt);
            // A caller that swallows the error and asks again must not be told that it has seen everything.
            expect(() => [...scan]).toThrow(corrupt);
          }
        }
        expect(() => reader.count()).toThrow(corrupt);
      }
    });

    it('fails the writes that reach it, whole, and leaves the rest of the store usable', async () => {
      const db = openOn(device.clone());
      const first = db.get(key(0));
      expect(() => db.deleteRangeSync({})).toThrow(corrupt);
      await expect(db.compact()).rejects.toEqual(corrupt);
      await expect(db.backup('/copy')).rejects.toEqual(corrupt);
      expect(db.get(key(0))).toBe(first);
      db.putSync(key(0), 'changed');
      expect(db.get(key(0))).toBe('changed');
    });
  });
});

describe('the log of a crashed store', () => {
  const COMMITS = 20;
  const original = new SimulatedDevice();
  commitSync(openOn(original), COMMITS);
  original.powerCut();
  const frames = framesOf(original);
  const pathOf = (frame: { segment: number }) => segmentPath('/db/wal', frame.segment);

  it('is refused, with the position, if any frame but the last is damaged', () => {
    expect(frames.some((frame) => frame.kind === LINK_FRAME)).toBe(true);
    for (const frame of frames.slice(0, -1)) {
      for (const offset of [0, 8, frameSize(frame) - 1]) {
        const device = original.clone();
        device.flipBit(pathOf(frame), frame.offset + offset);
        expect(() => openOn(device)).toThrow(failure('CORRUPT', `byte ${frame.offset} of ${pathOf(frame)}`));
        expect(device.counters().bytesWritten).toBe(original.counters().bytesWritten);
      }
    }
  });

  it('is refused and left as it is if a run of frames is zeroed', () => {
    const device = original.clone();
    device.zero(pathOf(frames[1]), frames[1].offset, 32_768);
    expectRefused(device, `byte ${frames[1].offset} of`);
  });

  it('recovers up to the commit before, wherever its last frame is torn', () => {
    const last = frames[frames.length - 1];
    for (const kept of [0, 1, 27, 28, 512, frameSize(last) - 1]) {
      const device = original.clone();
      device.zero(pathOf(last), last.offset + kept, frameSize(last) - kept);
      checkHistory(openOn(device), COMMITS - 1);
    }
  });

  it('is refused by name if any segment in use is missing or cut short', () => {
    for (const path of new Set(frames.map(pathOf))) {
      const [missing, short] = [original.clone(), original.clone()];
      missing.removeFile(path);
      expectRefused(missing, `${path} is missing`);
      short.writeFile(path, short.readFile(path, { length: 4096 }));
      expectRefused(short, `${path} has 4096 bytes`);
    }
  });

  it("never replays the valid frames of a recycled segment's earlier life", () => {
    const device = new SimulatedDevice();
    const db = openOn(device, { checkpoint: { maxWalSize: 2 ** 20 } });
    let recycled = 0;
    device.onOperation = ({ kind }) => void (kind === 'rename' && recycled++);
    // Frames of one size, so that the old ones lie exactly where the next new one would.
    const value = (round: number) => String(round).padEnd(1000);
    let staleAhead = 0;
    for (let round = 0; round < 2500 && staleAhead < 8; round++) {
      db.putSync('counter', value(round));
      if (recycled < 4 || round % 13 !== 0) continue;
      const copy = device.clone();
      copy.powerCut();
      const last = framesOf(copy).slice(-1)[0];
      const rest = copy.readFile(pathOf(last), { position: last.offset + frameSize(last) });
      if (rest.includes(' '.repeat(900))) staleAhead++;
      expect(openOn(copy).get('counter')).toBe(value(round));
    }
    expect(staleAhead).toBe(8);
  });

  it("never replays another run's frames, though their segment, place and LSN are the expected ones", () => {
    const closed = storeWithHistory(2);
    const [device, other] = [closed.clone({ seed: 1 }), closed.clone({ seed: 2 })];
    openOn(device);
    device.powerCut();
    commitSync(openOn(other));
    const [segment] = segmentsOf(device);
    const stale = other.readFile(segment);
    device.readFile(segment).copy(stale, 0, 0, SEGMENT_HEADER_SIZE);
    device.writeFile(segment, stale);
    checkHistory(openOn(device), 2);
  });
});

describe('a file that does not belong with the others', () => {
  function crashedAfter(device: SimulatedDevice, commits: number) {
    commitSync(openOn(device), commits);
    device.powerCut();
    return device;
  }

  function withFileOf(device: SimulatedDevice, donor: SimulatedDevice, path: string, donorPath = path) {
    const mixed = device.clone();
    mixed.writeFile(path, donor.readFile(donorPath));
    return mixed;
  }

  const older = storeWithHistory(5);
  const closed = storeWithHistory(5, older.clone());
  const crashed = crashedAfter(closed.clone(), 3);
  const stranger = crashedAfter(storeWithHistory(10, new SimulatedDevice({ seed: 99 })), 3);
  const [segment] = segmentsOf(crashed);

  describe.for([
    ['closed', closed],
    ['crashed', crashed],
  ] as const)('in a %s store', ([, device]) => {
    it('is refused by name: data from another store or an older copy', () => {
      expectRefused(withFileOf(device, stranger, DATA), `${DATA} belongs to another store`);
      expectRefused(withFileOf(device, older, DATA), `${DATA} is an older copy`);
    });

    it('is refused: a control file from another store or an older copy', () => {
      expectRefused(withFileOf(device, stranger, CONTROL), /another store|is missing/);
      expectRefused(withFileOf(device, older, CONTROL), /control file is an older copy/);
    });

    it.for([DATA, CONTROL])('is refused by name: %s is missing', (path) => {
      const copy = device.clone();
      copy.removeFile(path);
      expectRefused(copy, `${path} is missing`);
    });

    it('never gives a shorter answer: data is cut short', () => {
      const copy = device.clone();
      copy.writeFile(DATA, copy.readFile(DATA, { length: 5 * PAGE }));
      const result = attempt(() => checkHistory(openOn(copy), 13));
      // The images in the log can make up for lost pages.
      if (result instanceof UntornError || device === closed) expect(result).toEqual(failure('CORRUPT', DATA));
    });
  });

  it('is refused by name: a segment from another store, or from a copy that went its own way', () => {
    const sibling = crashedAfter(closed.clone({ seed: 5 }), 3);
    const from = (donor: SimulatedDevice) => withFileOf(crashed, donor, segment, segmentsOf(donor)[0]);
    expectRefused(from(stranger), `${segment} belongs to another store`);
    expectRefused(from(sibling), `${segment} is from another copy`);
  });

  it('is refused: a log from before the last checkpoint', async () => {
    const device = closed.clone();
    const db = openOn(device);
    commitSync(db);
    const earlier = device.clone();
    commitSync(db);
    await db.checkpoint();
    commitSync(db);
    device.powerCut();
    expectRefused(withFileOf(device, earlier, segmentsOf(earlier)[0]), /log.*(older copy|damaged)/);
  });

  it('is refused: a control file from the last clean close, beside the log of a later crash', () => {
    expectRefused(withFileOf(crashed, closed, CONTROL), /control/);
  });
});
