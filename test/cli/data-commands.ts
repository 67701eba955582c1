import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { addBackupCommand } from '../../cli/commands/backup.js';
import { addCompactCommand } from '../../cli/commands/compact.js';
import { addDeleteCommand } from '../../cli/commands/delete.js';
import { addDropCommand } from '../../cli/commands/drop.js';
import { addDumpCommand } from '../../cli/commands/dump.js';
import { addExportCommand } from '../../cli/commands/export.js';
import { addGetCommand } from '../../cli/commands/get.js';
import { addImportCommand } from '../../cli/commands/import.js';
import { addLoadCommand } from '../../cli/commands/load.js';
import { addPutCommand } from '../../cli/commands/put.js';
import { addRecoverCommand } from '../../cli/commands/recover.js';
import { addScanCommand } from '../../cli/commands/scan.js';
import { addStatsCommand } from '../../cli/commands/stats.js';
import { addTreesCommand } from '../../cli/commands/trees.js';
import { addVerifyCommand } from '../../cli/commands/verify.js';
import { open } from '../../src/index.js';
import { runCommand, scratchFolder } from './run-command.js';

const COMMANDS = [
  addBackupCommand,
  addCompactCommand,
  addDeleteCommand,
  addDropCommand,
  addDumpCommand,
  addExportCommand,
  addGetCommand,
  addImportCommand,
  addLoadCommand,
  addPutCommand,
  addRecoverCommand,
  addScanCommand,
  addStatsCommand,
  addTreesCommand,
  addVerifyCommand,
];

export function untorn(...args: string[]) {
  return runCommand(COMMANDS, args);
}

/** Where a store can be made. Nothing is there yet. */
export function newPath() {
  return join(scratchFolder(), 'store');
}

export function fileWith(content: string | Buffer, name = 'input') {
  const path = join(scratchFolder(), name);
  writeFileSync(path, content);
  return path;
}

/** A closed store, after `fill` has had it. */
export async function storeWith(fill, options = {}) {
  const path = newPath();
  await using store = open(path, options);
  store.transactionSync(() => void fill(store));
  return path;
}

/** What the library finds in a tree. */
export async function contentsOf(path: string, name?: string) {
  await using store = open(path, { readOnly: true });
  const tree = name === undefined ? store : store.tree(name);
  return { keyEncoding: tree.keyEncoding, valueEncoding: tree.valueEncoding, entries: [...tree.entries()] };
}
