/** Finding pages in a B+ tree. Each step checks that the page is the one that its parent means. */
import type { Scratch } from '../base/bytes.js';
import { child, upperBound } from './node.js';
import { BRANCH_PAGE, LEAF_PAGE, type Owner, type Page, type PageNumber, type PageSource } from './page.js';
import { PageError } from './page-error.js';

/** A tree grows and shrinks below its root, so the root's page number changes only in a compaction. */
export interface TreeRoot extends Owner {
  root: PageNumber;
}

type SourceOf<P extends Page> = Omit<PageSource, 'page'> & { page(number: PageNumber): P };

export function rootOf<P extends Page>(source: SourceOf<P>, tree: TreeRoot): P {
  const page = source.page(tree.root);
  if (page.tree !== tree.id || (page.kind !== BRANCH_PAGE && page.kind !== LEAF_PAGE)) {
    throw new PageError(source.path, tree.root, 'is not the root of its tree');
  }
  return page;
}

/** Levels fall by one at each step, so no pointer can lead in a circle. */
export function nodeAt<P extends Page>(source: SourceOf<P>, tree: number, number: PageNumber, level: number): P {
  if (level === 0) source.expectLeaf?.(number);
  const page = source.page(number);
  if (page.tree !== tree || page.level !== level || page.kind !== (level === 0 ? LEAF_PAGE : BRANCH_PAGE)) {
    throw new PageError(source.path, number, `is not the node at level ${level} that its parent points to`);
  }
  return page;
}

export function childOf<P extends Page>(source: SourceOf<P>, branch: Page, index: number): P {
  return nodeAt(source, branch.tree, child(branch, index), branch.level - 1);
}

/** The node at that level whose range covers the key; the root if the tree is not that tall. */
export function descend<P extends Page>(source: SourceOf<P>, tree: TreeRoot, key: Scratch, level: number): P {
  let page = rootOf(source, tree);
  while (page.level > level) page = childOf(source, page, upperBound(page, key));
  return page;
}
