/** The first steps of any open: find or make the store, lock it, and see that the options fit it. */
import { join } from 'node:path';
import { corrupt, hasCode, invalidArgument, UntornError } from '../base/error.js';
import type { Lock, Volume } from '../device/device.js';
import { makeFolders, namesIn } from '../device/files.js';
import type { Control, ControlState } from '../engine/disk/control.js';
import type { ProtectionName } from '../engine/disk/protection.js';
import { PAGE_SIZES, type PageSize } from '../engine/page/limits.js';
import { createStore } from './create.js';
import { chooseProtection, dataModeOf } from './protection-choice.js';
import { DATA, findStore, LOCK, PROBE, SHARED } from './store-folder.js';

export interface StoreSettings {
  /** Absent: the store's own, or the default for a new one. */
  pageSize: PageSize | undefined;
  protection: ProtectionName | 'auto' | undefined;
  readOnly: boolean;
  createIfMissing: boolean;
  /** For the main tree of a new store. */
  encodings: number;
}

function checkMayCreate(folder: string, { createIfMissing, readOnly }: StoreSettings): void {
  if (createIfMissing && !readOnly) return;
  throw new UntornError('UNTORN_NOT_FOUND', `There is no store at ${folder}. Check the path.`);
}

/** Locking makes files, so a folder without them is looked at first, and left untouched if refused. */
export function findFolder(volume: Volume, folder: string, settings: StoreSettings): void {
  if (namesIn(volume, folder).some((name) => name === LOCK || name === SHARED)) return;
  if (findStore(volume, folder) !== undefined) return;
  checkMayCreate(folder, settings);
  const made = makeFolders(volume, folder);
  if (settings.protection !== 'atomic') return;
  // A device is asked through a file, so one is made for that. A refusal then leaves nothing behind.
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

export function lockStore(volume: Volume, folder: string, mode: 'exclusive' | 'shared'): Lock {
  try {
    return volume.lock(join(folder, LOCK), mode, join(folder, DATA));
  } catch (error) {
    throw hasCode(error, 'UNTORN_LOCKED') ? lockedError(folder) : error;
  }
}

export function lockedError(folder: string): UntornError {
  return new UntornError(
    'UNTORN_LOCKED',
    `The store at ${folder} is already open, in this process or another. Close it there first, or have everyone ` +
      'open it with the option `shared: true`.',
  );
}

/** Needs the lock. */
export function findOrCreate(volume: Volume, folder: string, settings: StoreSettings): Control {
  let control = findStore(volume, folder);
  if (control === undefined) {
    checkMayCreate(folder, settings);
    const pageSize = settings.pageSize ?? PAGE_SIZES[0];
    const protection = chooseProtection(volume, join(folder, LOCK), pageSize, settings);
    createStore(volume, folder, pageSize, settings.encodings, dataModeOf(protection.name));
    control = findStore(volume, folder) as Control;
  }
  checkPageSize(folder, control.state, settings);
  return control;
}

export function checkPageSize(
  folder: string,
  store: Pick<ControlState, 'pageSize'>,
  { pageSize }: StoreSettings,
): void {
  if (pageSize === undefined || pageSize === store.pageSize) return;
  throw invalidArgument(
    `The option pageSize is ${pageSize}, but the store at ${folder} has pages of ${store.pageSize}. Leave it out.`,
  );
}

export function findDataFile(volume: Volume, folder: string): string {
  const path = join(folder, DATA);
  if (volume.list(path) !== 'file') throw corrupt(`The data file ${path} is missing`);
  return path;
}
