/** The random tester: a seed decides a device, a store, and all that happens to it over many opens. */
import assert from 'node:assert/strict';
import { KIB, MIB } from '../../base/bytes.js';
import { hasCode } from '../../base/error.js';
import { Random } from '../../base/random.js';
import { PROTECTION_NAMES, type ProtectionName } from '../../engine/disk/protection.js';
import { PAGE_SIZES } from '../../engine/page/limits.js';
import { SimulatedDevice } from '../../src/simulator.js';
import { MAIN } from './contents.js';
import { count, type Tally, TEARING_CUTS } from './tally.js';
import { type Aim, type Mishap, skip, syncOf } from './trap.js';
import { type Settings, Trial } from './trial.js';
import type { Workload } from './workload.js';
import { put, type Shape, WriteSource } from './writes.js';

/** `'mixed'` draws a protection for each open. `'lying'` is `'atomic'` on a device whose atomic writes tear. */
export const MODES = [...PROTECTION_NAMES, 'mixed', 'lying'] as const;
export type Mode = (typeof MODES)[number];

export const REFUSALS = 'work: unprotected stores refused as corrupt';
const OPENS = 100;
const SAFE_PROTECTIONS = ['full-page-writes', 'doublewrite', 'atomic'] as const;
const OTHER_MISHAPS: Mishap[] = ['process-crash', 'process-crash', 'EIO', 'EIO', 'ENOSPC', 'full-disk'];

/** Each is about twice the smallest cache. An odd number of them, so that each meets every page and sector size. */
const SHAPES: Shape[] = [
  { keys: 200, keyPadding: 0, valueSize: 900 },
  { keys: 120, keyPadding: 1200, valueSize: 500 },
  { keys: 400, keyPadding: 20, valueSize: 300 },
  { keys: 60, keyPadding: 4, valueSize: 1900 },
  { keys: 300, keyPadding: 100, valueSize: 40 },
];

export function replayCommand(mode: Mode | 'shared', seed: number): string {
  return `npm run torture -- ${mode === 'shared' ? '--shared' : `--protection ${mode}`} --seed ${seed}`;
}

/** Adds to the tally, and throws with the command that replays it if the store breaks a promise. */
export async function live(mode: Mode, seed: number, tally: Tally, opens = OPENS): Promise<void> {
  const life = new Life(mode, seed, tally);
  try {
    await life.run(opens);
  } catch (cause) {
    throw new Error(`Open ${life.opens} failed: ${cause}\nReplay it with: ${replayCommand(mode, seed)}`, { cause });
  }
}

class Life {
  opens = 0;
  private readonly random: Random;
  private readonly writes: WriteSource;
  private readonly trial: Trial;
  /** Deadlines and awaiting transactions. The other lives keep to the format of release 1.0. */
  private readonly usesFeatures: boolean;
  private offersAtomicWrites = true;
  /** Whether pages have been written without protection since the store was last found whole. */
  private unprotected = false;

  constructor(
    private readonly mode: Mode,
    private readonly seed: number,
    private readonly tally: Tally,
  ) {
    this.random = new Random(seed);
    this.usesFeatures = seed % 3 === 2;
    const date = this.usesFeatures ? () => this.trial.device.date : undefined;
    this.writes = new WriteSource(this.random, SHAPES[seed % SHAPES.length], date);
    this.trial = new Trial(this.newDevice(), PAGE_SIZES[seed % 2], tally);
  }

  async run(opens: number): Promise<void> {
    const tearsBefore = this.tally[TEARING_CUTS];
    try {
      while (++this.opens < opens) await this.openOnce();
      await this.trial.run(this.drawSettings());
    } catch (error) {
      const mayBeTorn = this.unprotected && this.trial.chancesOfTearing > 0;
      if (!mayBeTorn || !hasCode(error, 'UNTORN_CORRUPT')) throw error;
      count(this.tally, REFUSALS);
    }
    if (this.mode === 'atomic') assert.equal(this.tally[TEARING_CUTS], tearsBefore, 'A page tore under atomic.');
  }

  private newDevice(): SimulatedDevice {
    const { random } = this;
    const isSlow = random.chance(0.5);
    return new SimulatedDevice({
      seed: random.uint32(),
      sectorSize: this.seed % 4 < 2 ? 512 : 4096,
      atomicWrite: this.offersAtomicWrites ? { unitMin: 4 * KIB, unitMax: 16 * KIB } : undefined,
      lies: this.mode === 'lying',
      shortTransfers: random.chance(0.25) ? 0.1 : 0,
      bandwidth: isSlow ? 100 * MIB : undefined,
      syncLatency: isSlow ? 1 : 0,
    });
  }

  private async openOnce(): Promise<void> {
    const { random, trial } = this;
    const settings = this.drawSettings();
    const isUnprotected = this.mode === 'lying' || (this.mode === 'mixed' && settings.protection === 'none');
    this.unprotected ||= isUnprotected;
    if (random.chance(0.4)) trial.trap.arm(this.drawMishap(), this.drawAim(40));
    await trial.run(settings, (workload) => {
      this.unprotected = isUnprotected;
      return this.work(workload);
    });
    const moves = this.mode === 'mixed' && random.chance(this.offersAtomicWrites ? 0.03 : 0.15);
    if (moves || random.chance(0.03)) trial.cutPower();
    if (!moves) return;
    this.offersAtomicWrites = !this.offersAtomicWrites;
    trial.moveTo(this.newDevice());
    count(this.tally, `work: moves to a disk ${this.offersAtomicWrites ? 'with' : 'without'} atomic writes`);
  }

  private drawProtection(): ProtectionName {
    const { mode, random } = this;
    if (mode !== 'mixed') return mode === 'lying' ? 'atomic' : mode;
    // Seldom none, as a page that tears under it ends the store's life.
    const protection = random.chance(0.06) ? 'none' : random.pick(SAFE_PROTECTIONS);
    return protection === 'atomic' && !this.offersAtomicWrites ? 'full-page-writes' : protection;
  }

  private drawSettings(): Settings {
    const { random } = this;
    return {
      protection: this.drawProtection(),
      cacheSize: random.chance(0.8) ? 256 * KIB : 4 * MIB,
      durability: random.chance(0.25) ? 'relaxed' : 'commit',
      imageCompression: random.chance(0.08),
      checkpoint: {
        interval: random.pick([5, 40, 300, 3_600_000]),
        maxWalSize: random.chance(0.85) ? MIB : undefined,
        stripes: random.pick([1, 2, 3, 4, 16, 64]),
      },
    };
  }

  private drawMishap(): Mishap {
    return this.random.chance(0.85) ? 'power-cut' : this.random.pick(OTHER_MISHAPS);
  }

  /** Most operations are reads or belong to the log, so a blind aim alone would seldom hit the others. */
  private drawAim(reach: number): Aim {
    const { random, trial } = this;
    const draw = random.below(100);
    if (draw < 35) return skip(random.below(6), ({ kind }) => kind !== 'read' && trial.trap.dataAtRisk);
    if (draw < 45) return skip(random.below(2 * reach));
    if (draw < 75) return skip(random.below(reach), ({ kind }) => kind !== 'read');
    if (draw < 82) return skip(random.below(6), ({ kind }) => !['read', 'write', 'sync'].includes(kind));
    const file = random.pick(['log', 'data', 'control', 'doublewrite']);
    return skip(random.below(3), syncOf(file));
  }

  private async work(workload: Workload): Promise<void> {
    const { random, trial } = this;
    const { trap } = trial;
    trap.reset();
    if (trial.history.current.get(MAIN)?.size === 0) workload.commitLater(this.writes.fill());
    // Now and then long enough for the log to reach its limit, and for segments to be recycled.
    const calm = random.chance(0.03) ? random.below(120) : random.below(4);
    for (let step = 0; step < calm; step++) await this.step(workload);
    this.checkImages(workload);
    const { cache, checkpoints } = workload.store.stats();
    count(this.tally, 'work: evictions', cache.evictions);
    count(this.tally, 'work: checkpoints', checkpoints);

    trap.arm(this.drawMishap(), this.drawAim(20));
    for (let steps = random.below(16); steps > 0; steps--) {
      await this.step(workload);
      // A write that met a failed read may or may not have happened, so the model cannot build on it.
      if (trap.struck?.operation?.kind === 'read') return;
    }
    if (trap.struck !== undefined) return;
    this.checkImages(workload);
    if (random.chance(0.4)) await workload.close(random.chance(0.3));
    else trap.spring(random.chance(0.85) ? 'power-cut' : 'process-crash');
  }

  private checkImages({ store }: Workload): void {
    const { protection, wal } = store.stats();
    if (protection !== 'full-page-writes') assert.equal(wal.images, 0, `Images were logged under ${protection}.`);
  }

  private contend(workload: Workload): Promise<void> {
    const { writes } = this;
    const key = writes.key();
    return workload.commitAwaiting(writes.drafts(), key, put(MAIN, key, `rival ${this.random.uint32()}`));
  }

  private step(workload: Workload): unknown {
    const { random, writes } = this;
    if (this.usesFeatures && random.chance(0.12))
      return random.chance(0.3) ? workload.passEra() : this.contend(workload);
    const draw = random.below(100);
    if (draw < 28) return workload.commitNow(writes.any());
    if (draw < 54) return workload.commitLater(writes.any());
    if (draw < 55) return workload.commitNow(writes.orderedRun());
    if (draw < 56) return workload.commitLater(writes.orderedRun());
    if (draw < 57) return workload.commitNow(writes.largeTransaction());
    if (draw < 58) return workload.commitLater(writes.largeTransaction());
    if (draw < 62) return workload.read(writes.key());
    if (draw < 74) return workload.sleep(random.pick([0, 0, 0, 1, 3, 20, 120, 1000]));
    if (draw < 79) return this.trial.device.advance(random.pick([1, 10, 120]));
    if (draw < 84) return workload.wait();
    if (draw < 87) return workload.flush();
    if (draw < 92) return workload.checkpoint();
    if (draw < 94) return workload.compact();
    if (draw < 95) return workload.backup();
    return workload.checkSnapshot() || workload.takeSnapshot();
  }
}
