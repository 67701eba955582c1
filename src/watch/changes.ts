import { after, hull, type KeyText, type Span } from '../trees/key-text.js';

/** Past this many, keys are no longer told one by one. */
export const MOST_KEYS = 10_000;

/** One key of a tree, or a span in which any key may have changed. */
export type Change = { tree: string; key: KeyText } | { tree: string; span: Span };

/** Changes in bounded memory: what comes after the first so many goes into one span for each tree. */
export class ChangeList {
  readonly changes: Change[] = [];
  private readonly overflows = new Map<string, { tree: string; span: Span; index: number }>();

  constructor(private readonly most = MOST_KEYS) {}

  add(change: Change): void {
    const { changes, overflows } = this;
    if (changes.length < this.most) {
      changes.push(change);
      return;
    }
    const span = 'key' in change ? { start: change.key, end: after(change.key) } : change.span;
    const overflow = overflows.get(change.tree);
    if (overflow !== undefined) overflow.span = hull(overflow.span, span);
    else {
      const first = { tree: change.tree, span, index: changes.length };
      overflows.set(change.tree, first);
      changes.push(first);
    }
  }

  /** Goes back to when there were so many. A span that has grown since stays as wide. */
  truncate(length: number): void {
    this.changes.length = length;
    for (const { tree, index } of this.overflows.values()) if (index >= length) this.overflows.delete(tree);
  }
}
