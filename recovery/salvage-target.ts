/** The store that a salvage fills. Until it is finished its control file has the marker's name, so it does not open. */
import { join } from 'node:path';
import { MIB, type Scratch } from '../base/bytes.js';
import { invalidArgument } from '../base/error.js';
import { FailureLatch } from '../base/failure-latch.js';
import type { DeviceFile, Volume } from '../device/device.js';
import { makeFolders, namesIn } from '../device/files.js';
import { Cache } from '../engine/cache.js';
import { CATALOG, createTree, MAIN_TREE_ID } from '../engine/catalog.js';
import { type ControlState, ControlWriter, closedState } from '../engine/control.js';
import { DataFile } from '../engine/data-file.js';
import type { TreeRoot } from '../engine/descent.js';
import { formatFreeMap } from '../engine/free-map.js';
import type { PageSize } from '../engine/limits.js';
import { META_END, NEXT_TREE_ID, PAGE_COUNT, STORE_ID } from '../engine/meta.js';
import { LEAF_PAGE, META_PAGE, NO_OWNER, Page } from '../engine/page.js';
import { NoProtection } from '../engine/protection.js';
import { RedoPoints } from '../engine/redo-points.js';
import { Snapshots } from '../engine/snapshots.js';
import { put } from '../engine/tree-insert.js';
import { WriteSide } from '../engine/write-side.js';
import { beginStore, finishStore } from './create.js';
import { logFolderOf } from './recover.js';
import { CONTROL, CONTROL_OF_COPY, DATA, isVacant, LOCK, WAL } from './store-folder.js';

const SCRATCH = 'salvage.pages';
const CACHE_SIZE = 16 * MIB;
const CHECKPOINT = { interval: 60_000, maxWalSize: 64 * MIB, stripes: 1 };

export interface Target {
  /** A file for the salvage's own use, which is gone in the end. */
  scratch: DeviceFile;
  /** The main tree must come first. */
  createTree(name: string, encodings: number): TreeRoot;
  put(tree: TreeRoot, key: Scratch, value: Scratch): void;
}

/** Makes a store in a new or empty folder and has `fill` fill it. A failure removes what was made. */
export function buildStore<T>(volume: Volume, folder: string, pageSize: PageSize, fill: (target: Target) => T): T {
  refuseOccupied(volume, folder);
  const made = makeFolders(volume, folder);
  const lock = volume.lock(join(folder, LOCK), 'exclusive');
  try {
    refuseOccupied(volume, folder);
    try {
      beginStore(volume, folder, CONTROL_OF_COPY);
      const { result, state } = fillStore(volume, folder, pageSize, fill);
      volume.remove(join(folder, SCRATCH));
      finishStore(volume, folder, CONTROL_OF_COPY, state);
      return result;
    } catch (error) {
      discard(volume, folder, made);
      throw error;
    }
  } finally {
    lock.release();
  }
}

function refuseOccupied(volume: Volume, folder: string): void {
  const names = volume.list(folder) ?? [];
  if (names === 'file' || !isVacant(names)) {
    throw invalidArgument(`The salvage target ${folder} is occupied. Name a new or empty folder.`);
  }
}

function fillStore<T>(
  volume: Volume,
  folder: string,
  pageSize: PageSize,
  fill: (target: Target) => T,
): { result: T; state: ControlState } {
  const taken: { close(): void }[] = [];
  const keep = <R extends { close(): void }>(resource: R): R => {
    taken.push(resource);
    return resource;
  };
  try {
    const data = new DataFile(keep(volume.open(join(folder, DATA), 'write')), pageSize, volume.random(), () => 0);
    const marker = keep(volume.open(join(folder, CONTROL_OF_COPY), 'write'));
    const scratch = keep(volume.open(join(folder, SCRATCH), 'create'));
    writeFirstPages(data);
    const side = keep(startWriting(volume, folder, data, marker));
    const result = fill({
      scratch,
      createTree(name, encodings) {
        const tree = createTree(side.transaction, name, encodings);
        side.commit();
        return tree;
      },
      put(tree, key, value) {
        put(side.transaction, tree, key, value);
        side.commit();
      },
    });
    side.finish();
    return { result, state: closedState(data.storeId, pageSize, side.log.end, side.checkpointer.state.stamp) };
  } finally {
    for (const resource of taken.reverse()) resource.close();
  }
}

/** The meta page, the first free map and an empty catalog. */
function writeFirstPages({ file, pageSize, storeId }: DataFile): void {
  const pages = Array.from({ length: CATALOG.root + 1 }, () => Page.allocate(pageSize));
  const [meta, map, catalog] = pages;
  meta.format(META_PAGE, NO_OWNER, 0);
  meta.gapStart = META_END;
  meta.view.setUint32(STORE_ID, storeId, true);
  meta.view.setUint32(PAGE_COUNT, pages.length, true);
  meta.view.setUint32(NEXT_TREE_ID, MAIN_TREE_ID, true);
  formatFreeMap(map);
  catalog.format(LEAF_PAGE, CATALOG, 0);
  for (const [number, page] of pages.entries()) {
    page.number = number;
    page.seal(storeId);
    file.write(page.bytes, 0, pageSize, number * pageSize);
  }
}

/** Torn pages need no protection here: a store that a power cut catches in the making is never opened. */
function startWriting(volume: Volume, folder: string, data: DataFile, marker: DeviceFile): WriteSide {
  const state = { ...closedState(data.storeId, data.pageSize as PageSize, 0, 0), inUse: true };
  const cache = new Cache(data, CACHE_SIZE);
  volume.makeFolder(join(folder, WAL));
  return new WriteSide({
    cache,
    snapshots: new Snapshots(cache, 0),
    latch: new FailureLatch(),
    folder: logFolderOf(volume, folder, state),
    control: new ControlWriter(volume, marker, { state, sequence: 0, writeFirst: 0 }),
    state,
    protection: new NoProtection(),
    redoPoints: RedoPoints.allAt(0, CHECKPOINT.stripes),
    checkpoint: CHECKPOINT,
    compressImages: false,
    onProgress: () => {},
  });
}

/** The marker goes last, so whatever a cut leaves still does not open. */
function discard(volume: Volume, folder: string, madeFolders: string[]): void {
  try {
    const segments = namesIn(volume, join(folder, WAL)).map((name) => join(WAL, name));
    for (const name of [CONTROL, DATA, SCRATCH, ...segments, WAL]) volume.remove(join(folder, name));
    volume.syncFolder(folder);
    for (const name of [CONTROL_OF_COPY, LOCK]) volume.remove(join(folder, name));
    for (const made of madeFolders.toReversed()) volume.remove(made);
  } catch {
    // The failure that led here is the one to report.
  }
}
