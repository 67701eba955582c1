import type { Task } from '../engine/task.js';
import { createTree, findTree } from '../engine/tree/catalog.js';
import type { OpenedEngine } from '../recovery/open-engine.js';
import { backup } from '../upkeep/backup.js';
import { compact } from '../upkeep/compaction.js';
import { measureTrees, type TreeStats, type VerifyReport, verify } from '../upkeep/verifier.js';
import { folderPath } from './arguments.js';
import type { Commits } from './commits.js';
import { encodingsTag } from './encodings/encodings.js';
import { parseTaskOptions } from './options.js';
import { takeSnapshot } from './snapshot.js';
import { gatherStats } from './stats.js';
import { TreeHandle } from './tree.js';
import type { TreeIdentity } from './trees/stored-tree.js';
import { checkTreeName, identifyTree, namedTrees } from './trees/tree-reader.js';
import { dropWrittenTree } from './trees/written-tree.js';
import type { Snapshot, Stats, Store, TaskOptions, Tree, Untyped } from './types.js';

/** The main tree, with the calls that concern the whole store. */
export class StoreHandle<K, V> extends TreeHandle<K, V> implements Store<K, V> {
  private closing: Promise<void> | undefined = undefined;

  constructor(
    private readonly opened: OpenedEngine,
    mainTree: TreeIdentity,
    commits: Commits,
  ) {
    super(commits, mainTree);
  }

  tree(name: string, options?: unknown): Tree<Untyped, Untyped> {
    this.commits.check();
    const identity = identifyTree(this.source, name, options);
    // Reading the options may have run the caller's code.
    this.commits.check();
    const transaction = this.opened.engine.writeSide?.transaction;
    if (transaction !== undefined && findTree(this.source, name) === undefined) {
      createTree(transaction, name, encodingsTag(identity.encodings));
      this.commits.commitInBackground();
    }
    return this.handleOf(identity);
  }

  treeNames(): string[] {
    this.commits.check();
    return namedTrees(this.source);
  }

  dropTree(name: string): Promise<boolean> {
    return this.commits.later(() => this.applyDrop(name));
  }

  dropTreeSync(name: string): boolean {
    return this.commits.now(() => this.applyDrop(name));
  }

  snapshot(): Snapshot<K, V> {
    this.commits.check();
    this.commits.refuseInTransaction('snapshot()');
    return takeSnapshot(this.commits, this.identity);
  }

  flush(): Promise<void> {
    return this.outsideTransaction('flush()', async () => this.opened.engine.writeSide?.log.whenDurable());
  }

  checkpoint(options?: TaskOptions): Promise<void> {
    return this.runTask('checkpoint()', options, (task) =>
      this.commits.writeSide().checkpoint(task, (done, total) => task.report(done, total)),
    );
  }

  backup(directory: string | URL, options?: TaskOptions): Promise<void> {
    return this.runTask('backup()', options, (task) => backup(this.opened.engine, folderPath(directory), task));
  }

  compact(options?: TaskOptions): Promise<void> {
    return this.runTask('compact()', options, (task) => compact(this.commits.writeSide(), task));
  }

  verify(): VerifyReport {
    this.commits.check();
    return verify(this.opened.engine.cache);
  }

  stats(): Stats {
    this.commits.check();
    return gatherStats(this.opened);
  }

  treeStats(): TreeStats[] {
    this.commits.check();
    return measureTrees(this.opened.engine.cache);
  }

  close(): Promise<void> {
    this.commits.refuseInTransaction('close()');
    // Only the first caller hears of a failure: closing again is always safe.
    if (this.closing !== undefined) return this.closing.catch(() => {});
    this.closing = this.closeInBackground();
    return this.closing;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Closes without the event loop, so a running backup or compaction is cut short. */
  [Symbol.dispose](): void {
    this.commits.refuseInTransaction('close()');
    this.closing ??= Promise.resolve();
    this.commits.close();
    this.opened.engine.close();
  }

  private async closeInBackground(): Promise<void> {
    const { engine } = this.opened;
    const hadFailed = engine.latch.failure !== undefined;
    this.commits.close();
    try {
      await engine.windDown();
    } catch {
      // The latch has it, unless a synchronous close came first and has done the work.
    }
    engine.close();
    // An earlier failure has been reported to the writes that it hit, but relaxed ones had their answer already.
    if (!hadFailed || this.commits.owesSync()) engine.latch.check();
  }

  private applyDrop(name: string): boolean {
    const transaction = this.commits.writer();
    checkTreeName(name, this.source);
    return dropWrittenTree(this.commits, transaction, name);
  }

  private runTask(call: string, options: unknown, work: (task: Task) => Promise<void>): Promise<void> {
    return this.outsideTransaction(call, () => this.opened.engine.runTask(parseTaskOptions(options), work));
  }

  private outsideTransaction(call: string, work: () => Promise<void>): Promise<void> {
    try {
      this.commits.check();
      this.commits.refuseInTransaction(call);
      return work();
    } catch (error) {
      return this.commits.refuse(error);
    }
  }
}
