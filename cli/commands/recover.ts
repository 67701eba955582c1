import type { Command } from 'commander';
import { jsonOption, protectionOption, type StoreFlags } from '../options.js';
import { escapeControls, print, printJson } from '../output.js';
import { closeAfter, describeRecovery, openStore } from '../store-access.js';

export function addRecoverCommand(program: Command): void {
  program
    .command('recover')
    .description('replay the log of a crashed store, and say what that took')
    .argument('<store>', 'folder of the store')
    .addOption(protectionOption())
    .addOption(jsonOption())
    .action(runRecover);
}

async function runRecover(directory: string, { protection, json }: StoreFlags): Promise<void> {
  const { recovery } = await closeAfter(openStore(directory, { protection, createIfMissing: false }), (store) =>
    store.stats(),
  );
  if (json) printJson(recovery);
  else if (recovery.ran) print(escapeControls(describeRecovery(directory, recovery)));
  else print(escapeControls(`Nothing to recover: ${directory} was closed cleanly.`));
}
