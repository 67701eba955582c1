import type { Command } from 'commander';
import { type ProbeReport, probe, type Verdict } from '../../device/probe.js';
import { formatBytes, formatTable } from '../format.js';
import { jsonOption, type StoreFlags } from '../options.js';
import { coloursFor, escapeControls, print, printJson } from '../output.js';

export function addProbeCommand(program: Command): void {
  program
    .command('probe')
    .description('say whether this disk writes a page atomically, and if not, why')
    .argument('<path>', 'a folder, a store or a file; only a scratch file beside it is written')
    .addOption(jsonOption())
    .action((path: string, flags: StoreFlags) => {
      const report = probe(path);
      if (flags.json) printJson(report);
      else printReport(report);
    });
}

function printReport(report: ProbeReport): void {
  const facts = [
    ['Path', `${report.path}${report.readOnly ? ' (read-only)' : ''}`],
    ['Kernel', report.kernel],
    ['File system', report.fileSystem ?? 'unknown'],
    ['Atomic writes', describeLimits(report)],
    ["Disk's own unit", describeDiskUnit(report)],
  ];
  for (const line of formatTable(facts, 2)) print(escapeControls(line));
  for (const verdict of report.verdicts) printVerdict(verdict);
  print();
  print(
    report.verdicts.some((verdict) => verdict.atomic)
      ? "Where a page is atomic, protection: 'atomic' or 'auto' logs no page images."
      : "A store is still safe here with protection: 'full-page-writes' or 'doublewrite'.",
  );
}

function describeLimits({ limits }: ProbeReport): string {
  if (limits === null) return 'none advertised';
  const { unitMin, unitMax, boundary, hardwareMax } = limits;
  let by = `in hardware up to ${formatBytes(hardwareMax)}, in software beyond`;
  if (hardwareMax === 0) by = 'in software';
  if (hardwareMax >= unitMax) by = 'in hardware';
  const crossing = boundary === 0 ? 'no boundary' : `a boundary every ${formatBytes(boundary)}`;
  return `${formatBytes(unitMin)} to ${formatBytes(unitMax)}, ${by}, ${crossing}`;
}

function describeDiskUnit({ diskUnitMax }: ProbeReport): string {
  if (diskUnitMax === null) return 'unknown';
  return diskUnitMax === 0 ? 'none' : formatBytes(diskUnitMax);
}

function printVerdict({ pageSize, atomic, by, trial, reason, remedy }: Verdict): void {
  const { green, yellow } = coloursFor();
  const rows = [
    ['Why', reason],
    ['Trial write', trial.outcome === 'passed' ? 'passed' : `${trial.outcome}: ${trial.detail}`],
  ];
  if (remedy !== null) rows.push(['To change it', remedy]);
  print();
  print(`${formatBytes(pageSize)} pages: ${atomic ? green(`atomic, in ${by}`) : yellow('not atomic')}`);
  for (const line of formatTable(rows, 2)) print(`  ${escapeControls(line)}`);
}
