import { dirname } from 'node:path';
import { UntornError } from '../base/error.js';
import { atomicObstacle } from '../device/atomic-limits.js';
import type { OpenMode, Volume } from '../device/device.js';
import { Doublewrite } from '../engine/disk/doublewrite.js';
import {
  AtomicWrites,
  FullPageWrites,
  NoProtection,
  type Protection,
  type ProtectionName,
} from '../engine/disk/protection.js';
import type { RedoPoints } from '../engine/disk/redo-points.js';

export interface ProtectionChoice {
  name: ProtectionName;
  reason: string;
}

/** The device is asked on every open, since a store may have moved to another disk. A reader makes no trial write. */
export function chooseProtection(
  volume: Volume,
  path: string,
  pageSize: number,
  { protection: wanted, readOnly }: { protection: ProtectionName | 'auto' | undefined; readOnly: boolean },
): ProtectionChoice {
  if (wanted === undefined) return { name: 'full-page-writes', reason: 'it is the default' };
  if (wanted !== 'atomic' && wanted !== 'auto') return { name: wanted, reason: 'it was asked for' };
  const obstacle = atomicObstacle(volume.atomicWrites(path, readOnly ? undefined : pageSize), pageSize);
  if (obstacle === undefined) return { name: 'atomic', reason: `the device writes ${pageSize} bytes atomically` };
  if (wanted === 'auto') return { name: 'full-page-writes', reason: `atomic writes are not available: ${obstacle}` };
  throw new UntornError(
    'UNTORN_ATOMIC_WRITES_UNAVAILABLE',
    `Pages of ${pageSize} bytes cannot be written atomically in ${dirname(path)}: ${obstacle}. Use the protection 'auto', ` +
      "'full-page-writes' or 'doublewrite', or a disk whose atomic unit covers a page; `untorn probe PATH` tells more.",
  );
}

/** How to open the data file. Atomic writes pass the system's cache by, so a reader beside them must too. */
export function dataModeOf(name: ProtectionName, otherwise: 'read' | 'write' = 'write'): OpenMode {
  return name === 'atomic' ? 'atomic' : otherwise;
}

export function makeProtection(
  name: ProtectionName,
  redoPoints: RedoPoints,
  volume: Volume,
  doublewritePath: string,
): Protection {
  switch (name) {
    case 'full-page-writes':
      return new FullPageWrites(redoPoints);
    case 'doublewrite':
      return Doublewrite.start(volume, doublewritePath);
    case 'atomic':
      return new AtomicWrites();
    case 'none':
      return new NoProtection();
  }
}
