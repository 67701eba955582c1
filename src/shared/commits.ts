import type { SharedEngine } from '../../sharing/engine.js';
import { Commits } from '../commits.js';
import { SharedNews } from './news.js';

function ignore(): void {}

/** A sharer commits as an owner does, but within a turn. A sync follows each turn, so nothing is relaxed (rule 5). */
export class SharedCommits extends Commits {
  declare readonly engine: SharedEngine;

  constructor(engine: SharedEngine) {
    super(engine, false, new SharedNews(engine));
    engine.turns.onBegin = () => this.adjustJournal();
    // Another sharer may set the store's first deadline, and leave.
    this.sweeper.start();
  }

  read<T>(work: () => T): T {
    this.check();
    return this.engine.read(work);
  }

  write<T>(work: () => T): T {
    this.writeSide();
    return this.engine.exclusively(work);
  }

  override now<T>(change: () => T): T {
    return this.write(() => super.now(change));
  }

  override later<T>(change: () => T): Promise<Awaited<T>> {
    let promise: Promise<Awaited<T>> | undefined;
    try {
      this.write(() => {
        promise = super.later(change);
      });
      return promise as Promise<Awaited<T>>;
    } catch (error) {
      // The turn failed at its end, and the caller hears of that once.
      promise?.catch(ignore);
      return this.refuse(error);
    }
  }

  override eventually<T>(bytes: number, change: () => T): Promise<Awaited<T>> {
    return this.engine.writeSoon({ keys: [], bytes, write: () => this.later(change) });
  }

  override close(): void {
    try {
      this.engine.writeBacklog();
    } catch {
      // Each of those writes has been told.
    }
    super.close();
  }
}
