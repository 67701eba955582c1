/** The doublewrite file is a row of slots, each a sealed page, which carries its own number, LSN and checksum. */
import { dirname } from 'node:path';
import { MIB } from '../../base/bytes.js';
import type { DeviceFile, Operation, Volume } from '../../device/device.js';
import { writeFile } from '../../device/files.js';
import type { PageNumber } from '../page/page.js';
import { type Batch, NoProtection, writeInPlace } from './protection.js';

export const DOUBLEWRITE_SIZE = 2 * MIB;

/** The copy is in a staging file, synced before the page is written in place: only one of the two can tear. */
export class Doublewrite extends NoProtection {
  constructor(
    private readonly file: DeviceFile,
    /** Where the next copy goes. */
    public position: number,
    private readonly rebuiltFrom: PageNumber = Number.POSITIVE_INFINITY,
  ) {
    super();
  }

  /**
   * Starts the file afresh. The data file must hold, synced, all that an earlier one held. Pages from `rebuiltFrom`
   * on go without a copy: the caller knows that the log builds them from nothing.
   */
  static start(volume: Volume, path: string, rebuiltFrom?: PageNumber): Doublewrite {
    writeFile(volume, path, Buffer.alloc(DOUBLEWRITE_SIZE));
    volume.syncFolder(dirname(path));
    return new Doublewrite(volume.open(path, 'write'), 0, rebuiltFrom);
  }

  override writeJob(batch: Batch): Operation[] {
    const [lowest] = batch.pages;
    if (lowest >= this.rebuiltFrom) return writeInPlace(batch);
    const length = batch.pages.length * batch.pageSize;
    const job: Operation[] = [];
    if (this.position + length > DOUBLEWRITE_SIZE) {
      // A slot is reused only once the page that it stood in for is on disk.
      job.push({ kind: 'sync', file: batch.data });
      this.position = 0;
    }
    job.push(
      { kind: 'write', file: this.file, source: batch.source, start: 0, length, position: this.position },
      { kind: 'sync', file: this.file },
      ...writeInPlace(batch),
    );
    this.position += length;
    return job;
  }

  override close(): void {
    this.file.close();
  }
}
