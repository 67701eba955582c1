import { hasCode } from '../base/error.js';
import { Engine, type TaskControl } from '../engine/engine.js';
import type { Task } from '../engine/task.js';
import type { LogHold } from '../engine/writer.js';
import { type Board, EPOCH } from './board/board.js';
import { LOG_HOLD, type Seats } from './board/seats.js';
import { SharedSnapshots } from './reading/snapshots.js';
import { OVERTAKEN, type View } from './reading/view.js';
import { Backlog, type PutOff } from './writing/backlog.js';
import type { TurnParts, Turns } from './writing/turns.js';

/** A read that has been overtaken this often takes a turn (rule 8). */
const MOST_LOSSES = 3;
/** A turn writes its pages last, so a short one has settled before a thread could fall asleep. */
const LOOKS_BEFORE_PAUSING = 200;
const PAUSE = 0.05;
const PAUSES_BETWEEN_PROBES = 16;

/** One sharer's open store. */
export class SharedEngine extends Engine {
  readonly view: View;
  readonly board: Board;
  readonly seats: Seats;
  readonly backlog = new Backlog();
  private isAwaitingTurn = false;
  private readonly holds = new Set<LogHold>();

  constructor(
    private readonly parts: TurnParts,
    readonly turns: Turns,
    letGo: (clean: boolean) => void,
  ) {
    const { site, seats, kept, view } = parts;
    const snapshots = new SharedSnapshots(site.board, seats, kept, view, (work) => this.read(work));
    super(site.volume, site.folder, view.cache, snapshots, site.latch, letGo);
    this.view = view;
    this.board = site.board;
    this.seats = seats;
    turns.onProgress = this.wakeTasks;
  }

  get hasTurn(): boolean {
    return this.view.hasTurn;
  }

  override read<T>(work: () => T): T {
    if (this.view.hasTurn) return work();
    this.writeBacklog();
    try {
      this.view.catchUp();
      return work();
    } catch (error) {
      return this.again(error, work);
    }
  }

  /** Runs a read again that has thrown, if that was only because a writer got ahead of it. */
  again<T>(failure: unknown, work: () => T): T {
    const { view } = this;
    let error = failure;
    for (let losses = 1; error === OVERTAKEN && !view.hasTurn; losses++) {
      if (losses > MOST_LOSSES || !this.awaitPublication()) return this.turns.take(work);
      try {
        view.catchUp();
        return work();
      } catch (next) {
        error = next;
      }
    }
    throw error;
  }

  override exclusively<T>(work: () => T): T {
    if (this.view.hasTurn) return this.turns.take(work);
    return this.turns.take(() => {
      this.backlog.write();
      return work();
    });
  }

  override unlessBusy(work: () => void): boolean {
    return this.backlog.isEmpty && this.turns.takeIfFree(work);
  }

  override async runTask<T>(control: TaskControl, work: (task: Task) => Promise<T>): Promise<T> {
    this.writeBacklog();
    return super.runTask(control, work);
  }

  /** Makes the change in this sharer's next turn, which keeps the order of its writes and comes before it reads those keys. */
  writeSoon<T>(change: PutOff<T>): Promise<T> {
    if (this.backlog.isFull) this.writeBacklog();
    const promise = this.backlog.add(change, this.volume.clock.now());
    if (!this.isAwaitingTurn) void this.awaitTurn();
    return promise;
  }

  /** If it cannot have the turn, those writes fail with it. */
  writeBacklog(): void {
    const { backlog } = this;
    if (backlog.isEmpty || this.view.hasTurn) return;
    try {
      this.turns.take(() => backlog.write());
    } catch (error) {
      backlog.refuse(error);
      throw error;
    }
  }

  override holdLog(): LogHold {
    const { board } = this;
    return this.turns.take(() => {
      // The copy is made from the data file, which must not lack anything from before the hold.
      const start = this.turns.settle();
      const epoch = board.load(EPOCH);
      const hold: LogHold = {
        folder: this.turns.files.logFolder,
        start,
        isLost: () => board.loadAfterReads(EPOCH) !== epoch,
        release: () => {
          this.holds.delete(hold);
          this.postHolds();
        },
      };
      this.holds.add(hold);
      this.postHolds();
      return hold;
    });
  }

  private async awaitTurn(): Promise<void> {
    const { backlog } = this;
    const { clock } = this.volume;
    // Only the time since it asked for the turn counts as waiting.
    let asked: number | undefined;
    this.isAwaitingTurn = true;
    while (!backlog.isEmpty) {
      let since = 0;
      try {
        await super.runTask({}, async (task) => {
          // The writers that the last turn has answered get to join this one.
          await task.pause();
          if (backlog.isEmpty) return;
          this.readAhead();
          asked ??= clock.now();
          since = Math.max(asked, backlog.since);
          await this.turns.takeLater(task, () => backlog.write(), since);
        });
        asked = undefined;
      } catch (error) {
        // Later writes have some of their time left.
        backlog.refuse(
          error,
          hasCode(error, 'UNTORN_BUSY') ? Math.max(since, clock.now() - this.parts.lock.busyTimeout) : undefined,
        );
      }
    }
    this.isAwaitingTurn = false;
  }

  /** So that the turn, which keeps all other writers waiting, finds its pages at hand. */
  private readAhead(): void {
    for (const change of this.backlog.changes) {
      try {
        this.view.catchUp();
        change.readAhead?.();
      } catch {
        // The turn reads that page again, and hears what is wrong with it.
      }
    }
  }

  private postHolds(): void {
    const { seats } = this;
    const [oldest] = this.holds;
    seats.store(seats.own, LOG_HOLD, oldest?.start.segment ?? 0);
  }

  /** Returns false if nobody has the turn, so that the writer must have died or failed (rule 9). */
  private awaitPublication(): boolean {
    const { view, lock, site } = this.parts;
    const hasSettled = (): boolean => site.board.hasSettledSince(view.at);
    for (let look = 0; look < LOOKS_BEFORE_PAUSING; look++) if (hasSettled()) return true;
    const started = site.volume.clock.now();
    for (let pauses = 1; !hasSettled(); pauses++) {
      if (pauses % PAUSES_BETWEEN_PROBES === 0) {
        if (lock.isFree()) return hasSettled();
        lock.checkWait(started);
      }
      site.commons.pause(PAUSE);
    }
    return true;
  }
}
