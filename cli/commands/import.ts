import { type Command, InvalidArgumentError, Option } from 'commander';
import iconv from 'iconv-lite';
import { MAX_VALUE_SIZE } from '../../engine/page/limits.js';
import { BulkWriter, type WriteRow, writeRow } from '../bulk-writer.js';
import { Destination } from '../destination.js';
import { FORMATS, type ReadOptions, readRows } from '../input/read-rows.js';
import type { Row } from '../input/row.js';
import { Source } from '../input/source.js';
import { addCreationOptions, jsonOption, parseWholeNumber, type StoreFlags } from '../options.js';
import { notify } from '../output.js';
import { MAX_DEPTH } from '../rows/exact-json.js';
import { EXPORT_LIMITS, holdsNoEntry, namedEncodings, putEntry } from '../rows/export-line.js';
import { keyFromFields, keyFromNumber, putRow } from '../rows/row-entry.js';
import { type AnyTree, closeAfter } from '../store-access.js';

interface ImportFlags extends StoreFlags, Omit<ReadOptions, 'onNotice' | 'maxSize' | 'maxDepth'> {
  exported?: boolean;
}

export function addImportCommand(program: Command): void {
  const command = program
    .command('import')
    .description('store the rows of a JSON array, JSON Lines, CSV or TSV')
    .argument('<store>', 'folder of the store, made if it is missing')
    .argument('<file>', 'file to read, or - for standard input')
    .option('--key <fields>', 'fields that make the key, separated by commas (default: the row number)', parseFields)
    .addOption(new Option('--exported', 'read what `untorn export` wrote').conflicts(['key', 'format', 'delimiter']))
    .addOption(new Option('--format <name>', 'format of the file (default: detected)').choices(FORMATS))
    .option('--encoding <name>', 'text encoding of the file, such as windows-1251 (default: detected)', parseEncoding)
    .option('--delimiter <character>', 'what separates cells; "tab" for a tab (default: detected)', parseDelimiter)
    .option('--header-line <number>', 'line that names the columns (default: detected)', parseLineNumber)
    .option('--no-quotes', 'take quotes in cells as plain text')
    .option('--short-rows', 'take cells missing from the end of a row as empty');
  addCreationOptions(command).addOption(jsonOption()).action(runImport);
}

async function runImport(directory: string, file: string, flags: ImportFlags): Promise<void> {
  const writer = await closeAfter(await Source.open(file), (source) =>
    closeAfter(new Destination(directory, flags), (destination) => importRows(source, destination, flags)),
  );
  writer.report('Imported', flags.json);
}

async function importRows(source: Source, destination: Destination, flags: ImportFlags): Promise<BulkWriter> {
  const limits = flags.exported
    ? { ...EXPORT_LIMITS, format: 'jsonl' as const }
    : { maxSize: MAX_VALUE_SIZE, maxDepth: MAX_DEPTH };
  const newRowWriter = (): WriteRow<unknown> => (flags.exported ? putEntry : rowWriter(flags.key));
  const write = newRowWriter();
  const writer = new BulkWriter(source);
  let tree: AnyTree | undefined;

  await writer.drain('Importing', readRows(source.name, source, { ...flags, ...limits, onNotice: notify }), (all) => {
    const rows: Row[] = flags.exported ? all.filter((row) => !holdsNoEntry(row.value)) : all;
    tree ??= destination.tree(flags.tree, flags.exported ? namedEncodings(all[0].value) : {}, (trial) => {
      if (rows.length > 0) writeRow(trial, rows[0], newRowWriter());
    });
    writer.store(tree, rows, write);
  });
  // A file without rows still makes its tree.
  tree ??= destination.tree(flags.tree, {}, () => {});
  return writer;
}

/** Keys each row by its fields, or without any by counting. */
function rowWriter(fields: readonly string[] | undefined): WriteRow<unknown> {
  let number = 0;
  return (tree, row) => {
    const key = fields ? keyFromFields(row, fields, tree.keyEncoding) : keyFromNumber(++number, tree.keyEncoding);
    const wasThere = tree.has(key);
    putRow(tree, key, row);
    return wasThere;
  };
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
