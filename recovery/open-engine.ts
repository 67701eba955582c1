/** Opening a store: find or make it, lock it, recover it if it was left open, and start a new log. */

import { join } from 'node:path';
import { hasCode, UntornError } from '../base/error.js';
import { FailureLatch } from '../base/failure-latch.js';
import { runNow } from '../base/steps.js';
import type { Device, DeviceFile, Lock, OpenMode, Volume } from '../device/device.js';
import type { Budget } from '../engine/cache/budget.js';
import { Cache } from '../engine/cache/cache.js';
import type { CheckpointSettings } from '../engine/checkpoint/pace.js';
import { type Control, ControlWriter } from '../engine/disk/control.js';
import { DataFile } from '../engine/disk/data-file.js';
import type { ProtectionName } from '../engine/disk/protection.js';
import { RedoPoints } from '../engine/disk/redo-points.js';
import { Engine } from '../engine/engine.js';
import type { PageSource } from '../engine/page/page.js';
import { Snapshots } from '../engine/transaction/snapshots.js';
import { WriteSide } from '../engine/write-side.js';
import type { Lsn } from '../wal/frame.js';
import { findDataFile, findFolder, findOrCreate, lockStore, type StoreSettings } from './lock-store.js';
import { prepareNewLog } from './new-log.js';
import { chooseProtection, dataModeOf, makeProtection, type ProtectionChoice } from './protection-choice.js';
import { logFolderOf, makeConsistent } from './recover.js';
import type { RecoveryStats } from './redo.js';
import { CONTROL, DATA, DOUBLEWRITE, SHARED } from './store-folder.js';

export interface EngineSettings extends StoreSettings {
  device: Device;
  cacheSize: number | Budget;
  snapshotBudget: number;
  checkpoint: CheckpointSettings;
  imageCompression: boolean;
}

export interface OpenedEngine {
  engine: Engine;
  protection: ProtectionChoice;
  recovery: RecoveryStats;
}

/** `accept` sees the consistent store before a new log is started, and may refuse it by throwing. */
export function openEngine(
  folder: string,
  settings: EngineSettings,
  accept: (source: PageSource) => void,
): OpenedEngine {
  const opening = new Opening(folder, settings);
  try {
    return opening.open(accept);
  } catch (error) {
    opening.letGo(false);
    throw error;
  }
}

class Opening {
  private readonly latch = new FailureLatch();
  private readonly volume: Volume;
  /** How to let go of what has been taken so far, in the order of taking. */
  private readonly taken: ((clean: boolean) => void)[] = [];

  constructor(
    private readonly folder: string,
    private readonly settings: EngineSettings,
  ) {
    this.volume = settings.device.connect((error) => this.latch.trip(error));
  }

  readonly letGo = (clean: boolean): void => {
    for (const release of this.taken.splice(0).reverse()) release(clean);
  };

  open(accept: (source: PageSource) => void): OpenedEngine {
    const { volume, folder, settings, latch } = this;
    findFolder(volume, folder, settings);
    const lock = lockStore(volume, folder, settings.readOnly ? 'shared' : 'exclusive');
    this.taken.push(() => lock.release());
    const control = findOrCreate(volume, folder, settings);
    const { state } = control;
    if (settings.readOnly && state.inUse) this.refuseReader(lock);
    const protection = chooseProtection(volume, findDataFile(volume, folder), state.pageSize, settings);
    const file = this.openFile(DATA, settings.readOnly ? 'read' : dataModeOf(protection.name));
    const cache = new Cache(
      new DataFile(file, state.pageSize, state.storeId, () => state.start.lsn),
      settings.cacheSize,
    );

    // A process that died may have left names that are not yet on disk (invariant 12).
    if (!settings.readOnly) volume.syncFolder(folder);
    const { end, stats } = makeConsistent({
      volume,
      folder,
      state,
      cache,
      latch,
      atomic: protection.name === 'atomic',
    });
    accept(cache);

    const snapshots = new Snapshots(cache, settings.snapshotBudget);
    const engine = new Engine(volume, folder, cache, snapshots, latch, this.letGo);
    if (!settings.readOnly) this.startWriting(engine, snapshots, control, protection.name, end);
    return { engine, protection, recovery: stats };
  }

  /** Sharers hold the lock as readers do, so a store that says it is in use may really be. */
  private refuseReader(lock: Lock): never {
    const { volume, folder } = this;
    const hasBeenShared = volume.list(join(folder, SHARED)) !== undefined;
    lock.release();
    try {
      if (hasBeenShared) lockStore(volume, folder, 'exclusive').release();
    } catch (error) {
      if (hasCode(error, 'UNTORN_LOCKED')) throw error;
    }
    throw new UntornError(
      'UNTORN_NEEDS_RECOVERY',
      `The store at ${folder} was not closed and needs recovery. Open it once for writing, or run \`untorn recover STORE\`.`,
    );
  }

  private openFile(name: string, mode: OpenMode): DeviceFile {
    const file = this.volume.open(join(this.folder, name), mode);
    this.taken.push(() => file.close());
    return file;
  }

  private startWriting(engine: Engine, snapshots: Snapshots, control: Control, name: ProtectionName, end: Lsn): void {
    const { volume, folder, settings, latch } = this;
    const { cache } = engine;
    const { stripes } = settings.checkpoint;
    const state = prepareNewLog(volume, folder, control.state, name, stripes, end);
    const doublewrite = join(folder, DOUBLEWRITE);
    const redoPoints = RedoPoints.allAt(end, stripes);
    const protection = makeProtection(name, redoPoints, volume, doublewrite);
    this.taken.push((clean) => {
      protection.close();
      if (clean) latch.guardQuietly(() => volume.remove(doublewrite));
    });
    const side = new WriteSide({
      cache,
      snapshots,
      latch,
      folder: logFolderOf(volume, folder, state),
      control: new ControlWriter(volume, this.openFile(CONTROL, 'write'), control),
      state,
      protection,
      redoPoints,
      checkpoint: settings.checkpoint,
      compressImages: settings.imageCompression,
      onProgress: engine.wakeTasks,
    });
    this.taken.push(() => side.close());
    engine.writeSide = side;
    side.start();
    if (end > control.state.start.lsn) {
      // Recovery changed the data file, so a copy from before it must count as older.
      side.checkpointer.stamp();
      side.commit();
      runNow(side.checkpointer.checkpoint());
    }
  }
}
