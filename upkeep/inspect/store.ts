/** Getting at the files of a store that may be crashed or damaged, without recovering or changing anything. */
import { join } from 'node:path';
import { hasCode, UntornError } from '../../base/error.js';
import type { DeviceFile, Volume } from '../../device/device.js';
import { namesIn, readFile } from '../../device/files.js';
import type { ControlState } from '../../engine/disk/control.js';
import { layoutProblem, pageProblem } from '../../engine/page/check.js';
import { PAGE_SIZES, type PageSize } from '../../engine/page/limits.js';
import { NO_OWNER, Page, type PageNumber } from '../../engine/page/page.js';
import { DATA, findStore, identifyData, LOCK, SHARED, WAL } from '../../recovery/store-folder.js';
import { goesPast } from '../../wal/log-reader.js';
import {
  type LogFolder,
  listSegments,
  readSegmentHeader,
  SEGMENT_HEADER_SIZE,
  segmentPath,
} from '../../wal/segment.js';

/** How many pages, spread over the data file, are asked for the store's id when page 0 cannot give it. */
const SAMPLED_PAGES = 1024;
const CRC_POLYNOMIAL = 0xedb88320;
const CHECKSUM_SIZE = 4;

export interface StoreFiles {
  volume: Volume;
  folder: string;
  storeId: number;
  pageSize: PageSize;
  /** Absent if the control file is missing, damaged, out of date or another store's. */
  control: ControlState | undefined;
  /** Absent if the data file is missing. */
  data: DeviceFile | undefined;
  /** Absent if the store was closed, or if nothing says whose log it is. */
  log: LogFolder | undefined;
}

type Identity = Pick<StoreFiles, 'storeId' | 'pageSize'>;

/** Sharers hold the lock as readers do. */
function refuseSharers(volume: Volume, folder: string): void {
  try {
    volume.lock(join(folder, LOCK), 'exclusive').release();
  } catch (error) {
    if (!hasCode(error, 'UNTORN_LOCKED')) return;
    const message = `The store at ${folder} is open, and its files must be at rest for this. Close it, or use a backup.`;
    throw new UntornError('UNTORN_LOCKED', message);
  }
}

/** Runs `use` under the readers' lock, so that no writer changes the files meanwhile. */
export async function withStoreFiles<T>(
  volume: Volume,
  folder: string,
  use: (files: StoreFiles) => T | Promise<T>,
): Promise<T> {
  const names = namesIn(volume, folder);
  if (names.includes(SHARED)) refuseSharers(volume, folder);
  // Locking would make the file. A store that has none is open nowhere.
  const lock = names.includes(LOCK) ? volume.lock(join(folder, LOCK), 'shared') : undefined;
  let data: DeviceFile | undefined;
  try {
    if (volume.list(join(folder, DATA)) === 'file') data = volume.open(join(folder, DATA), 'read');
    return await use(identify(volume, folder, data));
  } finally {
    data?.close();
    lock?.release();
  }
}

/** Fills `page` from the data file, with zeros past its end, and returns what is wrong with it, if anything. */
export function readStoredPage({ data, storeId }: StoreFiles, number: PageNumber, page: Page): string | undefined {
  const length = data?.read(page.bytes, 0, page.size, number * page.size) ?? 0;
  page.bytes.fill(0, length);
  if (length < page.size) return 'is cut off by the end of the file';
  return pageProblem(page, number, storeId);
}

export function storedPageCount({ data, pageSize }: StoreFiles): number {
  return Math.ceil((data?.size() ?? 0) / pageSize);
}

export function isBadSector(error: unknown): boolean {
  return hasCode(error, 'UNTORN_IO') && (error.cause as NodeJS.ErrnoException | undefined)?.code === 'EIO';
}

function identify(volume: Volume, folder: string, data: DeviceFile | undefined): StoreFiles {
  let control: ControlState | undefined;
  let refusal: unknown = new UntornError('UNTORN_NOT_FOUND', `There is no store at ${folder}. Check the path.`);
  try {
    control = findStore(volume, folder)?.state;
  } catch (error) {
    if (!hasCode(error, 'UNTORN_CORRUPT')) throw error;
    const message = `Neither the control file nor the pages of ${folder} are readable. Restore a backup.`;
    refusal = new UntornError('UNTORN_CORRUPT', message, error);
  }
  let identity: Identity | undefined;
  try {
    identity = identifyData(volume, folder);
  } catch (error) {
    if (!isBadSector(error)) throw error;
    refusal = error;
  }
  identity ??= control ?? (data && identifyFromChecksums(data));
  if (identity === undefined) throw refusal;
  const { storeId, pageSize } = identity;
  if (control?.storeId !== storeId) control = undefined;

  const path = join(folder, WAL);
  const generation = control?.inUse ? control.generation : newestGeneration(volume, path, storeId);
  let log = generation === undefined ? undefined : { volume, path, storeId, generation };
  if (log !== undefined && control?.inUse === false) {
    // A log that goes on past a clean close shows the control file to be an older copy.
    if (goesPast(log, control.start.lsn)) control = undefined;
    else log = undefined;
  }
  return { volume, folder, storeId, pageSize, control, data, log };
}

function newestGeneration(volume: Volume, path: string, storeId: number): number | undefined {
  for (const number of listSegments(volume, path).reverse()) {
    const header = readSegmentHeader(readFile(volume, segmentPath(path, number), SEGMENT_HEADER_SIZE));
    if (header?.storeId === storeId) return header.generation;
  }
  return undefined;
}

/** Each page's checksum is seeded with the store's id, so two pages that imply the same seed give it away. */
function identifyFromChecksums(data: DeviceFile): Identity | undefined {
  for (const pageSize of PAGE_SIZES) {
    const page = Page.allocate(pageSize);
    const count = Math.floor(data.size() / pageSize);
    const seeds = new Set<number>();
    for (let number = 1; number < count; number += Math.ceil(count / SAMPLED_PAGES)) {
      data.read(page.bytes, 0, pageSize, number * pageSize);
      if (page.number !== number || page.tree === NO_OWNER.id || layoutProblem(page) !== undefined) continue;
      const storeId = impliedSeed(page);
      if (seeds.has(storeId)) return { storeId, pageSize };
      seeds.add(storeId);
    }
  }
  return undefined;
}

/** A CRC is linear: the seed's share of it is the seed shifted through the register, which can be run backwards. */
function impliedSeed(page: Page): number {
  let register = page.checksum ^ page.computeChecksum(0);
  for (let bits = 8 * (page.size - CHECKSUM_SIZE); bits > 0; bits--) {
    register = register < 0 ? ((register ^ CRC_POLYNOMIAL) << 1) | 1 : register << 1;
  }
  return register >>> 0;
}
