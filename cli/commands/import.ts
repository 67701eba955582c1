import { type Command, InvalidArgumentError, Option } from 'commander';
import iconv from 'iconv-lite';
import { MAX_VALUE_SIZE } from '../../engine/page/limits.js';
import { BulkWriter, type WriteRow, writeRow } from '../bulk-writer.js';
import { bulkSettings, Destination } from '../destination.js';
import { UsageError } from '../failure.js';
import { formatCount, listNames } from '../format.js';
import { HEAP_ROW_LIMIT } from '../input/input-error.js';
import { FORMATS, type ReadOptions, readRows } from '../input/read-rows.js';
import type { Row } from '../input/row.js';
import { keyFromNumber, keyFromParts, keyParts, putRow } from '../input/row-entry.js';
import { Source } from '../input/source.js';
import type { TableReport } from '../input/table/parser.js';
import { addCreationOptions, jsonOption, parseWholeNumber, type StoreFlags } from '../options.js';
import { notify, print } from '../output.js';
import { MAX_DEPTH } from '../rows/exact-json.js';
import { EXPORT_LIMITS, holdsNoEntry, namedEncodings, putEntry } from '../rows/export-line.js';
import { showKey, showValue } from '../rows/notation.js';
import { type AnyTree, closeAfter } from '../store-access.js';

interface ImportFlags extends StoreFlags, Omit<ReadOptions, 'onNotice' | 'onTable' | 'maxSize' | 'maxDepth'> {
  exported?: boolean;
  dryRun?: boolean;
}

const PREVIEW_ROWS = 3;
const MAX_LISTED_COLUMNS = 50;

export function addImportCommand(program: Command): void {
  const command = program
    .command('import')
    .description('store the rows of a JSON array, JSON Lines, CSV or TSV, plain or gzip')
    .argument('<store>', 'folder of the store, made if it is missing')
    .argument('<file>', 'file to read, or - for standard input')
    .option(
      '--key <fields>',
      'fields that make the key, such as id or country,address.city (default: the row number)',
      parseFields,
    )
    .option('--dry-run', 'check every row and show the first, but store nothing')
    .addOption(new Option('--exported', 'read what `untorn export` wrote').conflicts(['key', 'format', 'delimiter']))
    .addOption(new Option('--format <name>', 'format of the file (default: detected)').choices(FORMATS))
    .option('--encoding <name>', 'text encoding of the file, such as windows-1251 (default: detected)', parseEncoding)
    .option('--delimiter <character>', 'what separates cells; "tab" for a tab (default: detected)', parseDelimiter)
    .option('--header-line <number>', 'line that names the columns (default: detected)', parseLineNumber)
    .addOption(
      new Option('--columns <names>', 'names of the columns, for a file without a header')
        .argParser(parseFields)
        .conflicts('exported'),
    )
    .addOption(
      new Option('--rows <field>', 'the array that holds the rows, in a JSON object').conflicts([
        'exported',
        'delimiter',
        'columns',
        'headerLine',
      ]),
    )
    .option('--no-quotes', 'take quotes in cells as plain text')
    .option('--short-rows', 'take cells missing from the end of a row as empty');
  addCreationOptions(command).addOption(jsonOption()).action(runImport);
}

async function runImport(directory: string, file: string, flags: ImportFlags): Promise<void> {
  const isJson = flags.format?.startsWith('json');
  if ((flags.columns && isJson) || (flags.rows !== undefined && isJson === false)) {
    throw new UsageError(`--format ${flags.format} does not fit: --columns is for tables, and --rows for JSON.`);
  }
  let table: TableReport | undefined;
  const onTable = (report: TableReport): void => {
    table = report;
    if (!flags.json) notify(describeTable(report));
  };
  const { maxSize, ...reading } = flags.exported
    ? { ...EXPORT_LIMITS, format: 'jsonl' as const }
    : { maxSize: MAX_VALUE_SIZE, maxDepth: MAX_DEPTH };
  const options = { ...flags, ...reading, maxSize: Math.min(maxSize, HEAP_ROW_LIMIT), onNotice: notify, onTable };

  const source = await Source.open(file);
  const writer = new BulkWriter(source, flags.dryRun);
  await closeAfter(source, () =>
    closeAfter(new Destination(directory, flags, bulkSettings()), (destination) =>
      importRows(readRows(source.name, source, options), writer, destination, flags),
    ),
  );
  writer.report('Imported', flags.json, table);
}

async function importRows(
  batches: AsyncIterable<Row[]>,
  writer: BulkWriter,
  destination: Destination,
  flags: ImportFlags,
): Promise<void> {
  const write = flags.exported ? putEntry : rowWriter(flags);
  let isEmpty = true;
  let tree: AnyTree | undefined;

  await writer.drain('Importing', batches, (all) => {
    isEmpty = false;
    if (all.length === 0) return;
    const rows = flags.exported ? all.filter((row) => !holdsNoEntry(row.value)) : all;
    tree ??= destination.tree(flags.tree, flags.exported ? namedEncodings(all[0].value) : {}, (trial) => {
      if (rows.length > 0) writeRow(trial, rows[0], flags.exported ? putEntry : rowWriter(flags, () => {}));
    });
    writer.store(tree, rows, write);
  });
  // A header alone or `[]` is a table without rows. Nothing at all is more likely a command that failed.
  if (isEmpty) notify('The input is empty, so nothing was made.');
  else tree ??= destination.tree(flags.tree, {}, () => {});
}

/** Keys each row by its fields, or without any by counting. */
function rowWriter({ key: fields, dryRun, json }: ImportFlags, onNotice = notify): WriteRow<unknown> {
  let number = 0;
  let sawEmptyKey = false;
  return (tree, row, line) => {
    number++;
    const parts = fields && keyParts(row, fields);
    const key = parts ? keyFromParts(parts, tree.keyEncoding) : keyFromNumber(number, tree.keyEncoding);
    const wasThere = tree.has(key);
    putRow(tree, key, row);
    if (!sawEmptyKey && parts?.some((part) => typeof part === 'string' && part.trim() === '')) {
      sawEmptyKey = true;
      const shown = showKey(key, tree.keyEncoding, true);
      onNotice(`Line ${line} is the first with an empty key field. Its key is "${shown}"; a later row may replace it.`);
    }
    if (dryRun && !json && number <= PREVIEW_ROWS)
      print(`${showKey(key, tree.keyEncoding)}\t${showValue(row, 'json')}`);
    return wasThere;
  };
}

function describeTable({ delimiter, columns }: TableReport): string {
  const split = delimiter === '\t' ? 'tabs' : JSON.stringify(delimiter);
  return `Reading ${formatCount(columns.length, 'column')}, split at ${split}: ${listNames(columns, MAX_LISTED_COLUMNS)}.`;
}

function parseFields(text: string): string[] {
  const fields = text.split(',');
  if (fields.some((field) => field.trim() === '')) throw new InvalidArgumentError('A field name is empty.');
  return fields;
}

function parseEncoding(name: string): string {
  if (iconv.encodingExists(name)) return name;
  throw new InvalidArgumentError('Known names include utf-8, utf-16le, windows-1252, shift_jis and gbk.');
}

function parseDelimiter(text: string): string {
  if (text === 'tab' || text === '\\t') return '\t';
  if (/^[^"\r\n]$/u.test(text)) return text;
  throw new InvalidArgumentError('It must be "tab", or one character other than a quote or a line end.');
}

function parseLineNumber(text: string): number {
  if (parseWholeNumber(text) === 0) throw new InvalidArgumentError('The first line is line 1.');
  return Number(text);
}
