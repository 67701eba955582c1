import { MIB } from '../../base/bytes.js';

/** These bound a writer that never yields, and how long its turn keeps the others waiting. */
const MOST_WRITES = 4096;
const MOST_BYTES = 4 * MIB;

export interface PutOff<T> {
  /** They name what it changes. */
  keys: readonly string[];
  bytes: number;
  /** Reads the pages that it will change, outside a turn. */
  readAhead?(): void;
  /** Makes the change, in a turn. The promise settles when that is durable. */
  write(): Promise<T>;
}

interface Waiting<T> {
  change: PutOff<T>;
  since: number;
  resolve(outcome: Promise<T>): void;
  reject(error: unknown): void;
}

/** Writes whose callers wait for no more than a promise. They gather here, to share one turn and one sync. */
export class Backlog {
  private waiting: Waiting<unknown>[] = [];
  private readonly keys = new Set<string>();
  private bytes = 0;

  get isEmpty(): boolean {
    return this.waiting.length === 0;
  }

  get isFull(): boolean {
    return Math.max(this.waiting.length, this.keys.size) >= MOST_WRITES || this.bytes >= MOST_BYTES;
  }

  touches(key: string): boolean {
    return this.keys.has(key);
  }

  get changes(): PutOff<unknown>[] {
    return this.waiting.map(({ change }) => change);
  }

  /** When the first was added. There must be one. */
  get since(): number {
    return this.waiting[0].since;
  }

  add<T>(change: PutOff<T>, since: number): Promise<T> {
    return new Promise((resolve, reject) => {
      const waiting: Waiting<T> = { change, since, resolve, reject };
      this.push(waiting);
    });
  }

  /** Needs the turn. */
  write(): void {
    if (!this.isEmpty) for (const { change, resolve } of this.takeAll()) resolve(change.write());
  }

  /** Fails those that were added up to that time. */
  refuse(error: unknown, upTo = Number.POSITIVE_INFINITY): void {
    for (const waiting of this.takeAll()) {
      if (waiting.since <= upTo) waiting.reject(error);
      else this.push(waiting);
    }
  }

  private push(waiting: Waiting<unknown>): void {
    for (const key of waiting.change.keys) this.keys.add(key);
    this.bytes += waiting.change.bytes;
    this.waiting.push(waiting);
  }

  private takeAll(): Waiting<unknown>[] {
    const { waiting } = this;
    this.waiting = [];
    this.keys.clear();
    this.bytes = 0;
    return waiting;
  }
}
