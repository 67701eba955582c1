import type { Command } from 'commander';
import { Scratch } from '../../base/bytes.js';
import { fileSystem } from '../../device/real/file-system.js';
import { MAX_VALUE_SIZE } from '../../engine/page/limits.js';
import { folderPath } from '../../src/arguments.js';
import { encodingsOf, KEY_CODECS } from '../../src/encodings/encodings.js';
import type { LostRange, SalvagedTree, SalvageReport } from '../../upkeep/salvage/report.js';
import { type SalvageStep, salvage } from '../../upkeep/salvage/salvage.js';
import { FAILED } from '../failure.js';
import { formatCount, formatNumber } from '../format.js';
import { jsonOption, type StoreFlags } from '../options.js';
import { coloursFor, escapeControls, printJson, printLines } from '../output.js';
import { withProgress } from '../progress.js';
import { showKey } from '../rows/notation.js';
import { quoteBytes } from './page.js';
import { describeGap } from './wal.js';

const STEP_NAMES: Record<SalvageStep, string> = {
  log: '1/3 replaying the log',
  pages: '2/3 checking pages',
  entries: '3/3 copying entries',
};
/** Of each kind of loss in a tree. `--json` lists them all. */
const SHOWN_LOSSES = 20;

export function addSalvageCommand(program: Command): void {
  program
    .command('salvage')
    .description('copy all that is still readable from a damaged store into a new one')
    .argument('<store>', 'folder of the damaged store, which is not changed')
    .argument('<to>', 'a new or empty folder')
    .addOption(jsonOption())
    .action(runSalvage);
}

async function runSalvage(directory: string, to: string, flags: StoreFlags): Promise<void> {
  const report = await withProgress('Salvaging', (show) =>
    salvage(fileSystem.connect(), folderPath(directory), folderPath(to), (step, done, total) =>
      show(done, total, STEP_NAMES[step]),
    ),
  );
  if (flags.json) printJson({ to, ...report, trees: report.trees.map(treeAsJson) });
  else await printLines(describeReport(report, to));
  if (!report.complete) process.exitCode = FAILED;
}

function treeAsJson({ name, madeUpName, encodings, entries, ...losses }: SalvagedTree): object {
  const hex = (key: Buffer): string => key.toString('hex');
  return {
    name,
    madeUpName,
    ...encodingsOf(encodings),
    entries,
    lostRanges: losses.lostRanges.map(({ start, end, page }) => ({
      gte: hex(start),
      lt: end === undefined ? null : hex(end),
      page: page ?? null,
    })),
    brokenValues: losses.brokenValues.map(hex),
    doubtfulValues: losses.doubtfulValues.map(hex),
  };
}

function* describeReport(report: SalvageReport, to: string): Generator<string> {
  const { green, red, yellow } = coloursFor();
  const { trees, unreadablePages } = report;
  for (const warning of report.warnings) yield `${yellow('warning')}: ${warning}`;
  yield* report.logGaps.map(describeGap);
  if (report.commitsLost) {
    yield 'Commits were lost, so the copy may hold part of a transaction, old values and deleted keys.';
  }
  if (unreadablePages.length > 0) {
    const more = unreadablePages.length > SHOWN_LOSSES ? ', …' : '';
    yield `${formatCount(unreadablePages.length, 'unreadable page')}: ${unreadablePages.slice(0, SHOWN_LOSSES).join(', ')}${more}`;
  }
  for (const tree of trees) yield* describeTree(tree);
  const entries = trees.reduce((sum, tree) => sum + tree.entries, 0);
  const copied = `copied ${formatCount(entries, 'entry', 'entries')} to ${escapeControls(to)}`;
  yield report.complete
    ? `${green('complete')}: ${copied}. Nothing was lost.`
    : `${red('incomplete')}: ${copied}. Check what is listed above.`;
}

function* describeTree(tree: SalvagedTree): Generator<string> {
  const title = tree.name === '' ? 'main tree' : `tree ${quoteBytes(Buffer.from(tree.name))}`;
  const remark = tree.madeUpName ? ' (its real name is lost)' : '';
  yield `${title}${remark}: ${formatCount(tree.entries, 'entry', 'entries')}`;
  const key = (bytes: Buffer): string => describeKey(bytes, tree);
  const known = tree.lostRanges.filter((range) => range.page !== undefined);
  const possible = tree.lostRanges.filter((range) => range.page === undefined);
  yield* firstFew(known, (range) => `lost with page ${range.page}: ${describeRange(range, key)}`);
  if (possible.length > 0) yield '  No page answers for these ranges, widest first. Most may have been empty.';
  possible.sort((a, b) => widthOf(b) - widthOf(a));
  yield* firstFew(possible, (range) => `perhaps lost: ${describeRange(range, key)}`);
  yield* firstFew(tree.brokenValues, (bytes) => `lost: ${key(bytes)}, whose overflow chain is broken`);
  yield* firstFew(tree.doubtfulValues, (bytes) => `check: ${key(bytes)}, whose overflow pages may be out of date`);
}

/** The logarithm of the distance between the bounds, read as fractions in base 256. A lost leaf leaves a wide range. */
function widthOf({ start, end }: LostRange): number {
  if (end === undefined) return 1;
  let shared = 0;
  while (shared < start.length && start[shared] === end[shared]) shared++;
  const digits = (key: Buffer): number => Buffer.concat([key.subarray(shared)], 6).readUIntBE(0, 6);
  return Math.log2(digits(end) - digits(start) + 1) / 8 - 6 - shared;
}

function* firstFew<T>(losses: T[], describe: (loss: T) => string): Generator<string> {
  for (const loss of losses.slice(0, SHOWN_LOSSES)) yield `  ${describe(loss)}`;
  if (losses.length > SHOWN_LOSSES) yield `  and ${formatNumber(losses.length - SHOWN_LOSSES)} more; --json lists all`;
}

function describeRange({ start, end }: LostRange, key: (bytes: Buffer) => string): string {
  // A bound that ends in a zero byte is the very next key after the rest of it.
  const bound = (bytes: Buffer, plain: string, next: string): string =>
    bytes.at(-1) === 0 ? `${next} ${key(bytes.subarray(0, -1))}` : `${plain} ${key(bytes)}`;
  const bounds = [...(start.length > 0 ? [bound(start, '>=', '>')] : []), ...(end ? [bound(end, '<', '<=')] : [])];
  return bounds.length === 0 ? 'all keys' : `keys ${bounds.join(' and ')}`;
}

/** A branch keeps only the start of a key, which an `ordered` tree may be unable to decode. */
function describeKey(bytes: Buffer, tree: SalvagedTree): string {
  const { keyEncoding } = encodingsOf(tree.encodings);
  if (keyEncoding === 'binary') return showKey(bytes, keyEncoding);
  if (keyEncoding === 'utf8') return quoteBytes(bytes);
  try {
    const key = KEY_CODECS.ordered.read(bytes, 0, bytes.length);
    const again = new Scratch(bytes.length);
    KEY_CODECS.ordered.write(key, again, MAX_VALUE_SIZE);
    if (again.content().equals(bytes)) return showKey(key, keyEncoding);
  } catch {
    // Shown as bytes below.
  }
  return `bytes ${bytes.toString('hex')}`;
}
