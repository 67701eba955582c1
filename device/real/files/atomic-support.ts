import { closeSync, constants, openSync, readFileSync, realpathSync, statfsSync } from 'node:fs';
import { dirname } from 'node:path';
import { messageOf } from '../../../base/error.js';
import type { AtomicWriteLimits, AtomicWriteSupport } from '../../device.js';
import { linux } from '../system/linux.js';
import { loadModule } from '../system/native.js';
import { RealFile } from './file.js';
import { trialFailure } from './trial-write.js';

// Offsets in `struct statx`.
const ATTRIBUTES = 8;
const DEVICE_MAJOR = 136;
const DEVICE_MINOR = 140;
const UNIT_MIN = 168;
const UNIT_MAX = 172;
const UNIT_MAX_OPT = 184;

const STATX_ATTR_WRITE_ATOMIC = 0x400000;
const O_TMPFILE = 0o20000000 | constants.O_DIRECTORY;
const XFS_MAGIC = 0x58465342;

export interface AdvertisedLimits extends Required<AtomicWriteLimits> {
  /** The longest write that the disk itself keeps whole. The file system does longer ones by copy-on-write. */
  hardwareMax: number;
}

/** What the kernel says of one file. */
export interface Advertisement {
  limits: AdvertisedLimits | undefined;
  /** The largest atomic unit of the disk under the file system: 0 for none, `undefined` if sysfs does not say. */
  diskUnitMax: number | undefined;
}

export function kernelRelease(): string {
  return (loadModule('node:os') as typeof import('node:os')).release();
}

export function kernelIsBefore(release: string, major: number, minor: number): boolean {
  const [actualMajor = 0, actualMinor = 0] = release.split('.').map((part) => Number.parseInt(part, 10));
  return actualMajor < major || (actualMajor === major && actualMinor < minor);
}

/** Asks about an existing file. overlayfs passes on the limits of what is under it but not the writes: hence the trial. */
export function atomicWriteSupport(path: string, trialSize?: number): AtomicWriteSupport {
  const support = advertisedSupport(path);
  const { limits } = support;
  if (limits === undefined || trialSize === undefined) return support;
  if (trialSize < limits.unitMin || trialSize > limits.unitMax) return support;
  // The scratch file has no name, so not even a crash leaves it behind.
  const openBeside = (flags: number): number => openSync(dirname(realpathSync.native(path)), flags | O_TMPFILE, 0o600);
  const failure = trialFailure(() => new RealFile(dirname(path), 'atomic', openBeside), trialSize);
  if (failure === undefined) return support;
  return { limits: undefined, reason: `the limits cover a page, but the trial write failed (${failure})` };
}

function advertisedSupport(path: string): AtomicWriteSupport {
  try {
    return trustedSupport(readAdvertisement(path).limits, kernelRelease());
  } catch (error) {
    return { limits: undefined, reason: messageOf(error) };
  }
}

/** The part of the advertised limits that data can be trusted to. */
export function trustedSupport(advertised: AdvertisedLimits | undefined, release: string): AtomicWriteSupport {
  if (advertised === undefined) {
    const reason = kernelIsBefore(release, 6, 13)
      ? `Linux ${release} has no atomic writes to files, which came in 6.13`
      : 'this file system does not offer atomic writes on this disk';
    return { limits: undefined, reason };
  }
  const { unitMin, boundary, hardwareMax } = advertised;
  const unitMax = kernelIsBefore(release, 6, 18) ? hardwareMax : advertised.unitMax;
  if (unitMax >= unitMin) return { limits: { unitMin, unitMax, boundary } };
  return { limits: undefined, reason: 'XFS does atomic writes in software here, which had bugs before Linux 6.18' };
}

/** Throws where the question cannot be asked, as on other systems. */
export function readAdvertisement(path: string): Advertisement {
  const statx = statxOf(path);
  const disk = `${statx.readUInt32LE(DEVICE_MAJOR)}:${statx.readUInt32LE(DEVICE_MINOR)}`;
  const diskUnitMax = diskLimit(disk, 'atomic_write_unit_max_bytes');
  const unitMin = statx.readUInt32LE(UNIT_MIN);
  const unitMax = statx.readUInt32LE(UNIT_MAX);
  // ext4 sets the bit in the mask even where it has no support, so only the attribute counts.
  if ((statx.readUInt32LE(ATTRIBUTES) & STATX_ATTR_WRITE_ATOMIC) === 0 || unitMax === 0) {
    return { limits: undefined, diskUnitMax };
  }
  // Only XFS goes beyond the disk, and it then offers more than one block. Elsewhere the third limit is left at 0.
  const copiesOnWrite = unitMax > unitMin && statfsSync(path).type === XFS_MAGIC;
  const hardwareMax = copiesOnWrite ? statx.readUInt32LE(UNIT_MAX_OPT) : unitMax;
  const boundary = diskLimit(disk, 'atomic_write_boundary_bytes') ?? 0;
  return { limits: { unitMin, unitMax, boundary, hardwareMax }, diskUnitMax };
}

function statxOf(path: string): Buffer {
  const { statx } = linux();
  const fd = openSync(path, 'r');
  try {
    return statx(fd);
  } finally {
    closeSync(fd);
  }
}

function diskLimit(disk: string, name: string): number | undefined {
  // A partition has no queue of its own: its disk's is one folder up.
  for (const queue of ['queue', '../queue']) {
    try {
      return Number(readFileSync(`/sys/dev/block/${disk}/${queue}/${name}`, 'latin1'));
    } catch {
      // Not a block device, an older kernel, or no sysfs.
    }
  }
  return undefined;
}
