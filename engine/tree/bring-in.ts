/** Brings the pages that some lookups will need into the cache, many at a time, while the event loop goes on. */
import type { Scratch } from '../../base/bytes.js';
import { PageError } from '../page/error.js';
import { isOverflow, search } from '../page/node.js';
import { HEADER_SIZE, type Page, type PageNumber, type PageSource } from '../page/page.js';
import { descend, type TreeRoot } from './descent.js';
import { type Chain, chainOf } from './overflow.js';

const KEYS_AT_ONCE = 64;
/** Enough for the catalog and a tall tree. Writers and evictions could undo the work of each round for ever. */
const MOST_ROUNDS = 16;
/** The pages of a large value mostly lie in a row, so this many are read on that guess. */
const CHAIN_PAGES_AHEAD = 16;

/** Thrown at the first page that would take a read. It is no `Error`, as a stack trace costs as much as a read. */
class Absent {
  constructor(readonly number: PageNumber) {}
}

/** The pages of a source that are in memory. */
class Present implements PageSource {
  readonly version = 0;
  readonly catalogVersion = 0;
  readonly pageSize: number;
  readonly path: string;

  constructor(private readonly source: PageSource) {
    this.pageSize = source.pageSize;
    this.path = source.path;
  }

  page(number: PageNumber): Page {
    const page = this.source.peek?.(number);
    if (page === undefined) throw new Absent(number);
    return page;
  }
}

export interface Lookups {
  source: PageSource;
  findTree(source: PageSource): TreeRoot | undefined;
  keys: Scratch[];
}

/** What the lookups lack, as far as can be seen without a read. */
function survey({ source, findTree }: Lookups, keys: Scratch[]): { pages: Set<PageNumber>; chains: Chain[] } {
  const present = new Present(source);
  const pages = new Set<PageNumber>();
  const chains: Chain[] = [];
  let tree: TreeRoot | undefined;
  for (const key of keys) {
    try {
      tree ??= findTree(present);
      if (tree === undefined) break;
      const leaf = descend(present, tree, key, 0);
      const slot = leaf.link > 0 ? search(leaf, key) : -1;
      if (slot >= 0 && isOverflow(leaf, slot)) chains.push(chainOf(leaf, slot));
    } catch (error) {
      if (error instanceof Absent) pages.add(error.number);
      // The lookup itself reports damage.
      else if (!(error instanceof PageError)) throw error;
    }
  }
  return { pages, chains };
}

/** Whether the lookups can be made at once. */
export function isAllPresent(lookups: Lookups): boolean {
  const { pages, chains } = survey(lookups, lookups.keys);
  return pages.size === 0 && chains.length === 0;
}

/** It is only a preparation: the lookups are right whatever it has or has not brought. */
export async function bringIn(lookups: Lookups, fetch: (number: PageNumber) => Promise<void>): Promise<void> {
  for (let first = 0; first < lookups.keys.length; first += KEYS_AT_ONCE) {
    const keys = lookups.keys.slice(first, first + KEYS_AT_ONCE);
    let lack = survey(lookups, keys);
    const asked = new Set<PageNumber>();
    for (let round = 0; round < MOST_ROUNDS; round++, lack = survey(lookups, keys)) {
      const fresh = [...lack.pages].filter((number) => !asked.has(number));
      if (fresh.length === 0) break;
      for (const number of fresh) asked.add(number);
      await allEnded(fresh.map(fetch));
    }
    await allEnded(lack.chains.map((chain) => bringChain(lookups.source, chain, fetch)));
  }
}

async function bringChain(
  source: PageSource,
  { first, length }: Chain,
  fetch: (number: PageNumber) => Promise<void>,
): Promise<void> {
  let number: PageNumber | undefined = first;
  for (let left = Math.ceil(length / (source.pageSize - HEADER_SIZE)); left > 0 && number; left--) {
    const from: PageNumber = number;
    if (source.peek?.(from) === undefined) {
      await allEnded(Array.from({ length: Math.min(left, CHAIN_PAGES_AHEAD) }, (_, i) => fetch(from + i)));
    }
    number = source.peek?.(from)?.link;
  }
}

/** Like `Promise.all`, but no read is left under way when it rejects. */
async function allEnded(promises: Promise<void>[]): Promise<void> {
  for (const result of await Promise.allSettled(promises)) if (result.status === 'rejected') throw result.reason;
}
