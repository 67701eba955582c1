import { UntornError } from '../base/error.js';
import type { Engine } from '../engine/engine.js';
import type { FrozenSource } from '../engine/transaction/snapshots.js';
import type { Commits } from './commits.js';
import type { Gate } from './trees/gate.js';
import { StoredTree, type TreeIdentity } from './trees/stored-tree.js';
import { identifyTree, namedTrees, TreeReader } from './trees/tree-reader.js';
import type { Reader, Snapshot, Store, Untyped } from './types.js';

class SnapshotGate implements Gate {
  private closed = false;
  private readonly moment: number;

  constructor(
    private readonly commits: Commits,
    readonly view: FrozenSource,
  ) {
    this.moment = commits.date();
  }

  date(): number {
    return this.moment;
  }

  get engine(): Engine {
    return this.commits.engine;
  }

  check(): void {
    this.commits.check();
    this.checkView();
  }

  checkView(): void {
    if (this.closed) throw new UntornError('UNTORN_CLOSED', 'This snapshot is closed. Take a new one.');
    this.view.check();
  }

  close(): void {
    if (!this.closed) this.commits.engine.snapshots.close(this.view);
    this.closed = true;
  }
}

class SnapshotHandle<K, V> extends TreeReader<K, V> implements Snapshot<K, V> {
  constructor(
    private readonly snapshot: SnapshotGate,
    mainTree: TreeIdentity,
  ) {
    super(snapshot, new StoredTree(snapshot.view, mainTree, snapshot));
  }

  tree(name: string, options?: unknown): Reader<Untyped, Untyped> {
    this.snapshot.check();
    const { snapshot, source } = this;
    return new TreeReader(snapshot, new StoredTree(source, identifyTree(source, name, options), snapshot));
  }

  treeNames(): string[] {
    this.snapshot.check();
    return namedTrees(this.source);
  }

  close(): void {
    this.snapshot.close();
  }

  [Symbol.dispose](): void {
    this.close();
  }
}

export function takeSnapshot<K, V>(commits: Commits, mainTree: TreeIdentity): Snapshot<K, V> {
  const { snapshots, cache } = commits.engine;
  return new SnapshotHandle(new SnapshotGate(commits, snapshots.open(cache.data.logEnd())), mainTree);
}

/** Like `getMany`, which on its own may see a write that is called while it waits for the disk. */
export async function getManyAsOfNow<K, V>(store: Store<K, V>, keys: readonly K[]): Promise<(V | undefined)[]> {
  const snapshot = store.snapshot();
  try {
    return await snapshot.getMany(keys);
  } finally {
    snapshot.close();
  }
}
