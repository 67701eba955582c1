/**
 * A backup copies the pages one by one while writes go on, so they are from different moments. Replaying the log
 * that was written meanwhile brings them all to its end, just as recovery would.
 */
import { join } from 'node:path';
import { MIB } from '../base/bytes.js';
import { UntornError } from '../base/error.js';
import type { DeviceFile } from '../device/device.js';
import { namesIn, readInto } from '../device/files.js';
import type { Cache } from '../engine/cache/cache.js';
import type { CacheFrame } from '../engine/cache/frame.js';
import { type ControlState, closedState } from '../engine/disk/control.js';
import { RedoPoints } from '../engine/disk/redo-points.js';
import type { Engine } from '../engine/engine.js';
import { featuresOf } from '../engine/hidden-trees.js';
import { pageProblem } from '../engine/page/check.js';
import { isFree, mapOf } from '../engine/page/free-map.js';
import type { PageSize } from '../engine/page/limits.js';
import { PAGE_COUNT, readMeta, STORE_ID } from '../engine/page/meta.js';
import { BLANK_PAGE, NO_OWNER, type PageNumber } from '../engine/page/page.js';
import type { Task } from '../engine/task.js';
import { CATALOG } from '../engine/tree/catalog.js';
import type { LogHold } from '../engine/writer.js';
import { doLater } from '../recovery/disk-work.js';
import { Redo } from '../recovery/redo.js';
import { ReplayCache } from '../recovery/replay-cache.js';
import { DATA, isVacant } from '../recovery/store-folder.js';
import type { Lsn } from '../wal/frame.js';
import { CopyFolder } from './copy-folder.js';

/** A step fits into the copy's cache and its writer's stages, and both are empty after it. So neither has to wait. */
const STEP_SIZE = MIB;
const COPY_CACHE_SIZE = 4 * STEP_SIZE;
/** One sync at the end could hold up the store's own page writes, which share the lane, for seconds. */
const SYNC_EVERY = 8 * MIB;

export function backup(engine: Engine, target: string, task: Task): Promise<void> {
  // Waits belong to a task without the caller's signal, which is heeded between steps, when no job is under way.
  return engine.runTask({}, async (waits) => {
    for (let isDone = false; !isDone; ) {
      const hold = engine.holdLog();
      try {
        await copyStore(engine, hold, target, task, waits);
        isDone = true;
      } catch (error) {
        // The recovery after a sharer's death starts a new log, and the copy starts again with it.
        if (!hold?.isLost()) throw error;
        task.check();
        checkRemoved(engine, target);
      } finally {
        hold?.release();
      }
    }
  });
}

function checkRemoved({ volume }: Engine, target: string): void {
  if (isVacant(namesIn(volume, target))) return;
  const message = `The backup had to start again, and its first copy in ${target} could not be removed. Remove it.`;
  throw new UntornError('UNTORN_IO', message);
}

async function copyStore(
  engine: Engine,
  hold: LogHold | undefined,
  target: string,
  task: Task,
  waits: Task,
): Promise<void> {
  const { volume } = engine;
  const total = engine.read(() => readMeta(engine.cache, PAGE_COUNT));
  const folder = new CopyFolder(volume, engine.folder, target, 'backup');
  try {
    await doLater(volume, folder.begin(), waits);
    task.check();
    const file = volume.open(join(target, DATA), 'write');
    const state = await new Copy(engine, file, task, waits).run(total, hold).finally(() => file.close());
    await doLater(volume, folder.finish(state), waits);
  } finally {
    await doLater(volume, folder.close(), waits);
  }
}

/** The copy has a cache and a writer of its own, so that a failure on its disk does not stop the store. */
class Copy {
  private readonly cache: Cache;
  private readonly pages: ReplayCache;
  private readonly pagesPerStep: number;
  /** For the pages of a step that the store does not have in its cache. */
  private readonly incoming = Buffer.allocUnsafeSlow(STEP_SIZE);
  private syncedAt = 0;

  constructor(
    private readonly engine: Engine,
    file: DeviceFile,
    private readonly task: Task,
    private readonly waits: Task,
  ) {
    this.pages = ReplayCache.ofNewFile(engine.volume, file, engine.cache.pageSize, COPY_CACHE_SIZE);
    this.cache = this.pages.cache;
    this.pagesPerStep = STEP_SIZE / this.cache.pageSize;
    this.pages.writer.onProgress = waits.wake;
    this.pages.latch.onTrip(waits.wake);
  }

  /** `total` is the number of pages when the hold began. */
  async run(total: number, hold: LogHold | undefined): Promise<ControlState> {
    const { engine, task, pagesPerStep } = this;
    try {
      for (let from = 0; from < total; from += pagesPerStep) {
        const to = Math.min(total, from + pagesPerStep);
        await this.copyPages(from, to);
        if (to - from === pagesPerStep) task.report(to - 1, total);
        await this.endStep();
      }
      const end = engine.read(() => engine.cache.data.logEnd());
      if (hold !== undefined) await this.replay(hold, end);
      const state = await this.finish(end);
      task.report(total, total);
      return state;
    } finally {
      this.pages.close();
    }
  }

  /** Of the store's pages, only the free maps enter its cache for this. */
  private async copyPages(from: PageNumber, to: PageNumber): Promise<void> {
    const source = this.engine.cache;
    await Promise.all([from || 1, to - 1].map((page) => source.fetchLater(mapOf(page, source.pageSize))));
    this.task.check();
    const missing: CacheFrame[] = [];
    for (let number = from; number < to; number++) {
      const frame = this.cache.claim(number);
      frame.dirty = true;
      if (!this.engine.read(() => this.copyFree(frame) || this.copyCached(frame))) missing.push(frame);
    }
    if (missing.length > 0) await this.copyFromDisk(missing);
  }

  /** Deleted data stays behind. With this LSN, redo skips what was done to the page before it was freed. */
  private copyFree(frame: CacheFrame): boolean {
    const source = this.engine.cache;
    if (!isFree(source, frame.holds)) return false;
    frame.format(BLANK_PAGE, NO_OWNER, 0);
    frame.number = frame.holds;
    frame.lsn = source.data.logEnd();
    return true;
  }

  private copyCached(frame: CacheFrame): boolean {
    const cached = this.engine.cache.peek(frame.holds);
    if (cached !== undefined) frame.bytes.set(cached.bytes);
    return cached !== undefined;
  }

  /** The file has these pages as they were at the hold or later, and any such version will do for redo. */
  private async copyFromDisk(frames: CacheFrame[]): Promise<void> {
    const { incoming } = this;
    const { data, pageSize } = this.engine.cache;
    const placeOf = (frame: CacheFrame): number => (frame.holds - frames[0].holds) * pageSize;
    const wanted = placeOf(frames[frames.length - 1]) + pageSize;
    const length = await readInto(data.file, incoming.subarray(0, wanted), frames[0].holds * pageSize).catch(() => 0);
    this.task.check();
    for (const frame of frames) {
      const end = placeOf(frame) + pageSize;
      incoming.copy(frame.bytes, 0, placeOf(frame), end);
      if (end <= length && pageProblem(frame, frame.holds, data.storeId) === undefined && frame.lsn <= data.logEnd()) {
        continue;
      }
      // The read may have met a write halfway, or a bad sector in a free page. This one cannot, and says what is wrong.
      this.engine.read(() => this.copyCached(frame) || data.read(frame.holds, frame));
    }
  }

  private async replay({ folder, start, isLost }: LogHold, end: Lsn): Promise<void> {
    // Recovery writes older versions of pages on its way, and some may have been copied.
    if (isLost()) throw new Error('The store was recovered during the backup.');
    await this.engine.writeSide?.log.whenDurable();
    this.task.check();
    const redo = new Redo(this.cache, RedoPoints.allAt(start.lsn, 1), folder, start, end);
    try {
      await redo.runLater(this.pagesPerStep, () => this.endStep());
    } catch (error) {
      // A close that does not wait removes the log, and is then the cause.
      this.task.check();
      throw error;
    }
  }

  private async finish(end: Lsn): Promise<ControlState> {
    const { cache, pages } = this;
    await Promise.all([0, CATALOG.root].map((page) => cache.fetchLater(page)));
    const meta = cache.page(0);
    meta.view.setUint32(STORE_ID, cache.data.storeId, true);
    meta.dirty = true;
    pages.flush();
    await this.waits.run(pages.writer.drain());
    return closedState(cache.data.storeId, cache.pageSize as PageSize, end, meta.lsn, featuresOf(cache));
  }

  private async endStep(): Promise<void> {
    const { cache, waits } = this;
    const { writer } = this.pages;
    const frames = cache.dirtyFrames();
    writer.write(frames);
    if (writer.dataBytes - this.syncedAt >= SYNC_EVERY) {
      this.syncedAt = writer.dataBytes;
      writer.sync();
    }
    await waits.pause();
    await waits.run(writer.drain());
    for (const frame of frames) cache.discard(frame);
    this.task.check();
  }
}
