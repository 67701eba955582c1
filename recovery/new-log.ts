import { join } from 'node:path';
import type { Volume } from '../device/device.js';
import { FRESH_COPY_SUFFIX } from '../device/files.js';
import type { ControlState } from '../engine/disk/control.js';
import type { ProtectionName } from '../engine/disk/protection.js';
import type { Lsn } from '../wal/frame.js';
import { DOUBLEWRITE, WAL } from './store-folder.js';

/**
 * Readies the folder for a new log, and returns what the control file is to say, but for where that log starts. The
 * data file holds everything up to `end`, so every stripe starts there (invariant 14).
 */
export function prepareNewLog(
  volume: Volume,
  folder: string,
  old: ControlState,
  protection: ProtectionName,
  stripes: number,
  end: Lsn,
): ControlState {
  const doublewrite = join(folder, DOUBLEWRITE);
  volume.remove(doublewrite + FRESH_COPY_SUFFIX);
  volume.remove(doublewrite);
  volume.makeFolder(join(folder, WAL));
  volume.syncFolder(folder);
  // Random, so that the logs of two copies of a store that went separate ways do not pass for each other.
  const generation = (old.generation + 1 + (volume.random() % 0xffff0000)) >>> 0;
  return { ...old, generation, inUse: true, protection, redoPoints: new Array<Lsn>(stripes).fill(end) };
}
