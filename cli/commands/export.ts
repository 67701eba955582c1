import type { Command } from 'commander';
import { type StoreFlags, treeOption } from '../options.js';
import { printLines } from '../output.js';
import { withOutputProgress } from '../progress.js';
import { formatTree } from '../rows/export-line.js';
import { atOneMoment, closeAfter, existingTree, mentionNamedTrees, openToRead } from '../store-access.js';

export function addExportCommand(program: Command): void {
  program
    .command('export')
    .description('write a tree as JSON Lines, which `import --exported` reads back exactly')
    .argument('<store>', 'folder of the store')
    .addOption(treeOption())
    .action(runExport);
}

function runExport(directory: string, flags: StoreFlags): Promise<void> {
  return closeAfter(openToRead(directory), (store) =>
    atOneMoment(store, async (snapshot) => {
      const tree = existingTree(snapshot, flags.tree);
      if (flags.tree === undefined) mentionNamedTrees(store, '--tree exports one');
      await withOutputProgress('Exporting', [tree], (counted) => printLines(counted(formatTree(tree))));
    }),
  );
}
