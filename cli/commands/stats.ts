import type { Command } from 'commander';
import type { KeyEncoding, Stats, ValueEncoding } from '../../src/types.js';
import type { TreeStats } from '../../upkeep/verifier.js';
import { formatBytes, formatCount, formatNumber, formatTable } from '../format.js';
import { jsonOption, type StoreFlags } from '../options.js';
import { coloursFor, escapeControls, print, printJson } from '../output.js';
import { type AnyStore, closeAfter, existingTree, openToRead } from '../store-access.js';

interface TreeReport extends TreeStats {
  keyEncoding: KeyEncoding;
  valueEncoding: ValueEncoding;
}

const HEADINGS = ['tree', 'keys', 'values', 'entries', 'depth', 'branch', 'leaf', 'overflow', 'fill', 'free space'];

export function addStatsCommand(program: Command): void {
  program
    .command('stats')
    .description('show the size of a store, and the depth, fill and free space of each tree')
    .argument('<store>', 'folder of the store')
    .option('--tree <name>', 'show only this named tree')
    .addOption(jsonOption())
    .action(runStats);
}

function runStats(directory: string, flags: StoreFlags): Promise<void> {
  return closeAfter(openToRead(directory), (store) => {
    const stats = store.stats();
    const trees = describeTrees(store, flags.tree);
    if (flags.json) printJson({ ...stats, trees });
    else printReport(stats, trees);
  });
}

function describeTrees(store: AnyStore, only: string | undefined): TreeReport[] {
  // Refuses a wrong name before every page is read.
  existingTree(store, only);
  return store
    .treeStats()
    .filter(({ name }) => only === undefined || name === only)
    .map((stats) => {
      const { keyEncoding, valueEncoding } = existingTree(store, stats.name || undefined);
      return { ...stats, keyEncoding, valueEncoding };
    });
}

function printReport({ pages, pageSize, freePages, wal }: Stats, trees: TreeReport[]): void {
  const size = (count: number): string => `${formatBytes(count * pageSize)} in ${formatCount(count, 'page')}`;
  const summary = [
    ['page size', formatBytes(pageSize)],
    ['data', size(pages)],
    ['free', size(freePages)],
    ['log', formatBytes(wal.size)],
  ];
  const [headings, ...rows] = formatTable([HEADINGS, ...trees.map(treeRow)], 3);
  for (const line of [...formatTable(summary, 2), '', coloursFor().bold(headings), ...rows]) print(line);
}

function treeRow(tree: TreeReport): string[] {
  return [
    escapeControls(tree.name) || '(main)',
    tree.keyEncoding,
    tree.valueEncoding,
    ...[tree.entries, tree.depth, tree.branchPages, tree.leafPages, tree.overflowPages].map(formatNumber),
    `${Math.round(tree.fill * 100)}%`,
    formatBytes(tree.freeBytes),
  ];
}
