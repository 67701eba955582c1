/** Cuts at the one moment, and with the one outcome, that a rule exists for. Chance would seldom find them. */
import { describe, expect, it } from 'vitest';
import { KIB, MIB } from '../../base/bytes.js';
import type { ProtectionName } from '../../engine/disk/protection.js';
import type { PowerCutOptions } from '../../src/simulator.js';
import { MAIN } from './contents.js';
import { filledStore, fixedWrites, settingsFor } from './sweep.js';
import { type Aim, DATA_FILE, FOLDER, skip, syncOf } from './trap.js';
import type { Script, Settings, Trial } from './trial.js';
import { put, removeRange, transaction } from './writes.js';

type Fates = PowerCutOptions['sectors'];

const DEFAULT = settingsFor('full-page-writes');
const LOSE_ALL: Fates = () => 'old';
const TEAR_ALL: Fates = () => 'half';
const KEEP_ONLY_DATA: Fates = (path) => (path === DATA_FILE ? 'new' : 'old');
const writeToData: Aim = ({ kind, path }) => kind === 'write' && path === DATA_FILE;

/** Runs the script, cuts the power right after it, and recovers. */
async function cutAfter(trial: Trial, settings: Settings, script: Script): Promise<void> {
  const struck = await trial.run(settings, async (workload) => {
    await script(workload);
    trial.trap.spring('power-cut', { sectors: LOSE_ALL });
  });
  expect(struck).toBe(true);
  await trial.run(settings);
}

/** Runs the script, in which the cut must come, and recovers. */
async function cutAt(trial: Trial, settings: Settings, aim: Aim, fates: Fates, script?: Script): Promise<void> {
  trial.trap.armCut(aim, fates);
  expect(await trial.run(settings, script)).toBe(true);
  await trial.run(settings);
}

const rewriteAndCheckpoint: Script = async (workload) => {
  workload.commitNow(fixedWrites(24, 2).fill());
  workload.checkpoint();
  await workload.wait();
};

describe('a cut that loses all that is unsynced', () => {
  it('keeps a synchronous commit', async () => {
    await cutAfter(await filledStore(), DEFAULT, (workload) => workload.commitNow(put(MAIN, 'a', 'b')));
  });

  it('keeps an asynchronous commit', async () => {
    await cutAfter(await filledStore(), DEFAULT, (workload) => {
      workload.commitLater(put(MAIN, 'a', 'b'));
      return workload.wait();
    });
  });

  it('keeps the commits of a long turn, whose first half went ahead', async () => {
    const trial = await filledStore();
    await cutAfter(trial, DEFAULT, async (workload) => {
      for (let turn = 0; turn < 3; turn++) {
        for (let key = 0; key < 8; key++) {
          trial.device.advance(1);
          workload.commitLater(put(MAIN, `k${key}`, `turn ${turn}`));
        }
        await workload.wait();
      }
    });
  });

  it('keeps a commit that spans two segments', async () => {
    const from = await filledStore();
    for (let seed = 0; seed < 6; seed++) {
      await cutAfter(from.fork(seed), DEFAULT, (workload) => workload.commitNow(fixedWrites(100, 2).fill()));
    }
  });

  it('keeps a short synchronous commit that spans two segments', async () => {
    const from = await filledStore();
    for (let seed = 0; seed < 6; seed++) {
      await cutAfter(from.fork(seed), DEFAULT, (workload) => workload.commitNow(put(MAIN, 'a', 'x'.repeat(80 * KIB))));
    }
  });

  it('keeps an asynchronous commit that spans two segments', async () => {
    const from = await filledStore();
    for (let seed = 0; seed < 6; seed++) {
      await cutAfter(from.fork(seed), DEFAULT, async (workload) => {
        for (const value of ['b', 'x'.repeat(80 * KIB)]) {
          workload.commitLater(put(MAIN, 'a', value));
          await workload.wait();
        }
      });
    }
  });

  it('keeps the keys that a transaction added in order', async () => {
    const writes = Array.from({ length: 200 }, (_, i) => put(MAIN, `z${1000 + i}`, 'v'.repeat(100)));
    await cutAfter(await filledStore(), DEFAULT, (workload) => workload.commitNow(transaction(writes)));
  });

  it('keeps what a checkpoint wrote', async () => {
    await cutAfter(await filledStore(), DEFAULT, rewriteAndCheckpoint);
  });

  it('keeps what a recovery wrote', async () => {
    const trial = await filledStore();
    await trial.run(DEFAULT, (workload) => {
      workload.commitNow(fixedWrites(24, 2).fill());
      trial.trap.spring('power-cut');
    });
    // The second is the first that follows the new control record.
    await cutAt(trial, DEFAULT, skip(1, syncOf('control')), LOSE_ALL);
  });

  it('keeps a checkpointed store whichever control copy is then damaged', async () => {
    const trial = await filledStore();
    await trial.run(DEFAULT, async (workload) => {
      workload.commitNow(fixedWrites(200, 2).fill());
      await rewriteAndCheckpoint(workload);
      trial.trap.spring('power-cut', { sectors: LOSE_ALL });
    });
    for (const position of [0, 4096]) {
      const damaged = trial.fork(0);
      damaged.device.zero(`${FOLDER}/control`, position, 512);
      await damaged.run(DEFAULT, ({ store }) => expect(store.count()).toBe(200));
    }
  });
});

describe('a cut that tears all that is unsynced', () => {
  it.each(['full-page-writes', 'doublewrite'] as const)('is repaired in each checkpoint under %s', async (name) => {
    const from = await filledStore();
    for (const earlier of [0, 1]) {
      await cutAt(from.fork(earlier), settingsFor(name), skip(earlier, syncOf('data')), TEAR_ALL, async (workload) => {
        await rewriteAndCheckpoint(workload);
        await rewriteAndCheckpoint(workload);
      });
    }
  });

  it('is repaired in a recovery from a log without images', async () => {
    const trial = await filledStore();
    await trial.run(settingsFor('atomic'), (workload) => {
      workload.commitNow(fixedWrites(24, 2).fill());
      trial.trap.spring('power-cut');
    });
    await cutAt(trial, DEFAULT, syncOf('data'), TEAR_ALL);
  });

  it('is built again if a recovery from a log without images was adding it to the file', async () => {
    const trial = await filledStore();
    await trial.run(settingsFor('atomic'), (workload) => {
      workload.commitNow(put(MAIN, 'large', 'x'.repeat(600 * KIB)));
      trial.trap.spring('power-cut', { sectors: LOSE_ALL });
    });
    await cutAt(trial, DEFAULT, syncOf('data'), TEAR_ALL);
  });

  it('is repaired from a doublewrite file that was just made', async () => {
    const from = await filledStore();
    // The seed decides the fate of an unsynced name.
    for (let seed = 0; seed < 8; seed++) {
      await cutAt(from.fork(seed), settingsFor('doublewrite'), syncOf('data'), TEAR_ALL, rewriteAndCheckpoint);
    }
  });

  it('spares one control copy', async () => {
    const from = await filledStore();
    // A copy is mostly zeros, so it often comes through a tear whole. Hence several seeds.
    for (let seed = 0; seed < 24; seed++) {
      await cutAt(from.fork(seed), DEFAULT, skip(seed % 2, syncOf('control')), TEAR_ALL);
    }
  });

  it('is repaired once the doublewrite file has been filled and reused', async () => {
    const trial = await filledStore(400);
    // No paced checkpoint syncs the data file first.
    await trial.run({ ...settingsFor('doublewrite'), checkpoint: { stripes: 1 } }, async (workload) => {
      trial.trap.armCut(syncOf('data'), TEAR_ALL);
      workload.commitNow(fixedWrites(400, 2).fill());
      workload.commitNow(put(MAIN, 'large', 'x'.repeat(3 * MIB)));
      workload.checkpoint();
      await workload.wait();
    });
    await trial.run(settingsFor('doublewrite'));
    expect(trial.tally['work: torn pages restored from doublewrite']).toBeGreaterThan(0);
  });
});

describe('a cut that keeps the data file and loses the log', () => {
  it('finds no redo point ahead of the log', async () => {
    const settings: Settings = { ...settingsFor('atomic'), durability: 'relaxed' };
    await cutAt(await filledStore(), settings, skip(3, syncOf('control')), KEEP_ONLY_DATA, rewriteAndCheckpoint);
  });

  it('finds no evicted page ahead of the log', async () => {
    const settings: Settings = { ...settingsFor('atomic'), durability: 'relaxed' };
    await cutAt(await filledStore(400), settings, skip(8, writeToData), KEEP_ONLY_DATA, (workload) => {
      const writes = fixedWrites(400, 2);
      for (let i = 0; i < 200; i++) workload.commitLater(put(MAIN, writes.key(), writes.value(900)));
    });
  });
});

describe('after a failed sync and a reopen', () => {
  /** One trial for each of several fates of the dropped writes. */
  async function failedSyncs(protection: ProtectionName, file: string): Promise<Trial[]> {
    const from = await filledStore();
    const trials = Array.from({ length: 6 }, (_, seed) => from.fork(seed));
    for (const trial of trials) {
      const struck = await trial.run(settingsFor(protection), (workload) => {
        trial.trap.arm('EIO', syncOf(file));
        return rewriteAndCheckpoint(workload);
      });
      expect(struck).toBe(true);
    }
    return trials;
  }

  it('a cut in recovery finds no page ahead of the log', async () => {
    for (const trial of await failedSyncs('atomic', 'log')) {
      await cutAt(trial, settingsFor('atomic'), syncOf('data'), KEEP_ONLY_DATA);
    }
  });

  it('a cut in recovery finds the doublewrite copies', async () => {
    for (const trial of await failedSyncs('doublewrite', 'doublewrite')) {
      await cutAt(trial, settingsFor('doublewrite'), syncOf('data'), TEAR_ALL);
    }
  });

  it('a later cut finds the pages that the sync dropped', async () => {
    for (const trial of await failedSyncs('atomic', 'data')) await cutAfter(trial, settingsFor('atomic'), () => {});
  });
});

describe('a cut as a paced checkpoint shrinks the file', () => {
  it('finds every page that redo reads', async () => {
    const settings = { ...settingsFor('atomic'), checkpoint: { interval: 1000, stripes: 4 } };
    const trial = await filledStore(500);
    let shrunk = false;
    let dataSyncs = 0;
    const aim: Aim = (operation) => {
      const wasShrunk = shrunk;
      if (syncOf('data')(operation)) dataSyncs++;
      shrunk ||= operation.kind === 'truncate' && operation.path === DATA_FILE;
      return wasShrunk;
    };
    trial.trap.arm('process-crash', aim);
    const struck = await trial.run(settings, async (workload) => {
      const { store } = workload;
      const writes = fixedWrites(500, 2);
      const { pages } = store.stats();
      workload.commitNow(put(MAIN, writes.key(0), writes.value(900)));
      const stop = new AbortController();
      const compaction = store.compact({ signal: stop.signal });
      // These come too late for the checkpoint before the trim, so redo will need their pages.
      for (const before = dataSyncs; dataSyncs === before; ) await workload.sleep(0);
      for (let i = 0; i < 500; i += 10) workload.commitNow(put(MAIN, writes.key(i), writes.value(900)));
      workload.commitNow(removeRange(MAIN, writes.key(4), writes.key(500)));
      // Stopped before its last checkpoint, so that the stripes take their turns one by one.
      while (store.stats().pages === pages) await workload.sleep(0);
      stop.abort();
      await expect(compaction).rejects.toThrow('aborted');
      await workload.sleep(5000);
    });
    expect(struck).toBe(true);
    await trial.run(settings);
  });
});
