import type { Scratch } from '../../base/bytes.js';
import { PageError } from '../page/error.js';
import { PAGE_COUNT, readMeta } from '../page/meta.js';
import { child } from '../page/node.js';
import type { Page, PageNumber, PageSource } from '../page/page.js';
import { type Aim, childOf, descendFrom, nodeAt, rootOf, type Trail, type TreeRoot } from './descent.js';

/** A walk that has passed this many leaves is likely to go on, so it announces the next ones. */
const LONG_WALK = 8;
const LEAVES_AHEAD = 64;

/** The way from the root to one leaf. Leaves have no sibling links, so this is how to reach the next. */
export class LeafPath implements Trail {
  readonly branches: PageNumber[] = [0, 0, 0, 0];
  readonly indexes: number[] = [0, 0, 0, 0];
  private readonly direction: number;
  /** The end of a subtree at which the walk enters it. */
  private readonly entrance: Aim;
  private height = 0;
  private tree = 0;
  /** Since the last `seek`, and in all. */
  private steps = 0;
  private walked = 0;
  /** The branch whose children were last announced, and the first of them that was not. */
  private announcedIn: PageNumber = 0;
  private announcedTo = 0;

  constructor(
    private readonly source: PageSource,
    reverse: boolean,
  ) {
    this.direction = reverse ? -1 : 1;
    this.entrance = reverse ? 'last' : 'first';
  }

  /** The leaf that covers the key; without one, the first leaf in the direction of travel. */
  seek(tree: TreeRoot, key: Scratch | undefined): Page {
    const root = rootOf(this.source, tree);
    this.tree = tree.id;
    this.height = root.level;
    this.steps = 0;
    return descendFrom(this.source, root, key ?? this.entrance, 0, this);
  }

  /** The next leaf in the direction of travel. The tree must not have changed since `seek`. */
  step(): Page | undefined {
    const { source } = this;
    // Only a tree whose branches share children has more leaves than the file has pages.
    if (++this.steps % 1024 === 0 && this.steps > readMeta(source, PAGE_COUNT)) {
      throw new PageError(source.path, this.branches[this.height], 'leads to the same leaves again and again');
    }
    for (let level = 1; level <= this.height; level++) {
      const branch = nodeAt(source, this.tree, this.branches[level], level);
      const index = this.indexes[level] + this.direction;
      if (index < 0 || index > branch.count) continue;
      this.indexes[level] = index;
      if (level === 1 && ++this.walked >= LONG_WALK) this.announce(branch, index);
      return descendFrom(source, childOf(source, branch, index), this.entrance, 0, this);
    }
    return undefined;
  }

  /** Keeps the disk at work on the leaves after child `index`, never on many more than the walk has used. */
  private announce(branch: Page, index: number): void {
    const { direction } = this;
    const ahead = Math.min(LEAVES_AHEAD, this.walked);
    let next = this.announcedIn === branch.number ? this.announcedTo : index;
    if ((next - index) * direction > ahead / 2) return;
    const leaves: PageNumber[] = [];
    for (; next >= 0 && next <= branch.count && leaves.length < ahead; next += direction) {
      leaves.push(child(branch, next));
    }
    this.announcedIn = branch.number;
    this.announcedTo = next;
    this.source.readAhead?.(leaves);
  }
}
