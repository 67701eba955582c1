/** What a store's folder holds, and how to tell it from any other folder. */
import { join } from 'node:path';
import { corrupt, UntornError } from '../base/error.js';
import type { Volume } from '../device/device.js';
import { readFile } from '../device/files.js';
import { CONTROL_FILE_SIZE, type Control, decodeControl, looksLikeControl } from '../engine/disk/control.js';
import { pageProblem } from '../engine/page/check.js';
import { PAGE_SIZES, type PageSize } from '../engine/page/limits.js';
import { metaField, STORE_ID } from '../engine/page/meta.js';
import { META_PAGE, Page } from '../engine/page/page.js';

export const DATA = 'data';
export const CONTROL = 'control';
export const LOCK = 'lock';
export const PROBE = 'lock.probe';
/** The folder of the locks and the scratch files of sharers. */
export const SHARED = 'lock.shared';
export const WAL = 'wal';
export const DOUBLEWRITE = 'doublewrite';
/** A store exists from the moment that its control file gets its name. Until then it has one of these. */
export const CONTROL_OF_NEW_STORE = 'control.new';
export const CONTROL_OF_COPY = 'control.incomplete';

/** What systems and tools leave in a folder that its user thinks of as empty, in lower case. */
const CLUTTER = new Set([
  ...[LOCK, PROBE, SHARED],
  ...['.gitkeep', '.keep', '.gitignore', '.hgkeep', '.empty', '.placeholder'],
  ...['lost+found', '.directory', '.snapshot', '.snapshots', '.zfs', '@eadir'],
  ...['.ds_store', '.localized', '.fseventsd', '.spotlight-v100', '.temporaryitems', '.trashes', 'icon\r'],
  ...['thumbs.db', 'ehthumbs.db', 'desktop.ini', '$recycle.bin', 'system volume information'],
]);
/** macOS's attribute files on foreign disks, a Linux desktop's bin, and the scratch file of `untorn probe`. */
const CLUTTER_PREFIXES = ['._', '.Trash-', '.untorn-probe-'];

export function notAStore(folder: string, why: string): UntornError {
  return new UntornError('UNTORN_NOT_A_STORE', `${folder} is not an untorn store: ${why}.`);
}

export function isVacant(names: string[]): boolean {
  return names.every(
    (name) => CLUTTER.has(name.toLowerCase()) || CLUTTER_PREFIXES.some((start) => name.startsWith(start)),
  );
}

/** The store that a data file says it belongs to, if its page 0 is intact. */
export function identifyData(volume: Volume, folder: string): { storeId: number; pageSize: PageSize } | undefined {
  const path = join(folder, DATA);
  if (volume.list(path) !== 'file') return undefined;
  const bytes = readFile(volume, path, Math.max(...PAGE_SIZES));
  for (const pageSize of PAGE_SIZES.filter((size) => size <= bytes.length)) {
    const page = new Page(bytes.subarray(0, pageSize));
    const storeId = metaField(page, STORE_ID);
    if (page.kind === META_PAGE && pageProblem(page, 0, storeId) === undefined) return { storeId, pageSize };
  }
  return undefined;
}

/** The folder's control file, or `undefined` if a new store may be made there. It changes nothing. */
export function findStore(volume: Volume, folder: string): Control | undefined {
  const names = volume.list(folder) ?? [];
  if (names === 'file') throw notAStore(folder, 'it is a file, and a store is a folder');
  const path = join(folder, CONTROL);
  const hasControl = volume.list(path) === 'file';
  if (hasControl) {
    const bytes = readFile(volume, path, CONTROL_FILE_SIZE);
    if (looksLikeControl(bytes)) return decodeControl(bytes, path);
  } else if (names.includes(CONTROL_OF_COPY)) {
    throw notAStore(folder, 'it is a backup or a salvage that was cut short. Remove it and make it again');
  } else {
    const unfinished = names.includes(CONTROL_OF_NEW_STORE) ? [CONTROL_OF_NEW_STORE, DATA] : [];
    if (isVacant(names.filter((name) => !unfinished.includes(name)))) return undefined;
  }
  if (identifyData(volume, folder) !== undefined || [DATA, LOCK, WAL].every((name) => names.includes(name))) {
    throw corrupt(`The control file ${path} is ${hasControl ? 'damaged' : 'missing'}`);
  }
  throw notAStore(folder, 'it holds other files. Choose a new or empty folder');
}
