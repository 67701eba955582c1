/** Opening a store: find or make it, lock it, recover it if it was left open, and start a new log. */

import { join } from 'node:path';
import { corrupt, invalidArgument, UntornError } from '../base/error.js';
import { FailureLatch } from '../base/failure-latch.js';
import { runNow } from '../base/steps.js';
import type { Device, DeviceFile, OpenMode, Volume } from '../device/device.js';
import { FRESH_COPY_SUFFIX, makeFolders, namesIn } from '../device/files.js';
import type { CacheBudget } from '../engine/cache/budget.js';
import { Cache } from '../engine/cache/cache.js';
import type { CheckpointSettings } from '../engine/checkpoint/pace.js';
import { type Control, ControlWriter } from '../engine/disk/control.js';
import { DataFile } from '../engine/disk/data-file.js';
import type { ProtectionName } from '../engine/disk/protection.js';
import { RedoPoints } from '../engine/disk/redo-points.js';
import { Engine } from '../engine/engine.js';
import { PAGE_SIZES, type PageSize } from '../engine/page/limits.js';
import type { PageSource } from '../engine/page/page.js';
import { Snapshots } from '../engine/transaction/snapshots.js';
import { WriteSide } from '../engine/write-side.js';
import type { Lsn } from '../wal/frame.js';
import { createStore } from './create.js';
import { checkDataIdentity, checkDataSize, checkNothingLogged } from './data-check.js';
import { chooseProtection, makeProtection, type ProtectionChoice } from './protection-choice.js';
import { logFolderOf, recover } from './recover.js';
import { noRecovery, type RecoveryStats } from './redo.js';
import { CONTROL, DATA, DOUBLEWRITE, findStore, LOCK, PROBE, WAL } from './store-folder.js';

export interface EngineSettings {
  device: Device;
  /** Absent: the store's own, or the default for a new one. */
  pageSize: PageSize | undefined;
  cacheSize: number | CacheBudget;
  snapshotBudget: number;
  protection: ProtectionName | 'auto' | undefined;
  checkpoint: CheckpointSettings;
  imageCompression: boolean;
  readOnly: boolean;
  createIfMissing: boolean;
  /** For the main tree of a new store. */
  encodings: number;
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

function dataMode(protection: ProtectionChoice): OpenMode {
  return protection.name === 'atomic' ? 'atomic' : 'write';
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
    const control = this.lockStore();
    const { state } = control;
    this.checkSettings(control);
    const dataPath = join(folder, DATA);
    if (volume.list(dataPath) !== 'file') throw corrupt(`The data file ${dataPath} is missing`);
    const protection = chooseProtection(volume, dataPath, state.pageSize, settings);
    const file = this.openFile(DATA, settings.readOnly ? 'read' : dataMode(protection));
    const cache = new Cache(
      new DataFile(file, state.pageSize, state.storeId, () => state.start.lsn),
      settings.cacheSize,
    );

    // A process that died may have left names that are not yet on disk (invariant 12).
    if (!settings.readOnly) volume.syncFolder(folder);
    if (!state.inUse) {
      checkDataIdentity(cache.data, state);
      checkNothingLogged(logFolderOf(volume, folder, state), state);
    }
    const { end, stats } = state.inUse
      ? recover({ volume, folder, state, cache, latch, atomic: protection.name === 'atomic' })
      : { end: state.start.lsn, stats: noRecovery() };
    checkDataSize(cache);
    accept(cache);

    const engine = new Engine(volume, folder, cache, new Snapshots(cache, settings.snapshotBudget), latch, this.letGo);
    if (!settings.readOnly) this.startWriting(engine, control, protection.name, end);
    return { engine, protection, recovery: stats };
  }

  private lockStore(): Control {
    const { volume, folder, settings } = this;
    const mayCreate = settings.createIfMissing && !settings.readOnly;
    const notFound = (): UntornError =>
      new UntornError('UNTORN_NOT_FOUND', `There is no store at ${folder}. Check the path.`);
    // Locking makes the lock file, so a folder without one is looked at first, and left untouched if refused.
    if (!namesIn(volume, folder).includes(LOCK) && findStore(volume, folder) === undefined) {
      if (!mayCreate) throw notFound();
      this.makeFolder();
    }
    const lock = volume.lock(join(folder, LOCK), settings.readOnly ? 'shared' : 'exclusive', join(folder, DATA));
    this.taken.push(() => lock.release());

    const found = findStore(volume, folder);
    if (found !== undefined) return found;
    if (!mayCreate) throw notFound();
    const pageSize = settings.pageSize ?? PAGE_SIZES[0];
    const protection = chooseProtection(volume, join(folder, LOCK), pageSize, settings);
    createStore(volume, folder, pageSize, settings.encodings, dataMode(protection));
    return findStore(volume, folder) as Control;
  }

  /** A device is asked through a file, so one is made for that. A refusal then leaves nothing behind. */
  private makeFolder(): void {
    const { volume, folder, settings } = this;
    const made = makeFolders(volume, folder);
    if (settings.protection !== 'atomic') return;
    const probe = join(folder, PROBE);
    volume.open(probe, 'create').close();
    try {
      chooseProtection(volume, probe, settings.pageSize ?? PAGE_SIZES[0], settings);
    } catch (error) {
      for (const path of [probe, ...made.toReversed()]) volume.remove(path);
      throw error;
    }
    volume.remove(probe);
  }

  private checkSettings({ state }: Control): void {
    const { folder, settings } = this;
    if (settings.pageSize !== undefined && settings.pageSize !== state.pageSize) {
      throw invalidArgument(
        `The option pageSize is ${settings.pageSize}, but the store at ${folder} has pages of ${state.pageSize}. Leave it out.`,
      );
    }
    if (settings.readOnly && state.inUse) {
      throw new UntornError(
        'UNTORN_NEEDS_RECOVERY',
        `The store at ${folder} was not closed and needs recovery. Open it once for writing, or run \`untorn recover STORE\`.`,
      );
    }
  }

  private openFile(name: string, mode: OpenMode): DeviceFile {
    const file = this.volume.open(join(this.folder, name), mode);
    this.taken.push(() => file.close());
    return file;
  }

  /** The data file holds everything up to `end`, so every stripe starts there (invariant 14). */
  private startWriting(engine: Engine, control: Control, name: ProtectionName, end: Lsn): void {
    const { volume, folder, settings, latch } = this;
    const { cache, snapshots } = engine;
    const doublewrite = join(folder, DOUBLEWRITE);
    volume.remove(doublewrite + FRESH_COPY_SUFFIX);
    volume.remove(doublewrite);
    volume.makeFolder(join(folder, WAL));
    volume.syncFolder(folder);

    const { stripes } = settings.checkpoint;
    const redoPoints = RedoPoints.allAt(end, stripes);
    const protection = makeProtection(name, redoPoints, volume, doublewrite);
    this.taken.push((clean) => {
      protection.close();
      if (clean) latch.guardQuietly(() => volume.remove(doublewrite));
    });
    // Random, so that the logs of two copies of a store that went separate ways do not pass for each other.
    const generation = (control.state.generation + 1 + (volume.random() % 0xffff0000)) >>> 0;
    const state = {
      ...control.state,
      generation,
      inUse: true,
      protection: name,
      redoPoints: new Array<Lsn>(stripes).fill(end),
    };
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
