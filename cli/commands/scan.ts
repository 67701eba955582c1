import { type Command, Option } from 'commander';
import type { Range } from '../../src/types.js';
import { jsonOption, parseWholeNumber, type StoreFlags, treeOption } from '../options.js';
import { coloursFor, print, printLines } from '../output.js';
import { formatEntry } from '../rows/export-line.js';
import { parseKey, showKey, showValue } from '../rows/notation.js';
import { type AnyTree, closeAfter, existingTree, openToRead } from '../store-access.js';

interface ScanFlags extends StoreFlags, Range<string> {
  keys?: boolean;
  count?: boolean;
}

export function addScanCommand(program: Command): void {
  program
    .command('scan')
    .description('list keys and values in key order')
    .argument('<store>', 'folder of the store')
    .option('--prefix <key>', 'keys that start with this')
    .option('--gt <key>', 'keys after this')
    .option('--gte <key>', 'keys from this on')
    .option('--lt <key>', 'keys before this')
    .option('--lte <key>', 'keys up to this')
    .option('--reverse', 'go from the last key to the first')
    .option('--limit <number>', 'stop after this many', parseWholeNumber)
    .addOption(new Option('--keys', 'print only the keys').conflicts(['json', 'count']))
    .option('--count', 'print only how many there are')
    .addOption(treeOption())
    .addOption(jsonOption())
    .action(runScan);
}

function runScan(directory: string, flags: ScanFlags): Promise<void> {
  return closeAfter(openToRead(directory), async (store) => {
    const tree = existingTree(store, flags.tree);
    const range: Range<unknown> = { reverse: flags.reverse, limit: flags.limit };
    for (const bound of ['prefix', 'gt', 'gte', 'lt', 'lte'] as const) {
      const text = flags[bound];
      if (text !== undefined) range[bound] = parseKey(text, tree.keyEncoding);
    }
    if (flags.count) print(String(tree.count(range)));
    else await printLines(flags.keys ? keyLines(tree, range) : entryLines(tree, range, flags.json));
  });
}

function* keyLines(tree: AnyTree, range: Range<unknown>): Generator<string> {
  for (const key of tree.keys(range)) yield showKey(key, tree.keyEncoding);
}

function* entryLines(tree: AnyTree, range: Range<unknown>, json: boolean | undefined): Generator<string> {
  const { cyan } = coloursFor();
  for (const [key, value] of tree.entries(range)) {
    if (json) yield formatEntry(tree, key, value);
    else yield `${cyan(showKey(key, tree.keyEncoding))}\t${showValue(value, tree.valueEncoding)}`;
  }
}
