import type { Command } from 'commander';
import { formatBytes } from '../format.js';
import { jsonOption, protectionOption, type StoreFlags } from '../options.js';
import { print, printJson } from '../output.js';
import { withProgress } from '../progress.js';
import { closeAfter, dataSize, openExisting, UPKEEP_CACHE_SIZE } from '../store-access.js';

export function addCompactCommand(program: Command): void {
  program
    .command('compact')
    .description('pack the trees and give free space back to the file system')
    .argument('<store>', 'folder of the store')
    .addOption(protectionOption())
    .addOption(jsonOption())
    .action(runCompact);
}

async function runCompact(directory: string, { protection, json }: StoreFlags): Promise<void> {
  const sizes = await closeAfter(
    openExisting(directory, { protection, cacheSize: UPKEEP_CACHE_SIZE }),
    async (store) => {
      const bytesBefore = dataSize(store);
      await withProgress('Compacting', (report) =>
        store.compact({ onProgress: ({ done, total }) => report(done, total) }),
      );
      return { bytesBefore, bytesAfter: dataSize(store) };
    },
  );
  if (json) printJson(sizes);
  else print(`Compacted the data file from ${formatBytes(sizes.bytesBefore)} to ${formatBytes(sizes.bytesAfter)}.`);
}
