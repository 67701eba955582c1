/** The random tester for sharers: a seed decides what three processes do, where each is stopped, and what fails. */
import assert from 'node:assert/strict';
import { KIB, MIB } from '../../../base/bytes.js';
import { type ErrorCode, hasCode } from '../../../base/error.js';
import { Random } from '../../../base/random.js';
import { SimulatedDevice } from '../../../src/simulator.js';
import type { OpenOptions } from '../../../src/types.js';
import { ENCODINGS } from '../contents.js';
import { CUTS, count, type Tally, TEARING_CUTS } from '../tally.js';
import { Counter, Model, type State } from './model.js';
import { library, Process } from './process.js';
import { COUNTERS, entriesOf, Sharer, type TextStore, type World } from './sharer.js';

const FOLDER = '/store';
const PROCESSES = 3;
const STEPS = 60;
/** Steps that others take while a process is stopped count too, up to this many. */
const MOST_STEPS = 200;
const PROTECTIONS = ['full-page-writes', 'full-page-writes', 'doublewrite', 'atomic'] as const;

interface Slot {
  readonly number: number;
  process: Process;
  sharer: Sharer | undefined;
  /** It is in a call, further down the stack. */
  isStopped: boolean;
  hasFailed: boolean;
}

/** Adds to the tally, and throws if the store breaks a promise. */
export function shareOnce(seed: number, tally: Tally): Promise<void> {
  return new History(seed, tally).run();
}

class History implements World {
  readonly random: Random;
  readonly model = new Model();
  readonly counters = Array.from({ length: PROCESSES }, () => new Counter());
  readonly keys: number;
  private readonly device: SimulatedDevice;
  private readonly slots: Slot[];
  private readonly pageSize: 8192 | 16384;
  /** Chances for each step of a process. */
  private readonly chances: { stop: number; kill: number; fail: number };
  private readonly pending: Promise<unknown>[] = [];
  private readonly backups: { folder: string; since: State }[] = [];
  /** The failures that what has happened so far explains. */
  private readonly excuses = new Set<ErrorCode>();
  private failure: unknown;
  private steps = 0;
  private isCalm = false;

  constructor(
    seed: number,
    private readonly tally: Tally,
  ) {
    const random = new Random(seed);
    this.random = random;
    this.keys = random.pick([10, 60, 300]);
    this.pageSize = random.pick([8192, 16384]);
    this.chances = {
      stop: random.pick([0.002, 0.01, 0.04]),
      kill: random.pick([0, 0.0003, 0.001]),
      fail: random.pick([0, 0, 0.002, 0.008]),
    };
    this.device = new SimulatedDevice({
      seed,
      sectorSize: random.pick([512, 4096]),
      atomicWrite: { unitMin: 4 * KIB, unitMax: 16 * KIB },
      syncLatency: random.pick([0, 0.1, 2]),
    });
    this.device.onOperation = ({ kind, path }) => {
      const weight = kind === 'sync' && path.endsWith('/data') ? 10 : 1;
      if (this.isCalm || !random.chance(weight * this.chances.fail)) return undefined;
      count(tally, `fault: failed ${kind}`);
      this.excuse('UNTORN_IO', 'UNTORN_DISK_FULL', 'UNTORN_SNAPSHOT_EXPIRED');
      return kind === 'read' ? 'EIO' : random.pick(['EIO', 'ENOSPC']);
    };
    this.slots = Array.from({ length: PROCESSES }, (_, number) => ({ number }) as Slot);
    for (const slot of this.slots) this.respawn(slot);
  }

  async run(): Promise<void> {
    const { random, device } = this;
    for (let step = 0; step < STEPS && this.failure === undefined; step++) {
      this.step();
      if (random.chance(0.25)) await device.sleep(random.pick([0, 0, 1, 5, 50]));
    }
    this.isCalm = true;
    if (random.chance(0.6)) this.cutPower();
    while (this.pending.length > 0) await Promise.all(this.pending.splice(0));
    for (const slot of this.slots) this.attempt(slot, () => this.close(slot));
    if (this.failure !== undefined) throw this.failure;
    this.checkFiles();
  }

  track(promise: Promise<unknown>, owner: Sharer): void {
    const slot = this.slots[owner.number];
    this.pending.push(promise.catch((error) => owner.isDead() || this.judge(slot, error)));
  }

  note(what: string): void {
    count(this.tally, `work: ${what}`);
  }

  private excuse(...codes: ErrorCode[]): void {
    for (const code of codes) this.excuses.add(code);
  }

  private judge(slot: Slot, error: unknown): void {
    if (![...this.excuses].some((code) => hasCode(error, code))) this.failure ??= error;
    slot.hasFailed ||= hasCode(error, 'UNTORN_IO') || hasCode(error, 'UNTORN_DISK_FULL');
  }

  private respawn(slot: Slot): void {
    const process = new Process(this.device);
    // Such a process settles in each turn, and opens the segment anew for each.
    process.replacesOpenFiles = this.random.chance(0.85);
    process.onStep = (what) => this.interrupt(slot, what);
    Object.assign(slot, { process, sharer: undefined, hasFailed: false });
  }

  private interrupt(slot: Slot, what: string): void {
    if (this.isCalm) return;
    const { random, chances } = this;
    // Opens and waits take many steps, and would otherwise draw most of the stops.
    const isRoutine =
      what === 'board' || what.endsWith('pause') || what.endsWith('tryLock') || slot.sharer === undefined;
    const draw = random.fraction() / (isRoutine ? 0.15 : what.startsWith('half') ? 3 : 1);
    if (draw < chances.kill / 4) this.cutPower();
    else if (draw < chances.kill) this.kill(slot);
    else if (draw < chances.kill + chances.stop) {
      const { isStopped } = slot;
      slot.isStopped = true;
      this.excuse('UNTORN_BUSY');
      this.note('stops in mid-call');
      for (let steps = random.between(1, 4); steps > 0; steps--) this.step();
      slot.isStopped = isStopped;
    }
  }

  private kill(slot: Slot): void {
    count(this.tally, 'fault: kill');
    this.excuse('UNTORN_SNAPSHOT_EXPIRED');
    slot.process.kill();
    this.respawn(slot);
  }

  private cutPower(): void {
    // From here on no step of theirs is a place to stop.
    for (const slot of this.slots) slot.process.isDead = true;
    const torn = this.device.powerCut().tornPages(`${FOLDER}/data`, this.pageSize);
    count(this.tally, CUTS);
    count(this.tally, TEARING_CUTS, Number(torn.length > 0));
    for (const slot of this.slots) {
      slot.process.kill();
      this.respawn(slot);
    }
  }

  private step(): void {
    const slot = this.random.pick(this.slots);
    if (this.steps++ >= MOST_STEPS) return;
    if (slot.isStopped) {
      if (this.random.chance(10 * this.chances.kill)) this.kill(slot);
      return;
    }
    this.attempt(slot, () => {
      if (slot.hasFailed) this.close(slot);
      if (slot.sharer === undefined) this.join(slot);
      else this.act(slot, slot.sharer);
    });
  }

  private attempt(slot: Slot, action: () => void): void {
    const { process } = slot;
    slot.isStopped = true;
    try {
      action();
    } catch (error) {
      if (!process.isDead) this.judge(slot, error);
    }
    slot.isStopped = false;
  }

  private join(slot: Slot): void {
    const { random } = this;
    const { process, number } = slot;
    const isOutsider = random.chance(0.05);
    if (isOutsider) this.excuse('UNTORN_LOCKED');
    const snapshotBudget = random.chance(0.1) ? 64 * KIB : 64 * MIB;
    if (snapshotBudget < MIB) this.excuse('UNTORN_SNAPSHOT_EXPIRED');
    const options: OpenOptions<'utf8', 'utf8'> = {
      ...ENCODINGS,
      device: process,
      shared: !isOutsider,
      busyTimeout: 4,
      pageSize: this.pageSize,
      cacheSize: 256 * KIB,
      snapshotBudget,
      protection: random.pick(PROTECTIONS),
      checkpoint: { interval: random.pick([5, 100, 60_000]), maxWalSize: MIB, stripes: random.pick([1, 2, 16]) },
    };
    const store: TextStore = library(number)(FOLDER, options);
    if (process.isDead) return;
    const sharer = new Sharer(store, number, this, () => process.isDead);
    slot.sharer = sharer;
    if (!isOutsider) return;
    this.note('opens by a program that does not share');
    try {
      sharer.transact(3, false);
    } finally {
      if (!process.isDead) this.close(slot);
    }
  }

  private close(slot: Slot, inBackground = false): void {
    const { sharer } = slot;
    slot.sharer = undefined;
    slot.hasFailed = false;
    this.excuse('UNTORN_CLOSED');
    if (sharer !== undefined && inBackground) this.track(sharer.store.close(), sharer);
    else sharer?.store[Symbol.dispose]();
  }

  private act(slot: Slot, sharer: Sharer): void {
    const { random } = this;
    const { store } = sharer;
    const draw = random.below(100);
    if (draw < 26) sharer.transact(random.between(1, 6), random.chance(0.3));
    else if (draw < 30) sharer.transact(random.between(20, Math.max(20, this.keys)), false);
    else if (draw < 38) sharer.count();
    else if (draw < 43) sharer.readCounter();
    else if (draw < 63) sharer.get();
    else if (draw < 67) sharer.getMany();
    else if (draw < 70) sharer.countKeys();
    else if (draw < 78) sharer.iterate();
    else if (draw < 84) sharer.takeSnapshot();
    else if (draw < 91) sharer.checkSnapshot();
    else if (draw < 92) sharer.verify();
    else if (draw < 95) this.track(store.checkpoint(), sharer);
    else if (draw < 97) this.finishing('compactions', store.compact(), sharer);
    else if (draw < 98) this.backUp(sharer);
    else this.close(slot, draw < 99);
  }

  private finishing(what: string, task: Promise<unknown>, sharer: Sharer): void {
    const finished = task.then(() => this.note(`${what} finished`));
    this.track(finished, sharer);
  }

  private backUp(sharer: Sharer): void {
    const backup = { folder: `/backup-${this.steps}`, since: this.model.floor };
    const copied = sharer.store.backup(backup.folder).then(() => sharer.isDead() || this.backups.push(backup));
    this.finishing('backups', copied, sharer);
  }

  /** What the disk alone holds, as an owner finds it. */
  private checkFiles(): void {
    const { model, device } = this;
    device.powerCut();
    for (const { folder, since } of [{ folder: FOLDER, since: model.floor }, ...this.backups]) {
      const store: TextStore = library(0)(folder, { ...ENCODINGS, device, cacheSize: MIB });
      model.expectWhole(entriesOf(store), since);
      const counters = store.tree(COUNTERS, ENCODINGS);
      for (const [number, counter] of this.counters.entries()) {
        counter.see(counters.get(String(number)), folder === FOLDER ? counter.acknowledged : 0);
      }
      assert.deepEqual(store.verify().problems, []);
      store[Symbol.dispose]();
    }
  }
}
