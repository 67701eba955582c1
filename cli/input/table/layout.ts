import type { Options } from 'csv-parse';
import { parse } from 'csv-parse/sync';
import { matchingNames } from '../field-name.js';
import { InputError } from '../input-error.js';
import { countLineEnds } from '../text.js';

/** What the user said of a CSV or TSV file. */
export interface TableHints {
  delimiter?: string | undefined;
  headerLine?: number | undefined;
  /** `false` makes a quote an ordinary character. */
  quotes?: boolean | undefined;
  /** The key's columns. A line that names them all is the header. */
  key?: readonly string[] | undefined;
}

export interface TableLayout {
  delimiter: string;
  quotes: boolean;
  headerLine: number;
  /** Whether the writer put a space after each delimiter. */
  padded: boolean;
  /** The number of cells in the header. */
  width: number;
  /** The first line of text above the header, if there is any. */
  title: string | undefined;
}

/** A record from the start of the file. */
interface Sample {
  line: number;
  cells: string[];
}

const DELIMITERS = ['\t', ',', ';', '|'];
const SAMPLE_RECORDS = 100;
/** The first line by which a file tells Excel its delimiter. */
const DECLARED_DELIMITER = /^"?sep=(.)"?[^\S\r\n]*[\r\n]/i;

/** The options for csv-parse that detection and reading share. */
export function dialect(delimiter: string, quotes: boolean): Options {
  return {
    delimiter,
    quote: quotes ? '"' : false,
    record_delimiter: ['\r\n', '\n', '\r'],
    relax_column_count: true,
    relax_quotes: true,
  };
}

export function isBlank(cells: readonly string[]): boolean {
  return cells.every((cell) => cell.trim() === '');
}

/** How many lines a record takes, as quoted cells may hold line ends. */
export function linesOf(cells: readonly string[]): number {
  return cells.reduce((lines, cell) => lines + countLineEnds(cell), 1);
}

/** Works out the delimiter and the header from the start of a file, or says which flag must settle them. */
export function detectLayout(head: string, hints: TableHints, usualDelimiter: string): TableLayout {
  const quotes = hints.quotes ?? true;
  const declared = DECLARED_DELIMITER.exec(head)?.[1];
  const firstLine = hints.headerLine ?? (declared ? 2 : 1);
  const sampleWith = (delimiter: string): Sample[] => sample(head, delimiter, quotes, firstLine);

  const delimiter = hints.delimiter ?? declared ?? detectDelimiter(sampleWith) ?? usualDelimiter;
  const samples = sampleWith(delimiter);
  const header = hints.headerLine === undefined ? findHeader(samples, hints.key) : samples[0];
  const cells = header?.cells ?? [];
  const later = cells.slice(1).filter((cell) => cell !== '');
  return {
    delimiter,
    quotes,
    headerLine: header?.line ?? firstLine,
    padded: delimiter !== '\t' && later.length > 0 && later.every((cell) => cell.startsWith(' ')),
    width: cells.length,
    title: header === samples[0] ? undefined : samples[0].cells.filter(Boolean).join(delimiter),
  };
}

/** The first records that are not blank, from `firstLine` on. */
function sample(head: string, delimiter: string, quotes: boolean, firstLine: number): Sample[] {
  const options = { ...dialect(delimiter, quotes), to: SAMPLE_RECORDS, skip_records_with_error: true };
  const samples: Sample[] = [];
  let line = firstLine;
  for (const cells of parse(skipLines(head, firstLine - 1), options)) {
    if (!isBlank(cells)) samples.push({ line, cells });
    line += linesOf(cells);
  }
  return samples;
}

/** The text after its first `count` lines. */
export function skipLines(text: string, count: number): string {
  const lineEnd = /\r\n?|\n/g;
  for (let skipped = 0; skipped < count; skipped++) if (!lineEnd.test(text)) return '';
  return text.slice(lineEnd.lastIndex);
}

/** The delimiter that cuts the most records into the same number of cells; none for a single column. */
function detectDelimiter(sampleWith: (delimiter: string) => Sample[]): string | undefined {
  const candidates = DELIMITERS.map((delimiter) => {
    const samples = sampleWith(delimiter);
    const { width, records } = usualWidth(samples);
    // A delimiter in the first record counts for a little, so that a broken table is not taken for one column.
    const score = width > 1 && records > 1 ? records : samples[0]?.cells.length > 1 ? 1 : 0;
    return { delimiter, score, line: samples[0]?.line };
  });
  const [best, second] = candidates.sort((a, b) => b.score - a.score);
  if (best.score === 0) return undefined;
  // Commas and semicolons turn up in text; tabs hardly do.
  if (best.score > second.score || best.delimiter === '\t') return best.delimiter;
  const problem = `Both "${best.delimiter}" and "${second.delimiter}" could separate the cells.`;
  throw new InputError(best.line, `${problem} Choose one with --delimiter.`);
}

/** The most common number of cells, the larger of equals, and how many records have it. */
function usualWidth(samples: readonly Sample[]): { width: number; records: number } {
  const counts = new Map<number, number>();
  for (const { cells } of samples) counts.set(cells.length, (counts.get(cells.length) ?? 0) + 1);
  const [width, records] = [...counts].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0] ?? [0, 0];
  return { width, records };
}

function findHeader(samples: readonly Sample[], key: readonly string[] | undefined): Sample | undefined {
  const { width } = usualWidth(samples);
  const namesKey = ({ cells }: Sample): boolean => key?.every((name) => matchingNames(name, cells).length > 0) ?? false;
  const index = samples.findIndex((_, at) => !isPreamble(samples, at, width));
  // A title can be the very word that names the key, so the search starts below the titles.
  const named = samples.slice(Math.max(index, 0)).find(namesKey) ?? samples.find(namesKey);
  if (named || index < 0) return named ?? samples[0];

  const [header, next] = samples.slice(index);
  // Only the first column goes without a name in ordinary files, as the index that pandas and R write.
  const unnamed = header.cells.findIndex((name, column) => column > 0 && !name.trim() && next?.cells[column]?.trim());
  if (unnamed < 0) return header;
  const problem = `Column ${unnamed + 1} has no name here, so this may not be the header.`;
  throw new InputError(header.line, `${problem} Say which line is with --header-line.`);
}

/** Whether a record is a title, a comment, or part of a short block that a blank line sets off from the table. */
function isPreamble(samples: readonly Sample[], index: number, width: number): boolean {
  const filled = ({ cells }: Sample): number => cells.findLastIndex((cell) => cell.trim() !== '') + 1;
  const record = samples[index];
  const below = samples.slice(index + 1);
  if (width < 2 || below.length === 0) return false;
  if (filled(record) === 1) return below.some((other) => filled(other) > 1);
  if (record.cells[0].startsWith('#') && record.cells.length !== width) return true;

  const blockEnd = samples.findIndex((one, at) => at >= index && samples[at + 1]?.line > one.line + linesOf(one.cells));
  const block = samples.slice(index, blockEnd + 1);
  return (
    block.length > 0 && block.every((one) => filled(one) < filled(samples[blockEnd + 1]) && one.cells.length < width)
  );
}
