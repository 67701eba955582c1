import { describe, expect, it } from 'vitest';
import { live, type Mode, REFUSALS } from './life.js';
import { CUTS, RECOVERY_CUTS, type Tally, TEARING_CUTS } from './tally.js';

async function tallyOf(mode: Mode, seeds: number, opens: number): Promise<Tally> {
  const tally: Tally = {};
  for (let seed = 0; seed < seeds; seed++) await live(mode, seed, tally, opens);
  return tally;
}

describe('the random crash tester', () => {
  it('loses nothing under full-page writes', async () => {
    const tally = await tallyOf('full-page-writes', 4, 50);
    expect(tally[TEARING_CUTS]).toBeGreaterThan(tally[CUTS] / 10);
    expect(Object.keys(tally)).toEqual(
      expect.arrayContaining([
        RECOVERY_CUTS,
        'fault: process-crash',
        'fault: full-disk',
        'work: awaiting transactions',
        'work: entries expired',
        'work: backups finished',
        'work: backups cut short',
        'work: compactions finished',
        'work: evictions',
        'work: pages restored from images',
        'work: segments recycled',
        'work: snapshots checked',
        'work: truncations of the data file',
      ]),
    );
  });

  it('loses nothing under doublewrite', async () => {
    const tally = await tallyOf('doublewrite', 4, 10);
    expect(tally['work: torn pages restored from doublewrite']).toBeGreaterThan(0);
  });

  it('tears no page and logs no image under atomic writes', async () => {
    const tally = await tallyOf('atomic', 4, 12);
    expect(tally[CUTS]).toBeGreaterThan(25);
    expect(tally[TEARING_CUTS]).toBeUndefined();
  });

  it('loses nothing when the protection changes between opens', async () => {
    const tally = await tallyOf('mixed', 2, 35);
    expect(Object.keys(tally).filter((name) => name.startsWith('change: ')).length).toBeGreaterThan(4);
  });

  it('gets UNTORN_CORRUPT, and never wrong data, from a device that lies about atomic writes', async () => {
    expect((await tallyOf('lying', 4, 30))[REFUSALS]).toBeGreaterThan(1);
  });

  it('fails without protection, and says how to replay the failure', async () => {
    await expect(live('none', 0, {})).rejects.toThrow(/is torn or damaged.*torture -- --protection none --seed 0$/s);
  });

  it('does exactly the same for the same seed', async () => {
    expect(await tallyOf('mixed', 1, 8)).toEqual(await tallyOf('mixed', 1, 8));
  });
});
