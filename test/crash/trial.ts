import assert from 'node:assert/strict';
import { hasCode } from '../../base/error.js';
import type { PageSize } from '../../engine/page/limits.js';
import { open } from '../../src/index.js';
import type { DeviceOperation, SimulatedDevice } from '../../src/simulator.js';
import type { OpenOptions } from '../../src/types.js';
import { type Backup, checkBackup } from './backups.js';
import { ENCODINGS, readContents } from './contents.js';
import { History } from './history.js';
import { CUTS, count, RECOVERY_CUTS, type Tally, TEARING_CUTS } from './tally.js';
import { DATA_FILE, FOLDER, fileOf, Trap } from './trap.js';
import { Workload } from './workload.js';
import type { TextStore } from './writes.js';

export type Settings = Omit<OpenOptions<'utf8', 'utf8'>, 'device' | 'pageSize'>;
export type Script = (workload: Workload) => void | Promise<void>;

/** One store on a simulated device, held against its model through any number of opens and mishaps. */
export class Trial {
  trap: Trap;
  backups: Backup[] = [];
  /** Power cuts that tore a data page, and other mishaps, which may have, since the store was last found whole. */
  chancesOfTearing = 0;
  /** The protection of the last open that succeeded, if it was not closed cleanly, and the cuts since. */
  private crashed: { protection: string; cuts: number } | undefined;
  private protection = '';

  constructor(
    public device: SimulatedDevice,
    readonly pageSize: PageSize,
    readonly tally: Tally = {},
    readonly history = new History(),
  ) {
    this.trap = new Trap(device, this.observe);
  }

  /**
   * Opens the store, checks it against the model, runs the script and closes the store. The trap may strike
   * anywhere in that. Returns whether it did, and throws whatever it does not explain.
   */
  async run(settings: Settings, script: Script = () => {}): Promise<boolean> {
    this.protection = settings.protection ?? 'full-page-writes';
    let store: TextStore;
    try {
      store = open(FOLDER, { ...settings, ...ENCODINGS, pageSize: this.pageSize, device: this.device });
    } catch (error) {
      this.excuse(error);
      return this.takeStock(this.crashed !== undefined);
    }
    // A mishap in the background of the open may have stopped the store already.
    if (this.trap.struck === undefined) this.check(store);
    const workload = new Workload(store, this, settings.durability === 'relaxed');
    try {
      if (this.trap.struck === undefined) await script(workload);
    } catch (error) {
      this.excuse(error);
    }
    for (const error of await workload.end()) if (!hasCode(error, 'UNTORN_CLOSED')) this.excuse(error);
    if (this.trap.struck === undefined) this.crashed = undefined;
    return this.takeStock(false);
  }

  /** Cuts the power while the store is not open. */
  cutPower(): void {
    this.trap.spring('power-cut');
    this.takeStock(false);
  }

  /** Copies the store to another disk. Call it right after a power cut, when the cache holds nothing more. */
  moveTo(device: SimulatedDevice): void {
    for (const { path } of this.device.listFiles()) device.writeFile(path, this.device.readFile(path));
    device.date = this.device.date;
    this.device = device;
    this.trap = new Trap(device, this.observe);
  }

  /** An independent trial that goes on from here with other chances. */
  fork(seed: number): Trial {
    const fork = new Trial(this.device.clone({ seed }), this.pageSize, this.tally, this.history.clone());
    fork.crashed = this.crashed && { ...this.crashed };
    fork.backups = [...this.backups];
    return fork;
  }

  private check(store: TextStore): void {
    const { tally, crashed } = this;
    this.trap.paused = true;
    this.history.settle(readContents(store));
    assert.deepEqual(store.verify().problems, []);
    this.trap.paused = false;

    const { protection, recovery } = store.stats();
    count(tally, 'work: recoveries', Number(recovery.ran));
    count(tally, 'work: pages restored from images', recovery.imagesRestored);
    count(tally, 'work: torn pages restored from doublewrite', recovery.doublewriteRestored);
    if (crashed !== undefined && crashed.protection !== protection) {
      count(tally, `change: ${crashed.protection} to ${protection}`, crashed.cuts);
    }
    this.protection = protection;
    this.crashed = { protection, cuts: 0 };
    this.chancesOfTearing = 0;
  }

  private excuse(error: unknown): void {
    const isFault = hasCode(error, 'UNTORN_IO') || hasCode(error, 'UNTORN_DISK_FULL');
    if (!isFault || this.trap.struck === undefined) throw error;
  }

  private takeStock(inRecovery: boolean): boolean {
    const { struck } = this.trap;
    this.trap.reset();
    if (struck === undefined) return false;
    const { mishap, operation } = struck;
    if (mishap === 'power-cut') {
      this.countCut(inRecovery);
      this.checkBackups();
      return true;
    }
    const isFailedSync = operation?.kind === 'sync' && (mishap === 'EIO' || mishap === 'ENOSPC');
    count(this.tally, `fault: ${isFailedSync ? `failed sync of ${fileOf(operation.path)}` : mishap}`);
    this.chancesOfTearing++;
    return true;
  }

  private countCut(inRecovery: boolean): void {
    const { tally, device } = this;
    const tore = Number(device.lastCut?.tornPages(DATA_FILE, this.pageSize).length !== 0);
    count(tally, CUTS);
    count(tally, TEARING_CUTS, tore);
    count(tally, RECOVERY_CUTS, Number(inRecovery));
    count(tally, `protection: ${this.protection}`);
    count(tally, `geometry: pages of ${this.pageSize}, sectors of ${device.sectorSize}`);
    if (this.crashed !== undefined) this.crashed.cuts++;
    this.chancesOfTearing += tore;
    this.trap.dataAtRisk = false;
  }

  /** Only a power cut shows whether a backup is on the disk. */
  private checkBackups(): void {
    if (this.backups.length === 0) return;
    for (const backup of this.backups.splice(0)) checkBackup(this.device, backup);
    for (const { path } of this.device.listFiles()) if (!path.startsWith(FOLDER)) this.device.removeFile(path);
  }

  private readonly observe = ({ kind, path }: DeviceOperation): void => {
    if (kind === 'rename' && path.endsWith('.wal')) count(this.tally, 'work: segments recycled');
    if (kind === 'truncate' && path === DATA_FILE) count(this.tally, 'work: truncations of the data file');
  };
}
