import { describe, expect, it } from 'vitest';
import type { OpenOptions } from '../../src/index.js';
import { nvme, type SectorState, SimulatedDevice, type SimulatedDeviceOptions } from '../../src/simulator.js';
import { key } from './history.js';
import { attempt, closeNow, DATA, failure, openOn } from './simulated-store.js';

const SECTOR = 4096;
/** The only leaf of the main tree. */
const LEAF = 3;

function patterns(sectors: number): SectorState[][] {
  if (sectors === 0) return [[]];
  return patterns(sectors - 1).flatMap((rest) => (['old', 'new', 'half'] as const).map((state) => [state, ...rest]));
}

describe.for([8192, 16384] as const)('a page of %i bytes, cut in every pattern of its sectors', (pageSize) => {
  const entries = (letter: string) => Array.from({ length: pageSize / 512 }, (_, i) => [key(i), letter.repeat(480)]);
  const tornPatterns = 3 ** (pageSize / SECTOR) - 2;

  /** Changes every sector of the leaf, and cuts the power between the page's write and its sync. */
  function* cuts(protection: OpenOptions['protection'], disk: SimulatedDeviceOptions = {}) {
    const original = new SimulatedDevice(disk);
    const fill = (letter: string) => {
      const db = openOn(original, { pageSize, protection });
      for (const [key, value] of entries(letter)) db.putSync(key, value);
      return db;
    };
    closeNow(fill('a'));
    const db = fill('b');
    expect(db.stats().pages).toBe(LEAF + 1);
    original.onOperation = ({ kind, path }) => (kind === 'sync' && path === DATA ? 'process-crash' : undefined);
    expect(() => closeNow(db)).toThrow(failure('IO'));

    for (const pattern of patterns(pageSize / SECTOR)) {
      const device = original.clone();
      const report = device.powerCut({
        sectors: (path, position) =>
          path === DATA ? (pattern[(position - LEAF * pageSize) / SECTOR] ?? 'new') : undefined,
      });
      yield { device, torn: report.tornPages(DATA, pageSize).includes(LEAF) };
    }
  }

  it('is restored from its image without being read', () => {
    const all = [...cuts('full-page-writes')];
    for (const { device } of all) {
      const before = device.counters(DATA).bytesRead;
      const db = openOn(device);
      expect([...db]).toEqual(entries('b'));
      expect(db.stats().recovery).toMatchObject({ ran: true, imagesRestored: 2, pagesRead: 0 });
      // Page 0, to see whose file it is, and the catalog.
      expect(device.counters(DATA).bytesRead - before).toBe(2 * pageSize);
      expect(db.verify().problems).toEqual([]);
    }
    expect(all.filter(({ torn }) => torn)).toHaveLength(tornPatterns);
  });

  it('is restored from the staging file under doublewrite, and is lost without that file', () => {
    const all = [...cuts('doublewrite')];
    for (const { device, torn } of all) {
      const db = openOn(device);
      expect([...db]).toEqual(entries('b'));
      expect(db.stats().recovery).toMatchObject({ imagesRestored: 0, doublewriteRestored: torn ? 1 : 0 });
      expect(db.verify().problems).toEqual([]);
    }
    expect(all.filter(({ torn }) => torn)).toHaveLength(tornPatterns);

    const [, { device }] = cuts('doublewrite');
    device.removeFile('/db/doublewrite');
    expect(() => openOn(device)).toThrow(failure('CORRUPT', `page ${LEAF} is torn`));
  });

  it.for([
    ['without protection', 'none', {}],
    ['on a device that lies about atomic writes', 'atomic', { ...nvme, lies: true }],
  ] as const)('gives UNTORN_CORRUPT if it tore %s', ([, protection, disk]) => {
    const all = [...cuts(protection, disk)];
    for (const { device, torn } of all) {
      const found = attempt(() => [...openOn(device)]);
      expect(found).toEqual(torn ? failure('CORRUPT', `page ${LEAF} is torn`) : entries('b'));
    }
    expect(all.filter(({ torn }) => torn)).toHaveLength(tornPatterns);
  });

  it('does not tear under atomic writes', () => {
    for (const { device, torn } of cuts('atomic', nvme)) {
      expect(torn).toBe(false);
      const db = openOn(device, { protection: 'atomic' });
      expect([...db]).toEqual(entries('b'));
      expect(db.stats().recovery).toMatchObject({ ran: true, imagesRestored: 0, doublewriteRestored: 0 });
    }
  });
});
