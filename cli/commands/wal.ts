import type { Command } from 'commander';
import { fileSystem } from '../../device/real/file-system.js';
import { folderPath } from '../../src/arguments.js';
import { type Gap, type LogRecord, type LogSurvey, recordsOf, surveyLog } from '../../upkeep/inspect/log.js';
import { recordFields, summarizeRecord } from '../../upkeep/inspect/record.js';
import { type StoreFiles, withStoreFiles } from '../../upkeep/inspect/store.js';
import { FAILED } from '../failure.js';
import { formatNumber, formatTable } from '../format.js';
import { jsonOption } from '../options.js';
import { coloursFor, notify, printJson, printLines } from '../output.js';
import { quoteBytes, SHOWN_BYTES, withHex } from './page.js';

interface WalFlags {
  stats?: boolean;
  json?: boolean;
}

interface Totals {
  type: string;
  count: number;
  /** Without the images. */
  recordBytes: number;
  imageBytes: number;
}

export function addWalCommand(program: Command): void {
  program
    .command('wal')
    .description('list the records in the log of a store that was not closed')
    .argument('<store>', 'folder of the store')
    .option('--stats', 'print totals for each type of record instead')
    .addOption(jsonOption())
    .action(runWal);
}

export function describeGap({ file, offset, from, to }: Gap): string {
  const extent = to === undefined ? `after LSN ${from}` : `from LSN ${from} to ${to}`;
  return `The log is damaged or missing at byte ${offset} of wal/${file}: any commits ${extent} are lost.`;
}

async function runWal(directory: string, flags: WalFlags): Promise<void> {
  await withStoreFiles(fileSystem.connect(), folderPath(directory), async (files) => {
    const survey = surveyLog(files);
    if (files.control === undefined)
      notify('The control file is unusable, so the segments had to say whose log it is.');
    if (flags.stats) await printStats(files, survey, flags);
    else await printLines(flags.json ? jsonLines(files, survey) : textLines(files, survey));
    if (files.log === undefined) notify('There is no log. A store that was closed cleanly has none.');
    if (survey.tornTail) notify('The log ends in a commit that never finished, which is normal after a crash.');
    if (survey.gaps.length > 0) process.exitCode = FAILED;
  });
}

/** Records and gaps, in the order of the log. */
function* readLog({ log }: StoreFiles, { runs, gaps }: LogSurvey): Generator<LogRecord | Gap> {
  if (log === undefined) return;
  for (const run of runs) {
    yield* recordsOf(log, run);
    yield* gaps.filter((gap) => gap.from === run.end);
  }
}

function* textLines(files: StoreFiles, survey: LogSurvey): Generator<string> {
  if (files.log === undefined) return;
  const { red } = coloursFor();
  const lsnWidth = Math.max('LSN'.length, String(survey.runs.at(-1)?.end ?? 0).length);
  const line = (lsn: unknown, type: string, page: unknown, bytes: unknown, detail: string): string =>
    [`${lsn}`.padStart(lsnWidth), type.padEnd(9), `${page}`.padStart(7), `${bytes}`.padStart(5), detail].join('  ');
  yield line('LSN', 'type', 'page', 'bytes', 'detail');
  for (const item of readLog(files, survey)) {
    if ('file' in item) {
      yield red(describeGap(item));
      continue;
    }
    const { lsn, type, page, bytes } = summarizeRecord(item);
    const details = Object.entries(recordFields(item, files.pageSize)).map(
      ([name, value]) =>
        `${name} ${Buffer.isBuffer(value) ? quoteBytes(value, name === 'key' ? undefined : SHOWN_BYTES) : value}`,
    );
    yield line(lsn, type, page, bytes, details.join(', '));
  }
}

function* jsonLines(files: StoreFiles, survey: LogSurvey): Generator<string> {
  for (const item of readLog(files, survey)) {
    yield JSON.stringify(
      'file' in item
        ? { type: 'damage', ...item }
        : { ...summarizeRecord(item), ...withHex(recordFields(item, files.pageSize)) },
    );
  }
}

/** Largest first. */
function totalsByType(files: StoreFiles, survey: LogSurvey): Totals[] {
  const types = new Map<string, Totals>();
  for (const item of readLog(files, survey)) {
    if ('file' in item) continue;
    const { type, bytes, imageBytes } = summarizeRecord(item);
    const totals = types.get(type) ?? { type, count: 0, recordBytes: 0, imageBytes: 0 };
    types.set(type, totals);
    totals.count++;
    totals.recordBytes += bytes - imageBytes;
    totals.imageBytes += imageBytes;
  }
  return [...types.values()].sort((a, b) => bytesOf(b) - bytesOf(a));
}

function bytesOf(totals: Totals): number {
  return totals.recordBytes + totals.imageBytes;
}

async function printStats(files: StoreFiles, survey: LogSurvey, flags: WalFlags): Promise<void> {
  const types = totalsByType(files, survey);
  const sum = (field: Exclude<keyof Totals, 'type'>): number => types.reduce((all, type) => all + type[field], 0);
  const total = { type: 'total', count: sum('count'), recordBytes: sum('recordBytes'), imageBytes: sum('imageBytes') };
  const share = (totals: Totals): number => bytesOf(totals) / Math.max(1, bytesOf(total));
  if (flags.json) {
    printJson({ types: types.map((totals) => ({ ...totals, share: share(totals) })), total, damage: survey.gaps });
    return;
  }
  const rows = [...types, total].map((totals) => [
    totals.type,
    ...[totals.count, totals.recordBytes, totals.imageBytes].map(formatNumber),
    `${(100 * share(totals)).toFixed(1)}%`,
  ]);
  const table = formatTable([['type', 'count', 'record bytes', 'image bytes', 'share'], ...rows]);
  await printLines([...table, ...survey.gaps.map((gap) => coloursFor().red(describeGap(gap)))]);
}
