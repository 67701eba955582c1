import type { Command } from 'commander';
import { UsageError } from '../failure.js';
import { formatCount } from '../format.js';
import { protectionOption, type StoreFlags, textOption, treeOption } from '../options.js';
import { print } from '../output.js';
import { addBoundOptions, type BoundFlags, hasBounds, parseBounds } from '../range-options.js';
import { parseKey } from '../rows/notation.js';
import { closeAfter, existingTree, missingKey, openExisting } from '../store-access.js';

interface DeleteFlags extends StoreFlags, BoundFlags {
  all?: boolean;
}

export function addDeleteCommand(program: Command): void {
  const command = program
    .command('delete')
    .description('delete a key, or a range of keys')
    .argument('<store>', 'folder of the store')
    .argument('[key]', 'text; hex if keys are binary; JSON or text if they are ordered');
  addBoundOptions(command)
    .option('--all', 'every key of the tree')
    .addOption(textOption())
    .addOption(treeOption())
    .addOption(protectionOption())
    .action(runDelete);
}

function runDelete(directory: string, keyText: string | undefined, flags: DeleteFlags): Promise<void> {
  if ([keyText !== undefined, hasBounds(flags), flags.all].filter(Boolean).length !== 1) {
    throw new UsageError('Name what to delete with one of: a key, a range such as --prefix, or --all.');
  }
  // What an unset shell variable leaves would match every key.
  if ([flags.prefix, flags.gt, flags.gte].includes('')) {
    throw new UsageError('The range starts at an empty key. To delete every key, use --all.');
  }
  return closeAfter(openExisting(directory, { protection: flags.protection }), (store) => {
    const tree = existingTree(store, flags.tree);
    if (keyText === undefined) print(`Deleted ${formatCount(tree.deleteRangeSync(parseBounds(flags, tree)), 'key')}.`);
    else if (!tree.deleteSync(parseKey(keyText, tree.keyEncoding, flags.text))) throw missingKey(store, tree, keyText);
  });
}
