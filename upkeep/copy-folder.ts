import { join } from 'node:path';
import { invalidArgument } from '../base/error.js';
import type { Lock, Volume } from '../device/device.js';
import { isWithin, makeFolders, namesIn } from '../device/files.js';
import type { ControlState } from '../engine/disk/control.js';
import { beginStore, finishStore } from '../recovery/create.js';
import type { DiskWork } from '../recovery/disk-work.js';
import { CONTROL, CONTROL_OF_COPY, DATA, isVacant, LOCK, WAL } from '../recovery/store-folder.js';

/** The folder that a backup or a salvage fills. It does not open as a store until `finish` has ended. */
export class CopyFolder {
  /** A file that the copying may use for itself. */
  readonly scratchPath: string;
  private readonly madeFolders: string[];
  private readonly lock: Lock;
  private finished = false;

  /** Takes a new or empty folder outside `source`, the store that is copied. Call `close` afterwards, whatever happens. */
  constructor(
    private readonly volume: Volume,
    source: string,
    readonly path: string,
    private readonly purpose: 'backup' | 'salvage',
  ) {
    this.scratchPath = join(path, 'scratch');
    this.refuseOccupied();
    if (isWithin(path, source) || volume.liesWithin?.(path, source)) {
      throw invalidArgument(`The ${purpose} target ${path} lies inside the store. Name a folder elsewhere.`);
    }
    this.madeFolders = makeFolders(volume, path);
    this.lock = volume.lock(join(path, LOCK), 'exclusive', join(source, DATA));
    try {
      // Another process may have filled it before the lock was ours.
      this.refuseOccupied();
    } catch (error) {
      this.lock.release();
      throw error;
    }
  }

  /** Makes the empty data file. */
  begin(): DiskWork {
    return beginStore(this.volume, this.path, CONTROL_OF_COPY);
  }

  *finish(state: ControlState): DiskWork {
    this.volume.remove(this.scratchPath);
    yield* finishStore(this.volume, this.path, CONTROL_OF_COPY, state);
    this.finished = true;
  }

  /** Removes a copy that was not finished, and unlocks. */
  *close(): DiskWork {
    if (!this.finished) yield* this.discard();
    this.lock.release();
  }

  private refuseOccupied(): void {
    const names = this.volume.list(this.path) ?? [];
    if (names !== 'file' && isVacant(names)) return;
    throw invalidArgument(`The ${this.purpose} target ${this.path} is occupied. Name a new or empty folder.`);
  }

  /** The marker goes last, so whatever a cut leaves still does not open. */
  private *discard(): DiskWork {
    const { volume, path } = this;
    try {
      const segments = namesIn(volume, join(path, WAL)).map((name) => join(WAL, name));
      for (const name of [CONTROL, DATA, ...segments, WAL]) yield { kind: 'remove', path: join(path, name) };
      volume.remove(this.scratchPath);
      yield { kind: 'syncFolder', path };
      for (const name of [CONTROL_OF_COPY, LOCK]) volume.remove(join(path, name));
      for (const folder of this.madeFolders.toReversed()) volume.remove(folder);
    } catch {
      // The failure that led here is the one to report.
    }
  }
}
