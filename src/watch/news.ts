import type { Engine } from '../../engine/engine.js';
import { type Change, ChangeList } from './changes.js';

/** Hears of changes that have been acknowledged. `undefined` says that anything may have changed. */
export type Listener = (changes: readonly Change[] | undefined) => void;

/** The way from commits to the watchers of one open store. */
export interface News {
  /** Whether writes have to be noted. */
  readonly isWanted: boolean;
  /** Takes the changes of a commit that is in the log, and not yet durable. */
  post(changes: readonly Change[]): void;
  /** The listener hears of every later commit, until the returned function is called. */
  listen(listener: Listener): () => void;
}

interface Batch {
  list: ChangeList;
  /** How many listeners had joined when its commits were made. */
  audience: number;
}

/** In a store with one owner. Commits that arrive while others wait for their sync are told of together. */
export class OwnNews implements News {
  private readonly listeners = new Map<Listener, number>();
  private joined = 0;
  private readonly batches: Batch[] = [];
  private isDelivering = false;

  constructor(
    private readonly engine: Engine,
    private readonly relaxed: boolean,
  ) {}

  get isWanted(): boolean {
    return this.listeners.size > 0;
  }

  post(changes: readonly Change[]): void {
    let batch = this.batches.at(-1);
    if (batch?.audience !== this.joined) {
      batch = { list: new ChangeList(), audience: this.joined };
      this.batches.push(batch);
    }
    for (const change of changes) batch.list.add(change);
    // Only a failure that stops the store can reject it, and watchers hear of that from the latch.
    if (!this.isDelivering) this.deliver().catch(() => {});
  }

  listen(listener: Listener): () => void {
    this.listeners.set(listener, ++this.joined);
    return () => this.listeners.delete(listener);
  }

  private async deliver(): Promise<void> {
    this.isDelivering = true;
    // The writer gets its promise first, and so its answer.
    await undefined;
    while (this.batches.length > 0 && this.isWanted) {
      const batches = this.batches.splice(0);
      if (!this.relaxed) await this.engine.writeSide?.log.whenDurable();
      for (const { list, audience } of batches) {
        for (const [listener, place] of this.listeners) if (place <= audience) listener(list.changes);
      }
    }
    this.batches.length = 0;
    this.isDelivering = false;
  }
}
