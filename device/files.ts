import { dirname, sep } from 'node:path';
import type { DeviceFile, OpenMode, Volume } from './device.js';

export function withFile<T>(volume: Volume, path: string, mode: OpenMode, use: (file: DeviceFile) => T): T {
  const file = volume.open(path, mode);
  try {
    return use(file);
  } finally {
    file.close();
  }
}

/** The start of a file, up to `limit` bytes. They go into `reuse` if that is large enough. */
export function readFile(volume: Volume, path: string, limit: number, reuse?: Buffer): Buffer {
  return withFile(volume, path, 'read', (file) => {
    const length = Math.min(file.size(), limit);
    const bytes = reuse !== undefined && reuse.length >= length ? reuse : Buffer.allocUnsafe(length);
    return bytes.subarray(0, file.read(bytes, 0, length, 0));
  });
}

/** Makes a file with this content and syncs it. Its name is not yet synced. */
export function writeFile(volume: Volume, path: string, content: Uint8Array): void {
  withFile(volume, path, 'create', (file) => {
    file.write(content, 0, content.length, 0);
    file.sync();
  });
}

/** The names in a folder; none if there is no such folder. */
export function namesIn(volume: Volume, folder: string): string[] {
  const names = volume.list(folder);
  return Array.isArray(names) ? names : [];
}

/** Whether a path is that of a folder or of something in it, by its spelling alone. */
export function isWithin(path: string, folder: string): boolean {
  return path === folder || path.startsWith(folder.endsWith(sep) ? folder : folder + sep);
}

/** Makes a folder and any missing parents, and returns the folders that it made, outermost first. */
export function makeFolders(volume: Volume, folder: string): string[] {
  if (volume.list(folder) !== undefined || dirname(folder) === folder) return [];
  const made = makeFolders(volume, dirname(folder));
  volume.makeFolder(folder);
  return [...made, folder];
}

export const FRESH_COPY_SUFFIX = '.copy';

/**
 * Makes sure that the disk holds what reads of this file show. After a failed sync the system's cache can show
 * bytes that the disk never got, and syncing again does not write them. Writing them again in place could tear
 * bytes that did arrive, so they go to a new file, which then takes the name.
 */
export function replaceWithFreshCopy(volume: Volume, path: string, limit: number): void {
  writeFile(volume, path + FRESH_COPY_SUFFIX, readFile(volume, path, limit));
  volume.rename(path + FRESH_COPY_SUFFIX, path);
  volume.syncFolder(dirname(path));
}

/** Fills `target` from `position`, in the background where the device can. */
export async function readInto(file: DeviceFile, target: Uint8Array, position: number): Promise<number> {
  return file.readLater?.(target, 0, target.length, position) ?? file.read(target, 0, target.length, position);
}
