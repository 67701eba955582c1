#!/usr/bin/env node
import { addBackupCommand } from './commands/backup.js';
import { addCompactCommand } from './commands/compact.js';
import { addDeleteCommand } from './commands/delete.js';
import { addDemoCommand } from './commands/demo.js';
import { addDropCommand } from './commands/drop.js';
import { addDumpCommand } from './commands/dump.js';
import { addExportCommand } from './commands/export.js';
import { addGetCommand } from './commands/get.js';
import { addImportCommand } from './commands/import.js';
import { addLoadCommand } from './commands/load.js';
import { addPageCommand } from './commands/page.js';
import { addProbeCommand } from './commands/probe.js';
import { addPutCommand } from './commands/put.js';
import { addRecoverCommand } from './commands/recover.js';
import { addSalvageCommand } from './commands/salvage.js';
import { addScanCommand } from './commands/scan.js';
import { addStatsCommand } from './commands/stats.js';
import { addTreesCommand } from './commands/trees.js';
import { addVerifyCommand } from './commands/verify.js';
import { addWalCommand } from './commands/wal.js';
import { addWatchCommand } from './commands/watch.js';
import { runProgram } from './program.js';

// In the order that `untorn --help` lists them.
await runProgram(process.argv.slice(2), [
  addDemoCommand,
  addImportCommand,
  addExportCommand,
  addGetCommand,
  addPutCommand,
  addDeleteCommand,
  addScanCommand,
  addWatchCommand,
  addTreesCommand,
  addDropCommand,
  addVerifyCommand,
  addStatsCommand,
  addRecoverCommand,
  addBackupCommand,
  addCompactCommand,
  addDumpCommand,
  addLoadCommand,
  addSalvageCommand,
  addWalCommand,
  addPageCommand,
  addProbeCommand,
]);
