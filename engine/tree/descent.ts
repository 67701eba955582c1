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

/** The node at that level whose range covers the key; the root if the tree is not that tall. */
export function descend<P extends Page>(source: SourceOf<P>, tree: TreeRoot, key: Scratch, level: number): P {
  let page = rootOf(source, tree);
  for (let below = page.level - 1; below >= level; below--) {
    page = nodeAt(source, tree.id, child(page, upperBound(page, key)), below);
  }
  return page;
}
