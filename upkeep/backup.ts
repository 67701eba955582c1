/**
 * A backup copies the pages one by one while writes go on, so they are from different moments. Replaying the log
 * that was written meanwhile brings them all to its end, just as recovery would.
 */
import { join } from 'node:path';
import { MIB } from '../base/bytes.js';
import type { DeviceFile } from '../device/device.js';
import type { Cache } from '../engine/cache/cache.js';
import { type ControlState, closedState } from '../engine/disk/control.js';
import { RedoPoints } from '../engine/disk/redo-points.js';
import type { Engine } from '../engine/engine.js';
import { featuresOf } from '../engine/hidden-trees.js';
import { isFree } from '../engine/page/free-map.js';
import type { PageSize } from '../engine/page/limits.js';
import { PAGE_COUNT, readMeta, STORE_ID } from '../engine/page/meta.js';
import { BLANK_PAGE, NO_OWNER, type PageNumber } from '../engine/page/page.js';
import type { Task } from '../engine/task.js';
import { Redo } from '../recovery/redo.js';
import { ReplayCache } from '../recovery/replay-cache.js';
import { DATA } from '../recovery/store-folder.js';
import type { LogPosition, Lsn } from '../wal/frame.js';
import { CopyFolder } from './copy-folder.js';

const COPY_CACHE_SIZE = 4 * MIB;
const PAGES_PER_STEP = 128;
const PAGES_PER_SYNC = 8 * PAGES_PER_STEP;

export async function backup(engine: Engine, target: string, task: Task): Promise<void> {
  const folder = new CopyFolder(engine.volume, engine.folder, target, 'backup');
  try {
    folder.begin();
    const file = engine.volume.open(join(target, DATA), 'write');
    folder.finish(await new Copy(engine, file, task).run().finally(() => file.close()));
  } finally {
    folder.close();
  }
}

/** The copy has a cache and a writer of its own, so that a failure on its disk does not stop the store. */
class Copy {
  private readonly cache: Cache;
  private readonly pages: ReplayCache;

  constructor(
    private readonly engine: Engine,
    file: DeviceFile,
    private readonly task: Task,
  ) {
    this.pages = ReplayCache.ofNewFile(engine.volume, file, engine.cache.pageSize, COPY_CACHE_SIZE);
    this.cache = this.pages.cache;
    this.pages.writer.onProgress = task.wake;
    this.pages.latch.onTrip(task.wake);
  }

  async run(): Promise<ControlState> {
    const { engine, task } = this;
    const side = engine.writeSide;
    const start = side?.log.position();
    if (start !== undefined) side?.checkpointer.holds.add(start);
    try {
      const total = readMeta(engine.cache, PAGE_COUNT);
      for (let number = 0; number < total; number++) {
        this.copyPage(number);
        if ((number + 1) % PAGES_PER_STEP > 0) continue;
        // One sync at the end could hold up the store's own page writes, which share the lane, for seconds.
        if ((number + 1) % PAGES_PER_SYNC === 0) await this.flush();
        task.report(number, total);
        await task.pause();
      }
      const end = engine.cache.data.logEnd();
      if (start !== undefined) await this.replay(start, end);
      const state = await this.finish(end);
      task.report(total, total);
      return state;
    } finally {
      if (start !== undefined) side?.checkpointer.holds.delete(start);
      this.pages.close();
    }
  }

  private copyPage(number: PageNumber): void {
    const source = this.engine.cache;
    const frame = this.cache.claim(number);
    if (isFree(source, number)) {
      // Deleted data stays behind. With this LSN, redo skips what was done to the page before it was freed.
      frame.format(BLANK_PAGE, NO_OWNER, 0);
      frame.number = number;
      frame.lsn = source.data.logEnd();
    } else {
      frame.bytes.set(source.page(number).bytes);
    }
    frame.dirty = true;
  }

  private async replay(start: LogPosition, end: Lsn): Promise<void> {
    const log = this.engine.writeSide?.log;
    if (log === undefined) return;
    log.syncTo(end);
    await this.flush();
    for (const _reached of new Redo(this.cache, RedoPoints.allAt(start.lsn, 1), log.folder, start, end).run()) {
      await this.task.pause();
    }
  }

  private async finish(end: Lsn): Promise<ControlState> {
    const { data, pageSize } = this.cache;
    const meta = this.cache.page(0);
    meta.view.setUint32(STORE_ID, data.storeId, true);
    meta.dirty = true;
    await this.flush();
    return closedState(data.storeId, pageSize as PageSize, end, meta.lsn, featuresOf(this.cache));
  }

  private async flush(): Promise<void> {
    const ticket = this.pages.flush();
    while (!this.pages.writer.hasEnded(ticket)) await this.task.nextEvent();
  }
}
