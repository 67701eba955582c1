import type { Command } from 'commander';
import { protectionOption, type StoreFlags } from '../options.js';
import { closeAfter, missingTree, openExisting } from '../store-access.js';

export function addDropCommand(program: Command): void {
  program
    .command('drop')
    .description('delete a named tree and all that it holds')
    .argument('<store>', 'folder of the store')
    .argument('<tree>', 'name of the tree')
    .addOption(protectionOption())
    .action(runDrop);
}

function runDrop(directory: string, name: string, { protection }: StoreFlags): Promise<void> {
  return closeAfter(openExisting(directory, { protection }), (store) => {
    if (!store.dropTreeSync(name)) throw missingTree(name);
  });
}
