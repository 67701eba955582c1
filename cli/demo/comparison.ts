/** The closing table: one workload and one cut under each protection. */
import { KIB } from '../../base/bytes.js';
import { formatBytes, formatNumber, formatTable } from '../format.js';
import { coloursFor, print } from '../output.js';
import { brokePromise, type Crash, type Run, type Setup } from './run.js';
import { heading, say } from './story.js';

const HEADER = [
  ['', 'pages', 'restored', 'log', 'bytes written', 'commits'],
  ['protection', 'torn', 'from', 'bytes', 'in all', 'lost'],
];

export function comparedSetups(setup: Setup): Setup[] {
  const units = new Set([16 * KIB, 4 * KIB, setup.atomicUnit]);
  return [
    ...(['none', 'full-page-writes', 'doublewrite'] as const).map((protection) => ({ ...setup, protection })),
    ...[...units].map((atomicUnit): Setup => ({ ...setup, protection: 'atomic', atomicUnit })),
  ];
}

export function tellComparison(runs: Run[], step: number): void {
  const { dim, red } = coloursFor();
  heading(`${step}. Each protection, with the same commits and cut, on the simulated disk`);
  print();
  const lines = formatTable([...HEADER, ...runs.map(rowOf)]);
  for (const line of lines.splice(0, HEADER.length)) print(`   ${dim(line)}`);
  for (const [index, run] of runs.entries()) {
    const line = 'refusal' in run ? `${lines[index]}   refused at open: the unit is smaller than a page` : lines[index];
    const lost = brokePromise(run) || ('outcome' in run && 'corruption' in run.outcome);
    print(`   ${lost ? red(line) : line}`);
  }
  print();
  say(
    'The unit is the most that a disk promises to write whole; `untorn probe PATH` tells yours. "In all" is log ' +
      'plus pages. A store that does not open counts as losing every commit.',
  );
}

function rowOf(run: Run): string[] {
  const { protection, atomicUnit } = run.setup;
  const name = protection === 'atomic' ? `atomic, ${formatBytes(atomicUnit)} unit` : protection;
  if ('refusal' in run) return [name];
  const { commits, outcome } = run;
  return [
    name,
    formatNumber(run.wreck.tornPages.length),
    restoredFrom(run),
    formatNumber(commits.logBytes),
    formatNumber(run.bytesWritten),
    formatNumber('corruption' in outcome ? commits.acknowledged : outcome.commitsLost),
  ];
}

function restoredFrom({ wreck, outcome }: Crash): string {
  if ('corruption' in outcome) return 'nowhere';
  if (wreck.tornPages.length === 0) return 'no need';
  return outcome.recovery.doublewriteRestored > 0 ? 'staging file' : 'log image';
}
