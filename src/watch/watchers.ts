import type { Clock } from '../../device/device.js';
import type { KeyText, Span } from '../trees/key-text.js';
import { keysWithin, overlap } from '../trees/key-text.js';
import type { Change } from './changes.js';
import type { News } from './news.js';

export interface Watching {
  readonly tree: string;
  readonly span: Span;
  /** `undefined` where the keys are not known. */
  hear(keys: readonly KeyText[] | undefined): void;
  end(failure?: { reason: unknown }): void;
}

interface TreeChanges {
  keys: KeyText[];
  spans: Span[];
}

function sortByTree(changes: readonly Change[]): Map<string, TreeChanges> {
  const trees = new Map<string, TreeChanges>();
  for (const change of changes) {
    const tree = trees.get(change.tree) ?? { keys: [], spans: [] };
    trees.set(change.tree, tree);
    if ('key' in change) tree.keys.push(change.key);
    else tree.spans.push(change.span);
  }
  for (const { keys } of trees.values()) keys.sort();
  return trees;
}

/** All that watch one open store. */
export class Watchers {
  /** For each, the way to stop listening. */
  private readonly all = new Map<Watching, () => void>();
  /** The same news goes to one watcher after another, and is sorted for the first. */
  private readonly sorted = new WeakMap<readonly Change[], Map<string, TreeChanges>>();

  constructor(
    readonly news: News,
    readonly clock: Clock,
    /** Called when the first has come or the last has gone. */
    private readonly onDemand: () => void,
  ) {}

  add(watching: Watching): void {
    this.all.set(
      watching,
      this.news.listen((changes) => this.tell(watching, changes)),
    );
    if (this.all.size === 1) this.onDemand();
  }

  remove(watching: Watching): void {
    this.all.get(watching)?.();
    if (this.all.delete(watching) && this.all.size === 0) this.onDemand();
  }

  endAll(failure?: { reason: unknown }): void {
    for (const watching of this.all.keys()) watching.end(failure);
  }

  private tell(watching: Watching, changes: readonly Change[] | undefined): void {
    if (changes === undefined) {
      watching.hear(undefined);
      return;
    }
    if (!this.sorted.has(changes)) this.sorted.set(changes, sortByTree(changes));
    const tree = this.sorted.get(changes)?.get(watching.tree);
    if (tree === undefined) return;
    if (tree.spans.some((span) => overlap(span, watching.span))) watching.hear(undefined);
    else {
      const keys = keysWithin(tree.keys, watching.span);
      if (keys.length > 0) watching.hear(keys);
    }
  }
}
