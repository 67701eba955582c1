import { MIB } from '../../base/bytes.js';

/** These bound a writer that never yields, and how long its turn keeps the others waiting. */
const MOST_WRITES = 4096;
const MOST_BYTES = 4 * MIB;

interface Waiting<T> {
  keys: readonly string[];
  bytes: number;
  since: number;
  /** Makes the change, in a turn. The promise settles when that has ended. */
  write(): Promise<T>;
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

  /** When the first was added. There must be one. */
  get since(): number {
    return this.waiting[0].since;
  }

  /** `keys` name what the write changes. */
  add<T>(keys: readonly string[], bytes: number, since: number, write: () => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const waiting: Waiting<T> = { keys, bytes, since, write, resolve, reject };
      this.push(waiting);
    });
  }

  /** Needs the turn. */
  write(): void {
    if (!this.isEmpty) for (const { write, resolve } of this.takeAll()) resolve(write());
  }

  /** Fails those that were added up to that time. */
  refuse(error: unknown, upTo = Number.POSITIVE_INFINITY): void {
    for (const waiting of this.takeAll()) {
      if (waiting.since <= upTo) waiting.reject(error);
      else this.push(waiting);
    }
  }

  private push(waiting: Waiting<unknown>): void {
    for (const key of waiting.keys) this.keys.add(key);
    this.bytes += waiting.bytes;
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
