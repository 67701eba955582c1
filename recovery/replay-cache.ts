import { FailureLatch } from '../base/failure-latch.js';
import type { DeviceFile, Ticket, Volume } from '../device/device.js';
import { Cache } from '../engine/cache/cache.js';
import { PageWriter } from '../engine/cache/page-writer.js';
import { DataFile } from '../engine/disk/data-file.js';
import { NoProtection, type Protection } from '../engine/disk/protection.js';
import type { SyncedLog } from '../wal/log.js';

/** A log that is only being read is all on disk. */
const FINISHED_LOG: SyncedLog = { reach: () => true, syncTo: () => {} };

/** A cache to replay a log in. It has a page writer of its own, which has no log to wait for. */
export class ReplayCache {
  readonly writer: PageWriter;

  constructor(
    volume: Volume,
    readonly cache: Cache,
    protection: Protection,
    readonly latch: FailureLatch,
  ) {
    this.writer = new PageWriter(volume, cache.data, protection, FINISHED_LOG, latch);
    cache.writeThrough(this.writer);
  }

  /** For a file that nobody will read after a power cut, and whose failure stops no store. It gets a new id. */
  static ofNewFile(volume: Volume, file: DeviceFile, pageSize: number, size: number): ReplayCache {
    const data = new DataFile(file, pageSize, volume.random(), () => Number.POSITIVE_INFINITY);
    return new ReplayCache(volume, new Cache(data, size), new NoProtection(), new FailureLatch());
  }

  /** Sends every dirty page to the file, and a sync after them. */
  flush(): Ticket {
    this.writer.write(this.cache.dirtyFrames());
    return this.writer.sync();
  }

  close(): void {
    this.writer.close();
  }
}
