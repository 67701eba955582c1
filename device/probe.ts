import { randomBytes } from 'node:crypto';
import { closeSync, openSync, realpathSync, rmSync, type Stats, statSync } from 'node:fs';
import { type as systemName } from 'node:os';
import { dirname, join } from 'node:path';
import { hasCode, invalidArgument, messageOf, UntornError } from '../base/error.js';
import { atomicObstacle } from './atomic-limits.js';
import type { AtomicWriteSupport } from './device.js';
import { ioError, systemCode } from './io-error.js';
import {
  type AdvertisedLimits,
  kernelIsBefore,
  kernelRelease,
  readAdvertisement,
  trustedSupport,
} from './real/files/atomic-support.js';
import { RealFile } from './real/files/file.js';
import { fileSystemType } from './real/files/mount-table.js';
import { trialFailure } from './real/files/trial-write.js';

const PAGE_SIZES = [8192, 16384];

/** What `untorn probe` found. Absent facts are `null`, so that they show in JSON. */
export interface ProbeReport {
  path: string;
  kernel: string;
  fileSystem: string | null;
  readOnly: boolean;
  limits: AdvertisedLimits | null;
  /** The largest atomic unit of the disk itself, in bytes; 0 if it has none. */
  diskUnitMax: number | null;
  verdicts: Verdict[];
}

export interface Verdict {
  pageSize: number;
  atomic: boolean;
  by: 'hardware' | 'software' | null;
  trial: Trial;
  reason: string;
  /** What would make the answer yes. */
  remedy: string | null;
}

/** One flagged write, synced and read back. It shows that the kernel accepts it, not that the disk keeps its word. */
export type Trial = { outcome: 'passed' } | { outcome: 'failed' | 'skipped'; detail: string };

/** A file of the probe's own, or why there is none. */
type Scratch = { path: string } | { path: undefined; obstacle: string; readOnly: boolean };

interface Findings extends Pick<ProbeReport, 'fileSystem' | 'limits' | 'diskUnitMax'> {
  support: AtomicWriteSupport;
  /** Whether the kernel answered at all. */
  answered: boolean;
}

/** Finds out whether pages can be written atomically in a folder, in a store or beside a file. */
export function probe(path: string): ProbeReport {
  const { realPath, stats } = locate(path);
  const folder = stats.isFile() ? dirname(realPath) : realPath;
  const scratch = createScratch(folder, stats.dev);
  try {
    // Limits can differ from file to file, so a file that the user cares about is asked first.
    const subject = stats.isFile() ? realPath : (dataFileIn(folder) ?? scratch.path);
    const findings = { fileSystem: fileSystemType(realPath) ?? null, ...ask(subject) };
    return {
      path: realPath,
      kernel: `${systemName()} ${kernelRelease()}`,
      fileSystem: findings.fileSystem,
      readOnly: scratch.path === undefined && scratch.readOnly,
      limits: findings.limits,
      diskUnitMax: findings.diskUnitMax,
      verdicts: PAGE_SIZES.map((pageSize) => judge(pageSize, findings, tryWrite(scratch, pageSize))),
    };
  } finally {
    if (scratch.path !== undefined) rmSync(scratch.path, { force: true });
  }
}

function locate(path: string): { realPath: string; stats: Stats } {
  let stats: Stats;
  try {
    stats = statSync(path);
  } catch (cause) {
    if (!['ENOENT', 'ENOTDIR'].includes(systemCode(cause))) throw ioError('examine', path, cause);
    throw new UntornError(
      'UNTORN_NOT_FOUND',
      `There is nothing at ${path}. Name an existing folder, store or file.`,
      cause,
    );
  }
  if (stats.isFile() || stats.isDirectory()) return { realPath: realpathSync(path), stats };
  throw invalidArgument(`${path} is neither a file nor a folder. To probe a disk, name a folder on it.`);
}

function dataFileIn(folder: string): string | undefined {
  const path = join(folder, 'data');
  try {
    return statSync(path).isFile() ? path : undefined;
  } catch {
    return undefined;
  }
}

function createScratch(folder: string, device: number): Scratch {
  const path = join(folder, `.untorn-probe-${randomBytes(6).toString('hex')}`);
  try {
    if (statSync(folder).dev !== device) {
      return { path: undefined, obstacle: 'the file and its folder are on different file systems', readOnly: false };
    }
    closeSync(openSync(path, 'wx', 0o600));
    return { path };
  } catch (error) {
    const code = systemCode(error);
    const readOnly = ['EROFS', 'EACCES', 'EPERM'].includes(code);
    const obstacle = readOnly ? `this place is read-only (${code})` : `no file can be made here (${code})`;
    return { path: undefined, obstacle, readOnly };
  }
}

function ask(file: string | undefined): Omit<Findings, 'fileSystem'> {
  const unanswered = (reason: string): Omit<Findings, 'fileSystem'> => ({
    limits: null,
    diskUnitMax: null,
    support: { limits: undefined, reason },
    answered: false,
  });
  if (file === undefined) return unanswered('there is no file here to ask about, and none can be made');
  try {
    const { limits, diskUnitMax } = readAdvertisement(file);
    const support = trustedSupport(limits, kernelRelease());
    return { limits: limits ?? null, diskUnitMax: diskUnitMax ?? null, support, answered: true };
  } catch (error) {
    return unanswered(messageOf(error));
  }
}

function tryWrite(scratch: Scratch, pageSize: number): Trial {
  if (scratch.path === undefined) return { outcome: 'skipped', detail: scratch.obstacle };
  try {
    const detail = trialFailure(() => new RealFile(scratch.path, 'atomic'), pageSize);
    return detail === undefined ? { outcome: 'passed' } : { outcome: 'failed', detail };
  } catch (error) {
    return { outcome: 'skipped', detail: hasCode(error, 'UNTORN_DISK_FULL') ? 'the disk is full' : messageOf(error) };
  }
}

function judge(pageSize: number, findings: Findings, trial: Trial): Verdict {
  const no = (reason: string, remedy: string): Verdict => ({
    pageSize,
    atomic: false,
    by: null,
    trial,
    reason,
    remedy,
  });
  const obstacle = atomicObstacle(findings.support, pageSize);
  if (obstacle !== undefined) return no(obstacle, remedyFor(pageSize, findings));
  if (trial.outcome === 'failed') {
    return no(
      `the limits cover a page, but the trial write failed (${trial.detail})`,
      findings.fileSystem === 'overlay'
        ? 'overlayfs does not pass atomic writes on. In a container, keep the store on a volume.'
        : 'Check the system log, and that the mount allows direct I/O.',
    );
  }
  const by = pageSize <= (findings.limits?.hardwareMax ?? 0) ? 'hardware' : 'software';
  const reason =
    by === 'hardware'
      ? 'the disk promises to write a whole page or none of it'
      : 'the file system writes each page to a new place, then switches to it';
  return { pageSize, atomic: true, by, trial, reason, remedy: null };
}

function remedyFor(pageSize: number, { fileSystem, diskUnitMax, support, answered }: Findings): string {
  const release = kernelRelease();
  const reflinkXfs = 'XFS made with reflink (mkfs.xfs -m reflink=1), which needs nothing of the disk';
  const anyDisk = kernelIsBefore(release, 6, 18) ? `Linux 6.18 or later and ${reflinkXfs}` : reflinkXfs;
  if (process.platform !== 'linux') return `Use Linux 6.18 or later and ${reflinkXfs}.`;
  if (!answered) return 'Probe a place that you can read and write, on a 64-bit system with koffi installed.';
  const otherSize = PAGE_SIZES.find((size) => atomicObstacle(support, size) === undefined);
  if (otherSize !== undefined) return `Create the store with pageSize: ${otherSize}.`;
  if ((diskUnitMax ?? 0) < pageSize) {
    return `Use ${anyDisk}; or ext4 with bigalloc on a disk whose atomic unit is at least ${pageSize} bytes.`;
  }
  if (fileSystem !== 'ext4') return `The disk can do it. Use ${anyDisk}; or ext4 with bigalloc.`;
  return `The disk can do it. Use ext4 made with clusters of a page (mkfs.ext4 -O bigalloc -C ${pageSize}), on Linux 6.16 or later.`;
}
