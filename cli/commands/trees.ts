import type { Command } from 'commander';
import { formatNumber, formatTable } from '../format.js';
import { jsonOption, type StoreFlags } from '../options.js';
import { coloursFor, escapeControls, print, printJson } from '../output.js';
import { closeAfter, openToRead } from '../store-access.js';

export function addTreesCommand(program: Command): void {
  program
    .command('trees')
    .description('list the trees, with their encodings and entries')
    .argument('<store>', 'folder of the store')
    .addOption(jsonOption())
    .action(runTrees);
}

async function runTrees(directory: string, flags: StoreFlags): Promise<void> {
  const trees = await closeAfter(openToRead(directory), (store) =>
    // The main tree's name is empty, as in `stats`.
    ['', ...store.treeNames()].map((name) => {
      const tree = name === '' ? store : store.tree(name);
      return { name, keyEncoding: tree.keyEncoding, valueEncoding: tree.valueEncoding, entries: tree.count() };
    }),
  );
  if (flags.json) return printJson(trees);
  const cells = trees.map(({ name, keyEncoding, valueEncoding, entries }) => [
    escapeControls(name) || '(main)',
    keyEncoding,
    valueEncoding,
    formatNumber(entries),
  ]);
  const [headings, ...rows] = formatTable([['tree', 'keys', 'values', 'entries'], ...cells], 3);
  for (const line of [coloursFor().bold(headings), ...rows]) print(line);
}
