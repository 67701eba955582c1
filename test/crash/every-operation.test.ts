import { describe, expect, it } from 'vitest';
import { PROTECTION_NAMES, type ProtectionName } from '../../engine/disk/protection.js';
import { SimulatedDevice } from '../../src/simulator.js';
import { MAIN } from './contents.js';
import { filledStore, fixedWrites, newTrial, settingsFor, sweep } from './sweep.js';
import { RECOVERY_CUTS } from './tally.js';
import { syncOf } from './trap.js';
import type { Trial } from './trial.js';
import type { Workload } from './workload.js';
import { put, removeRange, transaction } from './writes.js';

const SAFE = ['full-page-writes', 'doublewrite', 'atomic'] as const;
const DEFAULT = settingsFor('full-page-writes');

async function mixedCommits(workload: Workload): Promise<void> {
  const writes = fixedWrites(24, 2);
  workload.commitNow(writes.fill());
  workload.checkpoint();
  workload.commitLater(put('red', writes.key(), writes.value(20_000)));
  workload.commitNow(transaction([writes.put(), writes.put()], true));
  await workload.wait();
  workload.commitLater(writes.put());
  workload.commitNow(removeRange(MAIN, writes.key(3), writes.key(12)));
}

/** A store that lost power with a checkpoint's pages written and not synced. */
async function crashedStore(protection: ProtectionName): Promise<Trial> {
  const trial = await filledStore();
  await trial.run(settingsFor(protection), async (workload) => {
    workload.commitNow(fixedWrites(24, 2).fill());
    // Without protection the cut comes before the first page, which it could tear beyond repair.
    if (protection === 'none') return trial.trap.spring('power-cut');
    trial.trap.arm('power-cut', syncOf('data'));
    workload.checkpoint();
    await workload.wait();
  });
  return trial;
}

describe('a power cut at every operation', () => {
  it.each(SAFE)('of creation, commits, a checkpoint and close loses nothing under %s', async (protection) => {
    const from = newTrial(protection === 'atomic' ? 16384 : 8192);
    expect(await sweep({ from, settings: settingsFor(protection), script: mixedCommits })).toBeGreaterThan(60);
  });

  it('of a backup during writes leaves a whole copy or none', async () => {
    const from = await filledStore();
    const script = async (workload: Workload): Promise<void> => {
      const writes = fixedWrites(24, 2);
      workload.backup();
      for (let i = 0; i < 3; i++) {
        workload.commitLater(writes.put());
        await workload.sleep(0);
      }
    };
    await sweep({ from, settings: DEFAULT, script });
    expect(from.tally['work: backups cut short']).toBeGreaterThan(10);
    expect(from.tally['work: backups finished']).toBeGreaterThan(10);
  });

  it('of a transaction that spans log frames and segments leaves all of it or none', async () => {
    const script = (workload: Workload): void => workload.commitNow(fixedWrites(100, 2).fill());
    expect(await sweep({ from: await filledStore(), settings: DEFAULT, script })).toBeGreaterThan(30);
  });

  it('of a compaction that shrinks the file loses nothing', async () => {
    const from = await filledStore(80);
    const script = async (workload: Workload): Promise<void> => {
      const writes = fixedWrites(80, 2);
      workload.commitNow(removeRange(MAIN, writes.key(4), writes.key(70)));
      workload.compact();
      workload.commitLater(put(MAIN, writes.key(0), writes.value()));
      await workload.wait();
    };
    await sweep({ from, settings: DEFAULT, script });
    expect(from.tally['work: truncations of the data file']).toBeGreaterThan(0);
  });

  it.each([
    ['full-page-writes', 'full-page-writes'],
    ['full-page-writes', 'atomic'],
    ['doublewrite', 'doublewrite'],
    ['atomic', 'atomic'],
  ] as const)('of a recovery from %s to %s loses nothing', async (before, protection) => {
    const from = await crashedStore(before);
    await sweep({ from, settings: settingsFor(protection) });
    expect(from.tally[RECOVERY_CUTS]).toBeGreaterThan(20);
  });

  it('of a recovery from atomic writes on a disk without them loses nothing', async () => {
    const from = await crashedStore('atomic');
    from.moveTo(new SimulatedDevice({ sectorSize: 512 }));
    await sweep({ from, settings: { ...DEFAULT, protection: 'auto' } });
    expect(from.tally[RECOVERY_CUTS]).toBeGreaterThan(20);
  });
});

describe('a crashed store', () => {
  it.each(PROTECTION_NAMES)('recovers from %s under every protection', async (before) => {
    const crashed = await crashedStore(before);
    for (const protection of PROTECTION_NAMES) {
      await crashed.fork(0).run(settingsFor(protection), ({ store }) => {
        expect(store.stats()).toMatchObject({ protection, recovery: { ran: true } });
      });
    }
  });
});

describe('a reopen and then a power cut', () => {
  const reopenAndCut = (protection: ProtectionName) => async (trial: Trial) => {
    await trial.run(settingsFor(protection), (workload) => {
      workload.commitNow(fixedWrites(24, 3).put());
      trial.trap.spring('power-cut');
    });
    await trial.run(settingsFor(protection));
  };

  it('lose nothing after a process crash at every change to the disk', async () => {
    const afterwards = reopenAndCut('full-page-writes');
    const run = { from: newTrial(), settings: DEFAULT, script: mixedCommits, afterwards };
    expect(await sweep({ ...run, mishap: 'process-crash', at: ({ kind }) => kind !== 'read' })).toBeGreaterThan(50);
  });

  it.each(SAFE.slice(0, 2))('lose nothing after a failure of every sync under %s', async (protection) => {
    const from = newTrial();
    const run = { from, settings: settingsFor(protection), script: mixedCommits, afterwards: reopenAndCut(protection) };
    await sweep({ ...run, mishap: 'EIO', at: ({ kind }) => kind === 'sync' || kind === 'syncFolder' });
    for (const file of ['log', 'data', 'control', ...(protection === 'doublewrite' ? [protection] : [])]) {
      expect(from.tally[`fault: failed sync of ${file}`]).toBeGreaterThan(1);
    }
  });
});
