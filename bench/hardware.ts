import { statfsSync } from 'node:fs';
import { arch, availableParallelism, cpus, release, totalmem, type } from 'node:os';

/** Linux's magic numbers, from statfs(2). */
const FILE_SYSTEMS: ReadonlyMap<number, string> = new Map([
  [0xef53, 'ext4'],
  [0x58465342, 'XFS'],
  [0x9123683e, 'Btrfs'],
  [0x2fc12fc1, 'ZFS'],
  [0x794c7630, 'overlayfs'],
  [0x01021994, 'tmpfs (in memory, so a sync costs nothing)'],
]);

/** One line on what a measurement ran on, with the file system that holds `folder` where it is known. */
export function describeHardware(folder: string): string {
  const parts = [
    `${cpus()[0]?.model.trim() ?? 'unknown processor'} (${arch()})`,
    `${availableParallelism()} cores`,
    `${Math.round(totalmem() / 2 ** 30)} GiB of memory`,
    `${type()} ${release()}`,
    FILE_SYSTEMS.get(statfsSync(folder).type),
    `Node ${process.versions.node}`,
  ];
  return parts.filter((part) => part !== undefined).join(', ');
}
