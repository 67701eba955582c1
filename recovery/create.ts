/** Making a store. A power cut at any point leaves a folder that is either a whole store or known to be none. */
import { dirname, join } from 'node:path';
import { copyBytes } from '../base/bytes.js';
import type { DeviceFile, OpenMode, Volume } from '../device/device.js';
import { withFile } from '../device/files.js';
import { type ControlState, closedState, encodeControl } from '../engine/disk/control.js';
import { formatFreeMap } from '../engine/page/free-map.js';
import type { PageSize } from '../engine/page/limits.js';
import { META_END, NEXT_TREE_ID, PAGE_COUNT, STORE_ID } from '../engine/page/meta.js';
import { addEntry } from '../engine/page/node.js';
import { LEAF_PAGE, META_PAGE, NO_OWNER, Page } from '../engine/page/page.js';
import { CATALOG, catalogEntry, MAIN_TREE_ID, MAIN_TREE_NAME, nameKey } from '../engine/tree/catalog.js';
import { type DiskWork, doHere } from './disk-work.js';
import { CONTROL, CONTROL_OF_NEW_STORE, DATA } from './store-folder.js';

/** The meta page, the first free map, the catalog and, if its encodings are given, the empty main tree. */
export function writeFirstPages(
  data: DeviceFile,
  storeId: number,
  pageSize: PageSize,
  encodings: number | undefined,
): void {
  const pages = Array.from({ length: CATALOG.root + 1 }, () => Page.allocate(pageSize));
  const [meta, map, catalog] = pages;
  formatFreeMap(map);
  catalog.format(LEAF_PAGE, CATALOG, 0);
  if (encodings !== undefined) {
    const mainTree = { id: MAIN_TREE_ID, root: pages.length, encodings };
    pages.push(Page.allocate(pageSize));
    pages[mainTree.root].format(LEAF_PAGE, mainTree, 0);
    const name = nameKey(MAIN_TREE_NAME);
    const entry = catalogEntry(mainTree);
    copyBytes(entry.view, 0, catalog.view, addEntry(catalog, 0, name.view, 0, name.length, entry.length), entry.length);
  }
  meta.format(META_PAGE, NO_OWNER, 0);
  meta.gapStart = META_END;
  meta.view.setUint32(STORE_ID, storeId, true);
  meta.view.setUint32(PAGE_COUNT, pages.length, true);
  meta.view.setUint32(NEXT_TREE_ID, encodings === undefined ? MAIN_TREE_ID : MAIN_TREE_ID + 1, true);
  for (const [number, page] of pages.entries()) {
    page.number = number;
    page.seal(storeId);
    data.write(page.bytes, 0, pageSize, number * pageSize);
  }
}

/** A folder that we may not open, or whose file system has no such sync, is not one that we just changed. */
const NOT_OURS_TO_SYNC = new Set<unknown>(['EACCES', 'EPERM', 'EROFS', 'EINVAL', 'ENOTSUP']);

/** Syncs every name on the way to a folder (invariant 12), as a process that died may have made any of them. */
function* syncAncestors(folder: string): DiskWork {
  for (let child = folder; dirname(child) !== child; child = dirname(child)) {
    try {
      yield { kind: 'syncFolder', path: dirname(child) };
    } catch (error) {
      const cause = (error as Error).cause as NodeJS.ErrnoException | undefined;
      if (!NOT_OURS_TO_SYNC.has(cause?.code)) throw error;
    }
  }
}

/** Marks the folder as unfinished, durably, and only then makes the empty data file. */
export function* beginStore(volume: Volume, folder: string, marker: string): DiskWork {
  volume.open(join(folder, marker), 'create').close();
  yield { kind: 'syncFolder', path: folder };
  yield* syncAncestors(folder);
  volume.open(join(folder, DATA), 'create').close();
}

/** Turns the marker into the control file. The data file must be synced. */
export function* finishStore(volume: Volume, folder: string, marker: string, state: ControlState): DiskWork {
  const content = encodeControl(state);
  const file = volume.open(join(folder, marker), 'create');
  try {
    file.write(content, 0, content.length, 0);
    yield { kind: 'sync', file };
  } finally {
    file.close();
  }
  yield { kind: 'syncFolder', path: folder };
  volume.rename(join(folder, marker), join(folder, CONTROL));
  yield { kind: 'syncFolder', path: folder };
}

export function createStore(
  volume: Volume,
  folder: string,
  pageSize: PageSize,
  encodings: number,
  mode: OpenMode,
): void {
  const storeId = volume.random();
  doHere(volume, beginStore(volume, folder, CONTROL_OF_NEW_STORE));
  withFile(volume, join(folder, DATA), mode, (data) => {
    writeFirstPages(data, storeId, pageSize, encodings);
    data.sync();
  });
  doHere(volume, finishStore(volume, folder, CONTROL_OF_NEW_STORE, closedState(storeId, pageSize, 0, 0)));
}
