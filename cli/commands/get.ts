import { type Command, Option } from 'commander';
import { rawTree } from '../../src/tree.js';
import { UsageError } from '../failure.js';
import { jsonOption, type StoreFlags, textOption, treeOption } from '../options.js';
import { print, printRaw } from '../output.js';
import { formatEntry } from '../rows/export-line.js';
import { parseKey, showValue } from '../rows/notation.js';
import { storedKey } from '../rows/stored-bytes.js';
import { closeAfter, existingTree, missingKey, openToRead } from '../store-access.js';

interface GetFlags extends StoreFlags {
  raw?: boolean;
}

export function addGetCommand(program: Command): void {
  program
    .command('get')
    .description('print the value of a key')
    .argument('<store>', 'folder of the store')
    .argument('<key>', 'text; hex if keys are binary; JSON or text if they are ordered')
    .addOption(treeOption())
    .addOption(textOption())
    .addOption(jsonOption())
    .addOption(new Option('--raw', 'write the stored bytes as they are, to a file or a pipe').conflicts('json'))
    .action(runGet);
}

function runGet(directory: string, keyText: string, flags: GetFlags): Promise<void> {
  if (flags.raw && process.stdout.isTTY) throw new UsageError('--raw escapes nothing: send it to a file or a pipe.');
  return closeAfter(openToRead(directory), async (store) => {
    const tree = existingTree(store, flags.tree);
    const key = parseKey(keyText, tree.keyEncoding, flags.text);
    const value = flags.raw ? rawTree(tree).get(storedKey(tree, key)) : tree.get(key);
    if (value === undefined) throw missingKey(store, tree, keyText);
    if (flags.raw) await printRaw(value as Uint8Array);
    else print(flags.json ? formatEntry(tree, key, value) : showValue(value, tree.valueEncoding, flags.text));
  });
}
