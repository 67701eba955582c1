/** A sharer's side of the seam: to the code above, it commits like an owner, provided that it has the turn. */
import type { FailureLatch } from '../../base/failure-latch.js';
import type { Steps } from '../../base/steps.js';
import type { Clock } from '../../device/device.js';
import type { Task } from '../../engine/task.js';
import type { Transaction } from '../../engine/transaction/transaction.js';
import type { CommitLog, Writer, WriteTotals } from '../../engine/writer.js';
import type { Lsn } from '../../wal/frame.js';
import { FEATURES, LAST_COMMIT, LOG_SIZE, TRIMMED_AT, UNDER_WAY } from '../board/board.js';
import type { Site } from '../board/terms.js';
import type { View } from '../reading/view.js';
import { updateControl } from './control.js';
import type { Turns } from './turns.js';

/** Milliseconds that a checkpoint waits for the sync of another, whose sharer may be stopped. */
const DOUBT_PATIENCE = 5000;
const DOUBT_PAUSE = 10;

/** Every turn is followed by its sync, so there is never one to start in the background. */
class TurnLog implements CommitLog {
  constructor(
    private readonly turns: Turns,
    private readonly view: View,
  ) {}

  get end(): Lsn {
    return this.view.end;
  }

  get synced(): Lsn {
    return this.turns.synced;
  }

  get bytes(): number {
    return this.turns.opened.total('logBytes');
  }

  get syncs(): number {
    return this.turns.opened.total('syncs');
  }

  syncTo(): void {
    this.turns.syncInTime();
  }

  syncSoon(): void {}

  reach(lsn: Lsn): boolean {
    return lsn <= this.synced;
  }

  whenDurable(): Promise<void> {
    return this.turns.whenDurable();
  }
}

export class SharedWriter implements Writer {
  readonly transaction: Transaction;
  readonly log: CommitLog;
  readonly clock: Clock;
  readonly latch: FailureLatch;

  constructor(
    private readonly site: Site,
    private readonly turns: Turns,
    view: View,
  ) {
    this.transaction = turns.transaction;
    this.log = new TurnLog(turns, view);
    this.clock = site.volume.clock;
    this.latch = site.latch;
  }

  commit(): void {
    if (this.transaction.commit()) this.site.board.set(LAST_COMMIT, this.log.end);
  }

  get features(): number {
    return this.site.board.get(FEATURES);
  }

  requireFeatures(features: number): void {
    const { site } = this;
    const all = site.board.get(FEATURES) | features;
    if (all === site.board.get(FEATURES)) return;
    site.board.store(UNDER_WAY, 1);
    site.latch.guard(() => updateControl(site, (state) => ({ ...state, features: all })));
    site.board.set(FEATURES, all);
  }

  noteTrim(end: Lsn): void {
    this.site.board.set(TRIMMED_AT, end);
  }

  /** No commit of an earlier turn is left for the disk to catch up with. */
  *makeRoom(): Steps {}

  writeLater<T>(task: Task, work: () => T): Promise<T> {
    return this.turns.takeLater(task, work);
  }

  async checkpoint(task: Task, report?: (done: number, total: number) => void): Promise<void> {
    const { turns, latch } = this;
    const { checkpoints } = turns;
    const deadline = this.clock.now() + DOUBT_PATIENCE;
    while ((await turns.takeLater(task, () => checkpoints.isInDoubt())) && this.clock.now() < deadline) {
      await task.pause(DOUBT_PAUSE);
    }
    const target = await turns.takeLater(task, () => {
      const { end } = this.log;
      latch.guard(() => checkpoints.beginAll());
      return end;
    });
    await task.run(checkpoints.drain(), () => report?.(0, 1));
    await turns.takeLater(task, () => latch.guard(() => checkpoints.ensure(target)));
    report?.(1, 1);
  }

  totals(): WriteTotals {
    const { turns } = this;
    return {
      checkpoints: turns.checkpoints.rounds,
      logSize: this.site.board.get(LOG_SIZE),
      dataBytes: turns.opened.total('dataBytes'),
      doublewriteBytes: turns.opened.total('doublewriteBytes'),
    };
  }

  finish(): Steps {
    return this.turns.checkpoints.drain();
  }

  /** A read-only sharer has files to close too, so the engine does it. */
  close(): void {}
}
