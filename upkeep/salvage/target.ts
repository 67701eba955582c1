/** The store that a salvage fills. Until it is finished its control file has the marker's name, so it does not open. */

import { join } from 'node:path';
import { MIB, type Scratch } from '../../base/bytes.js';
import { FailureLatch } from '../../base/failure-latch.js';
import { runNow } from '../../base/steps.js';
import type { DeviceFile, Volume } from '../../device/device.js';
import { Cache } from '../../engine/cache/cache.js';
import { Deadlines, NEVER } from '../../engine/deadlines.js';
import { type ControlState, ControlWriter, closedState } from '../../engine/disk/control.js';
import { DataFile } from '../../engine/disk/data-file.js';
import { NoProtection } from '../../engine/disk/protection.js';
import { RedoPoints } from '../../engine/disk/redo-points.js';
import { featuresOf } from '../../engine/hidden-trees.js';
import type { PageSize } from '../../engine/page/limits.js';
import { search } from '../../engine/page/node.js';
import { Snapshots } from '../../engine/transaction/snapshots.js';
import { createTree } from '../../engine/tree/catalog.js';
import { descend, type TreeRoot } from '../../engine/tree/descent.js';
import { put } from '../../engine/tree/insert.js';
import { WriteSide } from '../../engine/write-side.js';
import { writeFirstPages } from '../../recovery/create.js';
import { doHere } from '../../recovery/disk-work.js';
import { logFolderOf } from '../../recovery/recover.js';
import { ReplayCache } from '../../recovery/replay-cache.js';
import { CONTROL_OF_COPY, DATA, WAL } from '../../recovery/store-folder.js';
import { CopyFolder } from '../copy-folder.js';
import type { StoreFiles } from '../inspect/store.js';

const CACHE_SIZE = 16 * MIB;
const CHECKPOINT = { interval: 60_000, maxWalSize: 64 * MIB, stripes: 1 };

export interface Target {
  /** Pages for the salvage's own use, in a file that is gone in the end. */
  scratch: Cache;
  /** The main tree must come first. */
  createTree(name: string, encodings: number): TreeRoot;
  put(tree: TreeRoot, key: Scratch, value: Scratch): void;
  /** An entry that the copy lacks, or that has a deadline already, is left as it is. */
  setDeadline(tree: TreeRoot, key: Scratch, deadline: number): void;
}

/** Makes a store in a new or empty folder and has `fill` fill it. A failure removes what was made. */
export function buildStore<T>(source: StoreFiles, folder: string, fill: (target: Target) => T): T {
  const { volume, pageSize } = source;
  const copy = new CopyFolder(volume, source.folder, folder, 'salvage');
  try {
    doHere(volume, copy.begin());
    const { result, state } = fillStore(volume, copy, pageSize, fill);
    doHere(volume, copy.finish(state));
    return result;
  } finally {
    doHere(volume, copy.close());
  }
}

function fillStore<T>(
  volume: Volume,
  { path: folder, scratchPath }: CopyFolder,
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
    const scratchFile = keep(volume.open(scratchPath, 'create'));
    const scratch = keep(ReplayCache.ofNewFile(volume, scratchFile, pageSize, CACHE_SIZE)).cache;
    writeFirstPages(data.file, data.storeId, pageSize, undefined);
    const side = keep(startWriting(volume, folder, data, marker));
    const known = new Map<TreeRoot, Deadlines>();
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
      setDeadline(tree, key, deadline) {
        const { cache, transaction } = side;
        const found = known.get(tree) ?? Deadlines.find(cache, tree);
        if (found !== undefined) known.set(tree, found);
        if (search(descend(cache, tree, key, 0), key) < 0 || (found?.of(key) ?? NEVER) !== NEVER) return;
        transaction.atomically(() =>
          (found ?? Deadlines.create(transaction, tree)).change(transaction, key, NEVER, deadline),
        );
        side.commit();
      },
    });
    runNow(side.finish());
    const { stamp } = side.checkpointer.state;
    return { result, state: closedState(data.storeId, pageSize, side.log.end, stamp, featuresOf(side.cache)) };
  } finally {
    for (const resource of taken.reverse()) resource.close();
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
