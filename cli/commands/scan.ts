import { type Command, Option } from 'commander';
import type { Range } from '../../src/types.js';
import { jsonOption, parseWholeNumber, type StoreFlags, textOption, treeOption } from '../options.js';
import { coloursFor, notify, print, printLines } from '../output.js';
import { addBoundOptions, parseBounds } from '../range-options.js';
import { formatEntry } from '../rows/export-line.js';
import { showKey, showValue } from '../rows/notation.js';
import { type AnyTree, adviseNamedTrees, closeAfter, existingTree, openToRead } from '../store-access.js';

interface ScanFlags extends StoreFlags, Range<string> {
  keys?: boolean;
  count?: boolean;
}

export function addScanCommand(program: Command): void {
  const command = program
    .command('scan')
    .description('list keys and values in key order')
    .argument('<store>', 'folder of the store');
  addBoundOptions(command)
    .option('--reverse', 'go from the last key to the first')
    .option('--limit <number>', 'stop after this many', parseWholeNumber)
    .addOption(new Option('--keys', 'print only the keys').conflicts(['json', 'count']))
    .option('--count', 'print only how many there are')
    .addOption(textOption())
    .addOption(treeOption())
    .addOption(jsonOption())
    .action(runScan);
}

function runScan(directory: string, flags: ScanFlags): Promise<void> {
  return closeAfter(openToRead(directory), async (store) => {
    const tree = existingTree(store, flags.tree);
    const range = { ...parseBounds(flags, tree), reverse: flags.reverse, limit: flags.limit };
    if (flags.count) print(String(tree.count(range)));
    else await printLines(flags.keys ? keyLines(tree, range, flags) : entryLines(tree, range, flags));

    const advice = tree === store && tree.count({ ...range, limit: 1 }) === 0 && adviseNamedTrees(store);
    if (advice) notify(`Found nothing in the main tree. ${advice}`);
  });
}

function* keyLines(tree: AnyTree, range: Range<unknown>, { text }: ScanFlags): Generator<string> {
  for (const key of tree.keys(range)) yield showKey(key, tree.keyEncoding, text);
}

function* entryLines(tree: AnyTree, range: Range<unknown>, { json, text }: ScanFlags): Generator<string> {
  const { cyan } = coloursFor();
  for (const [key, value] of tree.entries(range)) {
    if (json) yield formatEntry(tree, key, value);
    else yield `${cyan(showKey(key, tree.keyEncoding, text))}\t${showValue(value, tree.valueEncoding, text)}`;
  }
}
