import { MIB } from '../../base/bytes.js';

/** These bound a writer that never yields, and how long its turn keeps the others waiting. */
const MOST_WRITES = 4096;
const MOST_BYTES = 4 * MIB;

interface Waiting<T> {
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

  /** `keys` name what the write changes. */
  add<T>(keys: readonly string[], bytes: number, write: () => Promise<T>): Promise<T> {
    for (const key of keys) this.keys.add(key);
    this.bytes += bytes;
    return new Promise((resolve, reject) => {
      const waiting: Waiting<T> = { write, resolve, reject };
      this.waiting.push(waiting);
    });
  }

  /** Needs the turn. */
  write(): void {
    if (!this.isEmpty) for (const { write, resolve } of this.takeAll()) resolve(write());
  }

  refuse(error: unknown): void {
    for (const { reject } of this.takeAll()) reject(error);
  }

  private takeAll(): Waiting<unknown>[] {
    const { waiting } = this;
    this.waiting = [];
    this.keys.clear();
    this.bytes = 0;
    return waiting;
  }
}
