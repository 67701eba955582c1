import { extname } from 'node:path';
import { InputError } from './input-error.js';
import { JsonParser, type RowLimits } from './json-parser.js';
import { peek } from './peek.js';
import { parseRows, type Row } from './row.js';
import { detectLayout, type TableHints } from './table/layout.js';
import { TableParser, type TableRules } from './table/parser.js';
import { decodeText, type TextOptions } from './text.js';
import { adviseRows, WrappedRowsParser } from './wrapped-rows.js';

export const FORMATS = ['json', 'jsonl', 'csv', 'tsv'] as const;
export type Format = (typeof FORMATS)[number];

export interface ReadOptions extends TextOptions, TableHints, TableRules, RowLimits {
  format?: Format | undefined;
  /** The path to the array that holds the rows, in a JSON object. */
  rows?: string | undefined;
}

const EXTENSIONS: Readonly<Record<string, Format>> = {
  '.json': 'json',
  '.jsonl': 'jsonl',
  '.ndjson': 'jsonl',
  '.csv': 'csv',
  '.tsv': 'tsv',
  '.tab': 'tsv',
};

/** How many characters are looked at to tell the format and the layout, not counting comments at the top. */
const HEAD_SIZE = 64 * 1024;
const MAX_HEAD_SIZE = 1024 * 1024;
const FIRST_LINE_PAST_COMMENTS = /^[^#\r\n]/m;
const STARTS_WITH_OBJECT = /^\s*\{\s*"/;
const STARTS_WITH_ARRAY_OF_OBJECTS = /^\s*\[\s*\{\s*"/;

/**
 * Streams the rows of a JSON array, JSON Lines, CSV or TSV, some at a time. `name` is a hint to the format.
 * Input that is empty or blank yields nothing, not even an empty batch.
 */
export async function* readRows(
  name: string,
  bytes: AsyncIterable<Buffer>,
  options: ReadOptions,
): AsyncGenerator<Row[]> {
  const peeked = await peek(decodeText(bytes, options), (pieces) => isEnough(pieces.join('')));
  const head = peeked.head.join('');
  if (head.trim() === '' && !isEnough(head) && peeked.failure === undefined) return;
  if (options.rows !== undefined) return yield* parseRows(peeked.all, new WrappedRowsParser(options.rows, options));

  const stated = options.format ?? ((options.delimiter ?? options.columns) ? 'csv' : undefined);
  const format = stated ?? detectFormat(head, EXTENSIONS[extname(name.replace(/\.gz$/i, '')).toLowerCase()]);
  if (format === 'json' || format === 'jsonl') {
    const batches = parseRows(peeked.all, new JsonParser(format, options));
    return yield* format === 'jsonl' && !stated ? noticingWrapper(batches, options.onNotice) : batches;
  }

  let parser: TableParser;
  try {
    parser = tableParser(head, format, options);
  } catch (error) {
    // A head that ends where reading failed is no ground for any other complaint.
    throw peeked.failure ?? error;
  }
  yield* parseRows(peeked.all, parser);
}

function isEnough(head: string): boolean {
  // JSON Lines shows itself at once, so rows from a slow pipe need not wait for a full head.
  if (STARTS_WITH_OBJECT.test(head) || head.length >= MAX_HEAD_SIZE) return true;
  if (head.length < HEAD_SIZE) return false;
  const start = head.search(FIRST_LINE_PAST_COMMENTS);
  return start >= 0 && head.length - start >= HEAD_SIZE;
}

function tableParser(head: string, format: Format | undefined, options: ReadOptions): TableParser {
  const delimiter = options.delimiter ?? (options.format === 'tsv' ? '\t' : undefined);
  const layout = detectLayout(head, { ...options, delimiter }, format === 'tsv' ? '\t' : ',');
  if (format === undefined && layout.width === 1 && !options.key) {
    const problem = 'This is neither JSON nor a table of several columns. Name the format with --format.';
    throw new InputError(layout.firstLine, problem);
  }
  for (const notice of layout.notices) options.onNotice(notice);
  return new TableParser(layout, options);
}

/** Passes batches on, and says so if all of them come to one object that holds an array of rows. */
async function* noticingWrapper(
  batches: AsyncIterable<Row[]>,
  onNotice: TextOptions['onNotice'],
): AsyncGenerator<Row[]> {
  let count = 0;
  let advice: string | undefined;
  for await (const rows of batches) {
    if (count === 0 && rows.length === 1) advice = adviseRows(rows[0].value);
    count += rows.length;
    yield rows;
  }
  if (count === 1 && advice) onNotice(`The file is one object, and is taken as one row. ${advice}`);
}

/** Goes by the text where that is plain, and else by the file's name. `undefined` leaves a table to be tried. */
function detectFormat(head: string, named: Format | undefined): Format | undefined {
  const isJson = STARTS_WITH_OBJECT.test(head) || STARTS_WITH_ARRAY_OF_OBJECTS.test(head);
  if (!isJson && (named === 'csv' || named === 'tsv')) return named;
  const text = head.trimStart();
  if (!text.startsWith('[')) return named || text.startsWith('{') ? 'jsonl' : undefined;
  // One array that holds the rows, or rows that are arrays?
  if (/^[^\r\n]*\][ \t]*[\r\n]\s*\[/.test(text)) return 'jsonl';
  return named === 'jsonl' && !isJson && /^[^\r\n]*\]\s*$/.test(text) ? 'jsonl' : 'json';
}
