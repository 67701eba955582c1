/** Finding pages in a B+ tree. Each step checks that the page is the one that its parent means. */
import type { Scratch } from '../../base/bytes.js';
import { PageError } from '../page/error.js';
import { child, upperBound } from '../page/node.js';
import type { Owner, Page, PageNumber, PageSource } from '../page/page.js';

/** A tree grows and shrinks below its root, so the root's page number changes only in a compaction. */
export interface TreeRoot extends Owner {
  root: PageNumber;
}

type SourceOf<P extends Page> = Omit<PageSource, 'page'> & { page(number: PageNumber): P };

export function rootOf<P extends Page>(source: SourceOf<P>, tree: TreeRoot): P {
  const page = source.page(tree.root);
  if (!page.isNodeOf(tree.id, page.level)) {
    throw new PageError(source.path, tree.root, 'is not the root of its tree');
  }
  return page;
}

/** Levels fall by one at each step, so no pointer can lead in a circle. */
export function nodeAt<P extends Page>(source: SourceOf<P>, tree: number, number: PageNumber, level: number): P {
  if (level === 0) source.expectLeaf?.(number);
  const page = source.page(number);
  if (!page.isNodeOf(tree, level)) {
    throw new PageError(source.path, number, `is not the node at level ${level} that its parent points to`);
  }
  return page;
}

export function childOf<P extends Page>(source: SourceOf<P>, branch: Page, index: number): P {
  return nodeAt(source, branch.tree, child(branch, index), branch.level - 1);
}

/** Where a descent is bound: a key, or an end of the tree. */
export type Aim = Scratch | 'first' | 'last';

/** The way that a descent took. By level, from 1 up: the branch, and which of its children it went to. */
export interface Trail {
  readonly branches: PageNumber[];
  readonly indexes: number[];
}

/** The node at that level whose range covers the aim; the root if the tree is not that tall. */
export function descend<P extends Page>(source: SourceOf<P>, tree: TreeRoot, aim: Aim, level: number): P {
  return descendFrom(source, rootOf(source, tree), aim, level, undefined);
}

/** The one way down, for lookups, cursors and every change. */
export function descendFrom<P extends Page>(
  source: SourceOf<P>,
  top: P,
  aim: Aim,
  level: number,
  trail: Trail | undefined,
): P {
  const { tree } = top;
  let page = top;
  for (let at = top.level; at > level; at--) {
    const index = typeof aim !== 'string' ? upperBound(page, aim) : aim === 'last' ? page.count : 0;
    if (trail !== undefined) {
      trail.branches[at] = page.number;
      trail.indexes[at] = index;
    }
    page = nodeAt(source, tree, child(page, index), at - 1);
  }
  return page;
}

/** Whether the node is the last of its level. It fetches only branches above it. */
export function isLastOfLevel(source: PageSource, tree: TreeRoot, { number, level }: Page): boolean {
  if (number === tree.root) return true;
  const parent = descend(source, tree, 'last', level + 1);
  return child(parent, parent.count) === number;
}
