/** The demo's text. It only puts into words what a run has found. */
import { hex32 } from '../../base/checksum.js';
import type { UntornError } from '../../base/error.js';
import type { SectorState } from '../../device/simulated/disk/tearing.js';
import { formatBytes, formatCount, formatNumber } from '../format.js';
import { coloursFor, escapeControls, print } from '../output.js';
import { type Crash, type Reopened, type Run, SECTOR_SIZE, type Setup } from './run.js';
import { ROWS, type Touch, VALUE_SIZE } from './workload.js';

const WIDTH = 80;
const INDENT = '   ';
const RESULT_INDENT = '     ';
const GLYPHS: Record<SectorState, string> = { new: '█', half: '▒', old: '░' };
const SECTOR_COLOURS = { new: 'cyan', half: 'red', old: 'gray' } as const;

export function heading(text: string): void {
  print();
  print(coloursFor().bold(text));
}

/** Prints a paragraph, broken at spaces. */
export function say(text: string, paint: (line: string) => string = String, indent = INDENT): void {
  const lines = [''];
  for (const word of escapeControls(text).split(' ')) {
    const line = lines[lines.length - 1];
    if (line !== '' && indent.length + line.length + 1 + word.length > WIDTH) lines.push(word);
    else lines[lines.length - 1] = line === '' ? word : `${line} ${word}`;
  }
  for (const line of lines) print(indent + paint(line));
}

export function tellIntroduction({ pageSize, seed }: Setup, real: boolean): void {
  print(coloursFor().bold(`A torn write, step by step (${real ? 'real files' : 'simulated disk'}, seed ${seed})`));
  say(
    `A store writes pages of ${formatBytes(pageSize)}, but a disk may promise only a sector of ${SECTOR_SIZE} bytes. ` +
      'If the power fails in mid-write, the page is left part new and part old.',
    String,
    '',
  );
}

/** Returns how many steps it told. */
export function tellRun(run: Run, real: boolean): number {
  if ('refusal' in run) {
    heading(`1. Open the store with the protection "${run.setup.protection}"`);
    say('The store will not rely on a promise that the disk does not make:');
    tellError(run.refusal);
    return 1;
  }
  tellCommits(run);
  tellCut(run, real);
  heading('3. Open the store again');
  tellOutcome(run);
  return 3;
}

export function tellUnprotected(run: Run, step: number): void {
  heading(`${step}. The same commits and the same cut, with the protection "none"`);
  if (!('refusal' in run)) tellOutcome(run);
}

function tellCommits({ setup, plan, commits, wreck }: Crash & { setup: Setup }): void {
  heading(`1. Commit ${commits.acknowledged} changes, with the protection "${commits.protection}"`);
  if (setup.protection === 'auto') say(`That is what "auto" chose, because ${commits.protectionReason}.`);
  say(
    `The store has ${formatNumber(ROWS)} rows of ${VALUE_SIZE} bytes in ${wreck.pages} pages. A commit changes its ` +
      'page in memory and syncs a record of the change to the log.',
  );
  print();
  for (const [index, touch] of commits.touches.entries()) {
    const which = `${index === 0 ? 'first' : 'next'} touch of page ${plan.page}`.padEnd(23);
    const bytes = `${formatNumber(touch.bytes)} bytes`.padStart(12);
    print(`${RESULT_INDENT}${which} logs ${bytes}: ${describeTouch(touch)}`);
  }
  print();
  say(whatProtects(commits.protection));
}

function describeTouch({ imageBytes }: Touch): string {
  return imageBytes > 0 ? `${coloursFor().cyan('a page image')} and the change` : 'only the change';
}

function whatProtects(protection: string): string {
  const need = 'A change can be replayed only onto an intact page.';
  if (protection === 'full-page-writes') return `${need} So the first touch after each checkpoint logs the whole page.`;
  if (protection === 'doublewrite')
    return `${need} So each page will be synced to a staging file before it goes in place.`;
  if (protection === 'atomic')
    return `${need} This disk promises to write a page whole or not at all, so no copy is kept.`;
  return `${need} Nothing here keeps a copy.`;
}

function tellCut({ plan, wreck }: Crash, real: boolean): void {
  const { green, red } = coloursFor();
  const isTorn = wreck.tornPages.includes(plan.page);
  heading(real ? '2. Kill the writer during a checkpoint' : '2. Cut the power during a checkpoint');
  const checkpoint = 'A checkpoint writes the changed pages over their old versions in the data file.';
  const cut = real
    ? 'The commits came from a child process, which gets SIGKILL before that is synced. A kill tears nothing, so ' +
      `the demo then ${isTorn ? 'tears' : 'undoes the write of'} page ${plan.page} on purpose, as a power cut could:`
    : `The power fails as the disk gets to page ${plan.page}. Its ${wreck.sectors.length} sectors are now:`;
  say(`${checkpoint} ${cut}`);
  print();
  drawSectors(wreck.sectors);
  const checksums = `checksum stored ${hex32(wreck.storedChecksum)}, computed ${hex32(wreck.computedChecksum)}`;
  print(`${RESULT_INDENT}${checksums}: ${isTorn ? red('the page is torn') : green('old, but whole')}`);
}

function drawSectors(sectors: SectorState[]): void {
  const colours = coloursFor();
  const draw = (state: SectorState): string => colours[SECTOR_COLOURS[state]](GLYPHS[state]);
  const width = sectors.length <= 16 ? 2 : 1;
  print(`${RESULT_INDENT}${sectors.map((state) => draw(state).repeat(width)).join(' ')}`);
  const count = (state: SectorState): string => `${draw(state)} ${sectors.filter((other) => other === state).length}`;
  print(`${RESULT_INDENT}${count('new')} new   ${count('half')} half-written   ${count('old')} old`);
}

function tellOutcome({ plan, commits, wreck, outcome }: Crash): void {
  const { green, red } = coloursFor();
  if ('corruption' in outcome) {
    say(`There is no intact copy of page ${plan.page} to replay onto. The store stops rather than give wrong data:`);
    tellError(outcome.corruption);
    return;
  }
  const { recovery, commitsLost, rowsWrong, verified } = outcome;
  say(describeRepair(plan.page, wreck.tornPages.length, outcome));
  say(`It replays ${formatCount(recovery.records, 'log record')}. Then the demo reads back every row:`);
  print();
  const others = ROWS - commits.acknowledged;
  const isSound = commitsLost === 0 && rowsWrong === 0 && verified;
  say(
    `${commits.acknowledged - commitsLost} of ${commits.acknowledged} acknowledged commits and ` +
      `${formatNumber(others - rowsWrong)} of ${formatNumber(others)} other rows are right.`,
    isSound ? green : red,
    RESULT_INDENT,
  );
  say(verified ? 'Every page passes its check.' : 'Some pages fail their check.', isSound ? green : red, RESULT_INDENT);
}

function describeRepair(page: number, torn: number, { recovery }: Reopened): string {
  if (torn === 0) return 'Recovery finds every page whole, and has nothing to restore.';
  if (recovery.doublewriteRestored > 0) return `Recovery restores page ${page} from the doublewrite file.`;
  const unread = recovery.pagesRead === 0 ? ', without even reading the torn one' : '';
  return `Recovery restores page ${page} from its image in the log${unread}.`;
}

function tellError({ code, message }: UntornError): void {
  print();
  say(`${code}: ${message}`, coloursFor().red, RESULT_INDENT);
}
