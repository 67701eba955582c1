import type { Command } from 'commander';
import { missingKey } from '../failure.js';
import { protectionOption, type StoreFlags, treeOption } from '../options.js';
import { parseKey } from '../rows/notation.js';
import { closeAfter, existingTree, openExisting } from '../store-access.js';

export function addDeleteCommand(program: Command): void {
  program
    .command('delete')
    .description('delete a key')
    .argument('<store>', 'folder of the store')
    .argument('<key>', 'text; hex if keys are binary; JSON or text if they are ordered')
    .addOption(treeOption())
    .addOption(protectionOption())
    .action(runDelete);
}

function runDelete(directory: string, keyText: string, flags: StoreFlags): Promise<void> {
  return closeAfter(openExisting(directory, { protection: flags.protection }), (store) => {
    const tree = existingTree(store, flags.tree);
    if (!tree.deleteSync(parseKey(keyText, tree.keyEncoding))) throw missingKey(keyText);
  });
}
