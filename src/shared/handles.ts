/** A sharer's trees and store: an owner's, with each read made on the latest commit and each write within a turn. */
import { findTree } from '../../engine/tree/catalog.js';
import type { OpenedSharedEngine } from '../../sharing/membership.js';
import type { TreeStats, VerifyReport } from '../../upkeep/verifier.js';
import { parseTreeOptions } from '../options.js';
import { StoreHandle } from '../store.js';
import { TreeHandle } from '../tree.js';
import type { TreeIdentity } from '../trees/stored-tree.js';
import { checkTreeName } from '../trees/tree-reader.js';
import type { BatchOperation, PutOptions, Range, Stats, Store, Tree, Untyped } from '../types.js';
import { SharedCommits } from './commits.js';
import { EncodedWrites } from './encoded-writes.js';
import { SharedIterator } from './iterator.js';

type Handle = new (...parts: Untyped[]) => TreeHandle<unknown, unknown>;

function sharing<Base extends Handle>(Owned: Base) {
  return class extends Owned {
    declare protected readonly commits: SharedCommits;
    private readonly writes: EncodedWrites;

    constructor(...parts: Untyped[]) {
      super(...parts);
      this.writes = new EncodedWrites(this.commits, this.coding, this.identity);
    }

    override get(key: unknown): unknown {
      // Spelled out, since a closure for each get would show in a profile.
      this.writes.writeIfWaiting(key);
      try {
        this.commits.engine.view.catchUp();
        return super.get(key);
      } catch (error) {
        return this.getAgain(error, key);
      }
    }

    override has(key: unknown): boolean {
      return this.commits.read(() => super.has(key));
    }

    override expiresAt(key: unknown): number | undefined {
      return this.commits.read(() => super.expiresAt(key));
    }

    override count(range?: Range<unknown>): number {
      return this.commits.read(() => super.count(range));
    }

    override entries(range?: Range<unknown>): IterableIterator<[unknown, unknown]> {
      return new SharedIterator(this.commits, super.entries(range));
    }

    override keys(range?: Range<unknown>): IterableIterator<unknown> {
      return new SharedIterator(this.commits, super.keys(range));
    }

    override values(range?: Range<unknown>): IterableIterator<unknown> {
      return new SharedIterator(this.commits, super.values(range));
    }

    override putSync(key: unknown, value: unknown, options?: PutOptions): void {
      this.commits.write(() => super.putSync(key, value, options));
    }

    override put(key: unknown, value: unknown, options?: PutOptions): Promise<void> {
      return this.commits.engine.hasTurn ? super.put(key, value, options) : this.writes.put(key, value, options);
    }

    override delete(key: unknown): Promise<boolean> {
      return this.commits.engine.hasTurn ? super.delete(key) : this.writes.delete(key);
    }

    override batch(operations: readonly BatchOperation<unknown, unknown>[]): Promise<void> {
      return this.commits.engine.hasTurn ? super.batch(operations) : this.writes.batch(operations);
    }

    private getAgain(error: unknown, key: unknown): unknown {
      return this.commits.engine.again(error, () => super.get(key));
    }

    protected override handleOf(identity: TreeIdentity): Tree<Untyped, Untyped> {
      return new SharedTree(this.commits, identity);
    }
  };
}

class SharedTree extends sharing(TreeHandle<unknown, unknown>) {}

class SharedStore extends sharing(StoreHandle<unknown, unknown>) {
  /** Only the making of a tree takes a turn. */
  override tree(name: string, options?: unknown): Tree<Untyped, Untyped> {
    const { commits, source } = this;
    commits.check();
    checkTreeName(name, source);
    const asked = parseTreeOptions(options);
    const open = (): Tree<Untyped, Untyped> => super.tree(name, asked);
    const isReadOnly = commits.engine.writeSide === undefined;
    return commits.read(() => (isReadOnly || findTree(source, name) ? open() : undefined)) ?? commits.write(open);
  }

  override treeNames(): string[] {
    return this.commits.read(() => super.treeNames());
  }

  override flush(): Promise<void> {
    return super.flush().then(() => this.commits.engine.writeBacklog());
  }

  /** In a turn, since it reads past the cache and must not take a write for damage (rule 8). */
  override verify(): VerifyReport {
    this.commits.check();
    return this.commits.engine.exclusively(() => super.verify());
  }

  override stats(): Stats {
    return this.commits.read(() => super.stats());
  }

  override treeStats(): TreeStats[] {
    this.commits.check();
    return this.commits.engine.exclusively(() => super.treeStats());
  }
}

export function sharedStore(opened: OpenedSharedEngine, mainTree: TreeIdentity): Store<Untyped, Untyped> {
  return new SharedStore(opened, mainTree, new SharedCommits(opened.engine));
}
