import { extname } from 'node:path';
import { excerpt, InputError } from './input-error.js';
import { JsonParser, type RowLimits } from './json-parser.js';
import { peek } from './peek.js';
import { parseRows, type Row } from './row.js';
import { detectLayout, type TableHints } from './table/layout.js';
import { TableParser, type TableRules } from './table/parser.js';
import { decodeText, type TextOptions } from './text.js';

export const FORMATS = ['json', 'jsonl', 'csv', 'tsv'] as const;
export type Format = (typeof FORMATS)[number];

export interface ReadOptions extends TextOptions, TableHints, TableRules, RowLimits {
  format?: Format | undefined;
}

const EXTENSIONS: Readonly<Record<string, Format>> = {
  '.json': 'json',
  '.jsonl': 'jsonl',
  '.ndjson': 'jsonl',
  '.csv': 'csv',
  '.tsv': 'tsv',
  '.tab': 'tsv',
};

/** How many characters are looked at to tell the format and the layout. */
const HEAD_SIZE = 64 * 1024;
const STARTS_WITH_OBJECT = /^\s*\{\s*"/;
const STARTS_WITH_ARRAY_OF_OBJECTS = /^\s*\[\s*\{\s*"/;

/** Streams the rows of a JSON array, JSON Lines, CSV or TSV, some at a time. `name` is a hint to the format. */
export async function* readRows(
  name: string,
  bytes: AsyncIterable<Buffer>,
  options: ReadOptions,
): AsyncGenerator<Row[]> {
  // JSON Lines shows itself at once, so rows from a slow pipe need not wait for a full head.
  const isEnough = (head: string): boolean => head.length >= HEAD_SIZE || STARTS_WITH_OBJECT.test(head);
  const peeked = await peek(decodeText(bytes, options), (pieces) => isEnough(pieces.join('')));
  const head = peeked.head.join('');

  const stated = options.format ?? (options.delimiter === undefined ? undefined : 'csv');
  const format = stated ?? detectFormat(head, EXTENSIONS[extname(name).toLowerCase()]);
  if (format === 'json' || format === 'jsonl') return yield* parseRows(peeked.all, new JsonParser(format, options));

  const delimiter = options.delimiter ?? (options.format === 'tsv' ? '\t' : undefined);
  const layout = detectLayout(head, { ...options, delimiter }, format === 'tsv' ? '\t' : ',');
  if (format === undefined && layout.width === 1 && !options.key) {
    const problem = 'This is neither JSON nor a table of several columns. Name the format with --format.';
    throw new InputError(layout.headerLine, problem);
  }
  if (layout.title !== undefined) {
    const skipped = `Skipped the text above it, from ${excerpt(layout.title)}`;
    options.onNotice(`The header is taken from line ${layout.headerLine}. ${skipped}. --header-line names another.`);
  }
  yield* parseRows(peeked.all, new TableParser(layout, options));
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
