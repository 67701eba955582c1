import type { Command } from 'commander';
import type { Range } from '../src/types.js';
import type { StoreFlags } from './options.js';
import { parseKey } from './rows/notation.js';
import type { AnyTree } from './store-access.js';

const BOUNDS = ['prefix', 'gt', 'gte', 'lt', 'lte'] as const;

export type BoundFlags = Pick<Range<string>, (typeof BOUNDS)[number]> & Pick<StoreFlags, 'text'>;

export function addBoundOptions(command: Command): Command {
  return command
    .option('--prefix <key>', 'keys that start with this')
    .option('--gt <key>', 'keys after this')
    .option('--gte <key>', 'keys from this on')
    .option('--lt <key>', 'keys before this')
    .option('--lte <key>', 'keys up to this');
}

export function hasBounds(flags: BoundFlags): boolean {
  return BOUNDS.some((bound) => flags[bound] !== undefined);
}

/** The range that the flags give, in the tree's key encoding. */
export function parseBounds(flags: BoundFlags, tree: AnyTree): Range<unknown> {
  const range: Range<unknown> = {};
  for (const bound of BOUNDS) {
    const typed = flags[bound];
    if (typed !== undefined) range[bound] = parseKey(typed, tree.keyEncoding, flags.text);
  }
  return range;
}
