import { UntornError } from '../base/error.js';
import type { Engine } from '../engine/engine.js';
import type { FrozenSource } from '../engine/transaction/snapshots.js';
import type { Commits } from './commits.js';
import type { Gate } from './trees/gate.js';
import { identifyTree, namedTrees, type TreeIdentity, TreeReader } from './trees/tree-reader.js';
import type { Reader, Snapshot, Untyped } from './types.js';

class SnapshotGate implements Gate {
  private closed = false;

  constructor(
    private readonly commits: Commits,
    readonly view: FrozenSource,
  ) {}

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
    super(snapshot, snapshot.view, mainTree);
  }

  tree(name: string, options?: unknown): Reader<Untyped, Untyped> {
    this.snapshot.check();
    return new TreeReader(this.snapshot, this.source, identifyTree(this.source, name, options));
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
