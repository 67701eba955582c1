/** The ways to have an intact copy of a page that a power cut tore. Doublewrite has a file of its own. */
import type { DeviceFile, Operation } from '../../device/device.js';
import type { Lsn } from '../../wal/frame.js';
import type { PageNumber } from '../page/page.js';
import type { RedoPoints } from './redo-points.js';

/** The control file records a protection by its place in this list. */
export const PROTECTION_NAMES = ['full-page-writes', 'doublewrite', 'atomic', 'none'] as const;
export type ProtectionName = (typeof PROTECTION_NAMES)[number];

/** Sealed pages on their way to the data file: `source` holds them one after another, in file order. */
export interface Batch {
  data: DeviceFile;
  source: Buffer;
  pages: PageNumber[];
  pageSize: number;
}

export interface Protection {
  /** Whether a change to this page must be preceded in the log by an image of it. */
  needsImage(page: PageNumber, lastChange: Lsn): boolean;
  /** The steps that put a batch in place. Jobs run in the order in which they were asked for. */
  writeJob(batch: Batch): Operation[];
  close(): void;
}

/** One write for each run of neighbouring pages, of at most `longestRun` pages. */
export function writeInPlace({ data, source, pages, pageSize }: Batch, longestRun = pages.length): Operation[] {
  const job: Operation[] = [];
  for (let first = 0, next = 1; first < pages.length; next++) {
    if (pages[next] === pages[next - 1] + 1 && next - first < longestRun) continue;
    const length = (next - first) * pageSize;
    job.push({ kind: 'write', file: data, source, start: first * pageSize, length, position: pages[first] * pageSize });
    first = next;
  }
  return job;
}

/** No copy. A torn page is found by its checksum and cannot be repaired. */
export class NoProtection implements Protection {
  needsImage(_page: PageNumber, _lastChange: Lsn): boolean {
    return false;
  }

  writeJob(batch: Batch): Operation[] {
    return writeInPlace(batch);
  }

  close(): void {}
}

/** The copy is in the log. */
export class FullPageWrites extends NoProtection {
  constructor(private readonly redoPoints: RedoPoints) {
    super();
  }

  /** A page needs an image on its first change after its redo point: redo starts there and may find it torn (invariant 6). */
  override needsImage(page: PageNumber, lastChange: Lsn): boolean {
    return lastChange <= this.redoPoints.of(page);
  }
}

/** No copy is needed: the data file is open so that each write lands whole or not at all. */
export class AtomicWrites extends NoProtection {
  /** One page a write, because a longer one would have to be a power of two, aligned, and within the unit. */
  override writeJob(batch: Batch): Operation[] {
    return writeInPlace(batch, 1);
  }
}
