import { hasCode, UntornError } from '../../base/error.js';
import { MAX_TRANSACTION_SIZE } from '../../engine/page/limits.js';
import type { FrozenSource } from '../../engine/transaction/snapshots.js';
import type { Transaction } from '../../engine/transaction/transaction.js';
import { findTree } from '../../engine/tree/catalog.js';
import type { Commits } from '../commits.js';
import { encodingsTag } from '../encodings/encodings.js';
import type { WallClock } from '../trees/gate.js';
import type { KeyText } from '../trees/key-text.js';
import { StoredTree, type TreeIdentity } from '../trees/stored-tree.js';
import { WrittenTree } from '../trees/written-tree.js';
import { Draft } from './draft.js';

/** What a buffered write takes besides its bytes. */
const BYTES_PER_WRITE = 128;

/** What was read and is no longer so. */
export type Conflict = string;
export const SNAPSHOT_LOST: Conflict = '';

function conflictOver(tree: string, subject: KeyText): Conflict {
  return `${tree.length} ${tree}${subject}`;
}

/** One run of a transaction's callback: a snapshot, and a draft of each tree that the callback uses. */
export class Attempt implements WallClock {
  readonly view: FrozenSource;
  private readonly moment: number;
  private readonly drafts = new Map<string, Draft>();
  /** Of the writes that were taken, their bytes and their number. */
  size = 0;
  writes = 0;
  private isOver = false;
  private hasView = true;
  /** Whether a read found the snapshot expired, whatever the callback made of that. */
  lostView = false;

  constructor(
    readonly commits: Commits,
    private readonly home: WrittenTree,
  ) {
    const { snapshots, cache } = commits.engine;
    this.view = snapshots.open(cache.data.logEnd());
    this.moment = commits.date();
  }

  date(): number {
    return this.moment;
  }

  check(): void {
    if (this.isOver) {
      throw new UntornError(
        'UNTORN_CLOSED',
        'This transaction has ended. Await all work that uses tx in its callback.',
      );
    }
    this.commits.check();
  }

  /** Pass it whatever a read throws. */
  noteFailure(error: unknown): unknown {
    this.lostView ||= hasCode(error, 'UNTORN_SNAPSHOT_EXPIRED');
    return error;
  }

  draftOf(identity: TreeIdentity): Draft {
    let draft = this.drafts.get(identity.name);
    if (draft === undefined) {
      const live = identity === this.home.identity ? this.home : new WrittenTree(this.commits, identity);
      const frozen = new StoredTree(this.view, identity, this);
      if (this.drafts.size === 0 && this.view.lsn === this.commits.engine.cache.data.logEnd())
        frozen.learnRootFrom(live);
      draft = new Draft(frozen, this.moment, live);
      this.drafts.set(identity.name, draft);
    }
    return draft;
  }

  /** Call before writes of so many bytes are taken. As in the commit, each counts as a record and as part of a page. */
  makeRoom(writes: number, bytes: number): void {
    this.commits.writeSide();
    const size = this.size + writes * BYTES_PER_WRITE + 2 * bytes;
    if (size > MAX_TRANSACTION_SIZE) {
      throw new UntornError(
        'UNTORN_TRANSACTION_TOO_LARGE',
        `A transaction may hold ${MAX_TRANSACTION_SIZE} bytes of records and changed pages, and this write would ` +
          `make it ${size}. Split it into several transactions.`,
      );
    }
    this.size = size;
    this.writes += writes;
  }

  /** No more calls are taken. The snapshot goes now if it can, as every page that changes is copied for it. */
  end(): void {
    this.isOver = true;
    for (const { reads } of this.drafts.values()) if (reads.needsSnapshot) return;
    this.releaseView();
  }

  /** All that it could lose over. */
  *subjects(): Generator<Conflict> {
    for (const [name, { reads }] of this.drafts)
      for (const subject of reads.subjects()) yield conflictOver(name, subject);
  }

  /** Asks all that was read again, of the store as it is now. */
  findConflict(): Conflict | undefined {
    if (this.lostView) return SNAPSHOT_LOST;
    try {
      for (const { reads, live } of this.drafts.values()) {
        const { name } = live.identity;
        const stale = live === this.home || hasItsEncodings(live) ? reads.findStale(live) : '';
        if (stale !== undefined) return conflictOver(name, stale);
      }
      return undefined;
    } catch (error) {
      if (hasCode(error, 'UNTORN_SNAPSHOT_EXPIRED')) return SNAPSHOT_LOST;
      throw error;
    }
  }

  apply(transaction: Transaction): void {
    // First, so that no page is kept for it.
    this.releaseView();
    for (const { writes, live } of this.drafts.values()) writes.applyTo(live, transaction);
  }

  releaseView(): void {
    if (this.hasView) this.commits.engine.snapshots.close(this.view);
    this.hasView = false;
  }
}

/** Someone else may have made the tree meanwhile. */
function hasItsEncodings({ source, identity }: StoredTree): boolean {
  const tree = findTree(source, identity.name);
  return tree === undefined || tree.encodings === encodingsTag(identity.encodings);
}
