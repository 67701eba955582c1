import type { Command } from 'commander';
import { formatBytes } from '../format.js';
import { jsonOption, type StoreFlags } from '../options.js';
import { escapeControls, print, printJson } from '../output.js';
import { withProgress } from '../progress.js';
import { closeAfter, dataSize, openToRead } from '../store-access.js';

export function addBackupCommand(program: Command): void {
  program
    .command('backup')
    .description('copy a store to a new one')
    .argument('<store>', 'folder of the store')
    .argument('<to>', 'a new or empty folder')
    .addOption(jsonOption())
    .action(runBackup);
}

async function runBackup(directory: string, to: string, flags: StoreFlags): Promise<void> {
  const bytes = await closeAfter(openToRead(directory), async (store) => {
    await withProgress('Copying', (report) =>
      store.backup(to, { onProgress: ({ done, total }) => report(done, total) }),
    );
    return dataSize(store);
  });
  if (flags.json) printJson({ to, bytes });
  else print(escapeControls(`Backed up ${formatBytes(bytes)} to ${to}.`));
}
