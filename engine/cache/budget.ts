import { GIB, MIB } from '../../base/bytes.js';

const LEAST_BUDGET = 64 * MIB;
const LARGEST_BUDGET = 2 * GIB;

/** A cache that grows in steps, as the budget sees it. */
export interface GrowingCache {
  /** Bytes that it may fill by now. */
  readonly granted: number;
  /** Bytes of its last step, if it can undo that now; otherwise 0. */
  readonly returnable: number;
  giveBack(): void;
}

/** What a cache that grows may draw on. */
export type Budget = Pick<CacheBudget, 'size' | 'grant' | 'leave'>;

/** The memory that the caches without a size of their own share: an eighth of what the process may have. */
export class CacheBudget {
  /** A store that is dropped without a close must not keep its share. */
  private members: WeakRef<GrowingCache>[] = [];
  private known: number | undefined = undefined;

  constructor(private readonly memoryLimit: () => number) {}

  get size(): number {
    this.known ??= Math.max(LEAST_BUDGET, Math.min(LARGEST_BUDGET, Math.floor(this.memoryLimit() / 8 / MIB) * MIB));
    return this.known;
  }

  /** How many of the `wanted` bytes the cache may add. If they are not to spare, a much larger cache gives way. */
  grant(asker: GrowingCache, wanted: number): number {
    const others = this.allBut(asker);
    this.members = [asker, ...others].map((cache) => new WeakRef(cache));
    const taken = (): number => others.reduce((sum, cache) => sum + cache.granted, asker.granted);
    // Finding the size takes a moment, which small stores are spared.
    if (taken() + wanted <= LEAST_BUDGET || taken() + wanted <= this.size) return wanted;
    // It stays the larger of the two, or they would take the memory from each other in turn.
    const [giver] = others
      .filter(({ granted, returnable }) => returnable > 0 && granted - returnable >= asker.granted + wanted)
      .sort((a, b) => b.granted - a.granted);
    giver?.giveBack();
    return Math.max(0, Math.min(wanted, this.size - taken()));
  }

  leave(cache: GrowingCache): void {
    this.members = this.allBut(cache).map((other) => new WeakRef(other));
  }

  private allBut(cache: GrowingCache): GrowingCache[] {
    return this.members.flatMap((member) => member.deref() ?? []).filter((other) => other !== cache);
  }
}
