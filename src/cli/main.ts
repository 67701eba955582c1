#!/usr/bin/env node
import { addProbeCommand } from './commands/probe.js';
import { runProgram } from './program.js';

// In the order that `untorn --help` lists them.
await runProgram(process.argv.slice(2), [addProbeCommand]);
