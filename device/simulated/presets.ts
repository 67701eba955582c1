import type { AtomicWriteLimits } from '../device.js';
import { check, resolveOptions, type Settings, type SimulatedDeviceOptions } from './options.js';

type Preset = Readonly<SimulatedDeviceOptions>;

/** A disk with 512-byte sectors and no atomic writes. */
export const consumerDisk: Preset = Object.freeze({ sectorSize: 512 });

/** An NVMe drive that writes up to 16 KiB atomically. */
export const nvme: Preset = Object.freeze({
  sectorSize: 4096,
  atomicWrite: Object.freeze({ unitMin: 4096, unitMax: 16384 }),
});

/** The same drive, on which no atomic write may cross a multiple of 64 KiB. */
export const nvmeWithBoundary: Preset = Object.freeze({
  sectorSize: 4096,
  atomicWrite: Object.freeze({ unitMin: 4096, unitMax: 16384, boundary: 65536 }),
});

/** RAID 0. A write that spans two chunks goes to two disks, so the chunk caps the atomic unit. */
export function stripe(members: readonly Preset[], chunkSize: number): SimulatedDeviceOptions {
  const disks = resolveMembers(members);
  const sectorSize = Math.max(...disks.map((disk) => disk.sectorSize));
  const fits = Number.isSafeInteger(chunkSize) && chunkSize > 0 && chunkSize % sectorSize === 0;
  check(fits, 'chunkSize', `a multiple of the sector size of ${sectorSize}`, chunkSize);
  let unitCap = sectorSize;
  while (chunkSize % (unitCap * 2) === 0) unitCap *= 2;
  return combine(disks, unitCap, disks.length);
}

/** RAID 1. Every write goes to every member. */
export function mirror(members: readonly Preset[]): SimulatedDeviceOptions {
  return combine(resolveMembers(members), Infinity, 1);
}

function resolveMembers(members: readonly Preset[]): Settings[] {
  check(Array.isArray(members) && members.length > 0, 'members', 'an array of at least one device', members);
  return members.map(resolveOptions);
}

/** `width` is how many members hold different data. What is at its default stays out, so that spreads keep it. */
function combine(disks: Settings[], unitCap: number, width: number): SimulatedDeviceOptions {
  const atomicWrite = sharedLimits(disks, unitCap);
  const capacity = width * Math.min(...disks.map((disk) => disk.capacity));
  const bandwidth = width * Math.min(...disks.map((disk) => disk.bandwidth));
  const syncLatency = Math.max(...disks.map((disk) => disk.syncLatency));
  const shortTransfers = Math.max(...disks.map((disk) => disk.shortTransfers));
  return {
    sectorSize: disks.some((disk) => disk.sectorSize === 4096) ? 4096 : 512,
    ...(atomicWrite && { atomicWrite }),
    ...(atomicWrite && disks.some((disk) => disk.lies) && { lies: true }),
    ...(capacity < Infinity && { capacity }),
    ...(bandwidth < Infinity && { bandwidth }),
    ...(syncLatency > 0 && { syncLatency }),
    ...(shortTransfers > 0 && { shortTransfers }),
  };
}

function sharedLimits(disks: Settings[], unitCap: number): AtomicWriteLimits | undefined {
  let unitMin = 0;
  let unitMax = unitCap;
  let boundary = 0;
  for (const { atomicWrite } of disks) {
    if (atomicWrite === undefined) return undefined;
    unitMin = Math.max(unitMin, atomicWrite.unitMin);
    unitMax = Math.min(unitMax, atomicWrite.unitMax);
    boundary = greatestCommonDivisor(boundary, atomicWrite.boundary ?? 0);
  }
  if (unitMin > unitMax || boundary % unitMin !== 0) return undefined;
  return boundary === 0 ? { unitMin, unitMax } : { unitMin, unitMax, boundary };
}

function greatestCommonDivisor(a: number, b: number): number {
  return b === 0 ? a : greatestCommonDivisor(b, a % b);
}
