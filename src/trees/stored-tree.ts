import type { Scratch } from '../../base/bytes.js';
import { Deadlines, NEVER } from '../../engine/deadlines.js';
import { search } from '../../engine/page/node.js';
import type { PageSource } from '../../engine/page/page.js';
import { findTree } from '../../engine/tree/catalog.js';
import { Cursor, countRange, MANY } from '../../engine/tree/cursor.js';
import { descend, type TreeRoot } from '../../engine/tree/descent.js';
import type { KeyRange } from '../../engine/tree/key-range.js';
import { agreedEncodings, type Encodings } from '../encodings/encodings.js';
import type { WallClock } from './gate.js';

/** Which tree a handle stands for. It goes by name, so it outlives a drop, a rollback and a compaction. */
export interface TreeIdentity {
  name: string;
  /** The encodings that the tree has, or will get when it is made. */
  encodings: Encodings;
  /** Gives the stored bytes, whatever the encodings. */
  raw?: boolean;
}

/** One tree in terms of bytes, without the entries that have expired. A tree that does not exist reads as empty. */
export class StoredTree {
  /** As of the last `findRoot`. */
  protected deadlines: Deadlines | undefined = undefined;
  private root: TreeRoot | undefined = undefined;
  private catalogVersion = -1;

  constructor(
    readonly source: PageSource,
    readonly identity: TreeIdentity,
    private readonly clock: WallClock,
  ) {}

  findRoot(): TreeRoot | undefined {
    if (this.catalogVersion !== this.source.catalogVersion) this.lookInCatalog();
    return this.root;
  }

  /** Saves a look in the catalog. The other's source must show just what this one's does. */
  learnRootFrom(other: StoredTree): void {
    if (other.catalogVersion !== other.source.catalogVersion || other.deadlines !== undefined) return;
    this.root = other.root;
    this.catalogVersion = this.source.catalogVersion;
  }

  /** The tree in which to look for the key, which is none if its entry has expired. */
  rootFor(key: Scratch, clock = this.clock): TreeRoot | undefined {
    const root = this.findRoot();
    return this.deadlines !== undefined && this.hasExpired(key, clock) ? undefined : root;
  }

  has(key: Scratch): boolean {
    const tree = this.rootFor(key);
    return tree !== undefined && search(descend(this.source, tree, key, 0), key) >= 0;
  }

  expiresAt(key: Scratch): number | undefined {
    this.findRoot();
    const deadline = this.deadlines?.of(key) ?? NEVER;
    return deadline === NEVER || deadline <= this.clock.date() ? undefined : deadline;
  }

  count(range: KeyRange, limit: number): number {
    const tree = this.findRoot();
    if (tree === undefined) return 0;
    const due = this.deadlines?.countDue(range, this.clock.date()) ?? 0;
    return countRange(this.source, tree, range, limit + due) - due;
  }

  /** The hidden tree that lookups would go through too, as these pages have it. */
  deadlinesToRead(pages: PageSource): TreeRoot | undefined {
    if (this.deadlines === undefined && this.catalogVersion === this.source.catalogVersion) return undefined;
    const root = findTree(pages, this.identity.name);
    const deadlines = root && Deadlines.find(pages, root);
    return deadlines !== undefined && deadlines.earliest <= this.clock.date() ? deadlines.byKey : undefined;
  }

  /** Move it with `advance`. */
  cursor(range: KeyRange, reverse: boolean): Cursor {
    return new Cursor(this.source, this.rootFinder, range, reverse);
  }

  /** A tree may get its first deadline under a cursor, which then seeks, and so has that found. */
  advance(cursor: Cursor, wanted = MANY): boolean {
    return cursor.next(wanted) && (this.deadlines === undefined || this.passExpired(cursor));
  }

  protected hasExpired(key: Scratch, clock = this.clock): boolean {
    const deadlines = this.deadlines as Deadlines;
    const { earliest } = deadlines;
    if (earliest === NEVER) return false;
    // The sweeper leaves little that is due, so most reads end with this one comparison.
    const date = clock.date();
    return earliest <= date && deadlines.of(key) <= date;
  }

  private readonly rootFinder = (): TreeRoot | undefined => this.findRoot();

  private lookInCatalog(): void {
    const { source } = this;
    const { name, encodings } = this.identity;
    const root = findTree(source, name);
    // It may have been dropped and made again with other encodings.
    if (root !== undefined) agreedEncodings(root.encodings, encodings, name);
    this.deadlines = root && Deadlines.find(source, root);
    this.root = root;
    this.catalogVersion = source.catalogVersion;
  }

  /** Moves on to the first entry that has not expired, and tells whether there is one. */
  private passExpired(cursor: Cursor): boolean {
    do {
      const { version } = this.source;
      try {
        if (this.hasExpired(cursor.key)) continue;
      } catch (error) {
        cursor.repeat();
        throw error;
      }
      if (version === this.source.version) return true;
      // Looking up the deadline may have pushed the cursor's leaf out of the cache.
      cursor.repeat();
      return cursor.next();
    } while (cursor.next());
    return false;
  }
}
