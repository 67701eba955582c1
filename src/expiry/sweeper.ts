/**
 * Removes the entries that have expired. Reads hide them anyway, so this only gives back their room and tells watchers.
 * All that it knows it reads from the trees anew, so any number of sharers may sweep at once.
 */
import { KIB } from '../../base/bytes.js';
import { UntornError } from '../../base/error.js';
import type { Timer } from '../../device/device.js';
import { Deadlines, NEVER } from '../../engine/deadlines.js';
import { DEADLINES_FEATURE } from '../../engine/disk/control.js';
import type { Engine } from '../../engine/engine.js';
import { findTree, treeNames } from '../../engine/tree/catalog.js';
import { deleteKey } from '../../engine/tree/delete.js';
import type { TreeRoot } from '../../engine/tree/descent.js';
import type { Writer } from '../../engine/writer.js';
import type { Journal } from '../watch/journal.js';

const ENTRIES_PER_COMMIT = 32;
/** A slice ends after so many milliseconds, or so much log. */
const SLICE_TIME = 3;
const SLICE_LOG = 256 * KIB;
/** Not the very next turn, which would come even in a process that has nothing else left to do. */
const BETWEEN_SLICES = 1;
/** Entries that expire within this time of each other share a sync. */
const SHORTEST_REST = 50;
/** No timer follows a wall clock that jumps, or hears of another sharer's deadlines. */
const LONGEST_REST = 1000;
/** A timer that is this late has had no turn, so the writer may never yield. */
const OVERDUE = 20;

export interface SweptStore {
  readonly engine: Engine;
  readonly closed: boolean;
  readonly journal: Journal | undefined;
  readonly systemDate: () => number;
  check(): void;
}

interface SweptTree {
  name: string;
  root: TreeRoot;
  deadlines: Deadlines;
}

export class Sweeper {
  /** When the next slice is due, by the clock that never goes back. */
  private due = NEVER;
  private timer: Timer | undefined = undefined;
  private isRunning = false;
  private isBehind = false;
  /** Deadlines set since the last slice. */
  private added = 0;
  private known: { catalogVersion: number; trees: SweptTree[] } = { catalogVersion: -1, trees: [] };

  constructor(private readonly store: SweptStore) {}

  /** Whether the store has ever had a deadline. */
  get isNeeded(): boolean {
    return ((this.store.engine.writeSide?.features ?? 0) & DEADLINES_FEATURE) !== 0;
  }

  start(): void {
    if (this.store.engine.writeSide !== undefined) this.wakeIn(SHORTEST_REST);
  }

  noteDeadline(deadline: number): void {
    this.added++;
    const rest = this.restUntil(deadline);
    if (this.now() + rest < this.due) this.wakeIn(rest);
  }

  /** Call after each commit. */
  keepUp(side: Writer): void {
    if (this.due !== NEVER && this.now() > this.due + OVERDUE && this.isNeeded) this.wakeIn(this.slice(side));
  }

  stop(): void {
    this.timer?.cancel();
  }

  private now(): number {
    return this.store.engine.volume.clock.now();
  }

  private restUntil(deadline: number): number {
    return Math.max(SHORTEST_REST, Math.min(LONGEST_REST, deadline - this.store.systemDate()));
  }

  private wakeIn(delay: number): void {
    this.due = this.now() + delay;
    this.setTimer(delay);
  }

  private setTimer(delay: number): void {
    const { engine, closed } = this.store;
    this.stop();
    if (!closed && engine.latch.failure === undefined)
      this.timer = engine.volume.clock.setTimer(delay, false, this.onTimer);
  }

  private readonly onTimer = async (): Promise<void> => {
    if (this.isRunning) return;
    this.isRunning = true;
    let pause = BETWEEN_SLICES;
    try {
      if (!this.isNeeded) this.due = this.now() + LONGEST_REST;
      // It stays due while others write, so that this sharer's own commits sweep in its place.
      else if (!(await this.run())) pause = OVERDUE;
    } catch {
      // A failure that stops the store is in the latch, and any other will be met again.
      this.due = this.now() + LONGEST_REST;
    }
    this.isRunning = false;
    this.setTimer(Math.max(pause, this.due - this.now()));
  };

  /** Tells whether it could. It never waits for a sharer, and leaves nothing under way, so that the process can end. */
  private async run(): Promise<boolean> {
    const { engine } = this.store;
    const side = engine.writeSide as Writer;
    const { end } = side.log;
    this.store.check();
    const ran = engine.unlessBusy(() => {
      const rest = this.slice(side);
      this.due = this.now() + rest;
    });
    if (side.log.end !== end) await engine.runTask({}, (task) => task.run(side.makeRoom(2 * SLICE_LOG)));
    return ran;
  }

  /** Returns how long to rest. While it is behind, a slice removes twice what the writers have added since the last. */
  private slice(side: Writer): number {
    const date = this.store.systemDate();
    const ends = { time: this.now() + SLICE_TIME, log: side.log.end + SLICE_LOG };
    let owed = this.isBehind ? 2 * this.added : 0;
    let next = NEVER;
    this.added = 0;
    this.isBehind = true;
    for (const tree of this.unlessFailing(() => this.trees()) ?? []) {
      for (;;) {
        const earliest = this.unlessFailing(() => tree.deadlines.earliest) ?? NEVER;
        if (earliest > date) next = Math.min(next, earliest);
        if (earliest > date || !this.removeSome(side, tree, date)) break;
        owed -= ENTRIES_PER_COMMIT;
        if (owed <= 0 && (side.log.end >= ends.log || this.now() >= ends.time)) return BETWEEN_SLICES;
      }
    }
    this.isBehind = false;
    return this.restUntil(next);
  }

  /** Tells whether it could. */
  private removeSome(side: Writer, { name, root, deadlines }: SweptTree, date: number): boolean {
    const { transaction } = side;
    const { journal, closed } = this.store;
    if (closed) return false;
    const removed = this.unlessFailing(() =>
      transaction.atomically(() => {
        const keys = deadlines.removeDue(transaction, date, ENTRIES_PER_COMMIT);
        for (const key of keys) deleteKey(transaction, root, key);
        return keys;
      }),
    );
    if (!removed?.length) return false;
    for (const key of removed) journal?.noteKey(name, key);
    side.commit();
    side.log.syncSoon();
    journal?.commit();
    return true;
  }

  /** A failed read is for the caller's own calls to report: the sweep passes it by, unless it has stopped the store. */
  private unlessFailing<T>(work: () => T): T | undefined {
    try {
      return work();
    } catch (error) {
      if (error instanceof UntornError && this.store.engine.latch.failure === undefined) return undefined;
      throw error;
    }
  }

  private trees(): SweptTree[] {
    const { cache } = this.store.engine;
    if (this.known.catalogVersion === cache.catalogVersion) return this.known.trees;
    const trees: SweptTree[] = [];
    for (const name of treeNames(cache)) {
      const root = findTree(cache, name) as TreeRoot;
      const deadlines = Deadlines.find(cache, root);
      if (deadlines !== undefined) trees.push({ name, root, deadlines });
    }
    this.known = { catalogVersion: cache.catalogVersion, trees };
    return trees;
  }
}
