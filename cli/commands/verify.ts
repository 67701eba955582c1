import type { Command } from 'commander';
import { hasCode, SALVAGE_ADVICE } from '../../base/error.js';
import type { VerifyReport } from '../../upkeep/verifier.js';
import { FAILED } from '../failure.js';
import { formatCount } from '../format.js';
import { jsonOption, type StoreFlags } from '../options.js';
import { coloursFor, escapeControls, print, printJson } from '../output.js';
import { closeAfter, openToRead } from '../store-access.js';

export function addVerifyCommand(program: Command): void {
  program
    .command('verify')
    .description('check every page in use, and list what is wrong')
    .argument('<store>', 'folder of the store')
    .addOption(jsonOption())
    .action(runVerify);
}

async function runVerify(directory: string, flags: StoreFlags): Promise<void> {
  try {
    const report = await closeAfter(openToRead(directory), (store) => store.verify());
    if (flags.json) printJson(report);
    else printReport(report);
    if (!report.ok) process.exitCode = FAILED;
  } catch (error) {
    // Damage that keeps the store from opening is a finding too, and a script expects its report.
    if (flags.json && hasCode(error, 'UNTORN_CORRUPT')) {
      printJson({ ok: false, pages: 0, entries: 0, problems: [{ page: null, message: error.message }] });
    }
    throw error;
  }
}

function printReport({ ok, pages, entries, problems }: VerifyReport): void {
  const { green, red } = coloursFor();
  const checked = `${formatCount(pages, 'page')} and ${formatCount(entries, 'entry', 'entries')}`;
  for (const { message } of problems) print(escapeControls(message));
  if (ok) print(`${green('ok')}: checked ${checked}.`);
  else print(`${red('damaged')}: ${formatCount(problems.length, 'problem')} in ${checked}. ${SALVAGE_ADVICE}`);
}
