import type { Engine } from '../../engine/engine.js';

export interface WallClock {
  /** The moment, in epoch milliseconds, up to which deadlines have passed. */
  date(): number;
}

/** Whatever a read goes through, an open store or a snapshot. */
export interface Gate extends WallClock {
  readonly engine: Engine;
  /** Throws if reads are over. */
  check(): void;
  /** The part of `check` that also holds for a read which a close of the store is waiting for. */
  checkView?(): void;
}
