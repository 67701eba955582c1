import { formatCount } from '../../format.js';
import { InputError } from '../input-error.js';
import { findHeader, NO_HEADER_ADVICE, quoteRecord } from './header.js';
import { isComment, Reading } from './reading.js';
import { isSpaced, sampleRecords } from './records.js';

/** What the user said of a CSV or TSV file. */
export interface TableHints {
  delimiter?: string | undefined;
  headerLine?: number | undefined;
  /** The names of the columns, for a file without a header, or in place of those on `headerLine`. */
  columns?: readonly string[] | undefined;
  /** `false` makes a quote an ordinary character. */
  quotes?: boolean | undefined;
  /** Takes the cells missing from the end of a row as empty. */
  shortRows?: boolean | undefined;
  /** The key's columns, which the header is expected to name. */
  key?: readonly string[] | undefined;
}

export interface TableLayout {
  delimiter: string;
  quotes: boolean;
  /** The line of the header, or if there is none, of the first row. */
  firstLine: number;
  hasHeader: boolean;
  /** Whether the writer put a space after each delimiter. */
  padded: boolean;
  /** The number of cells on the first line. */
  width: number;
  /** What was skipped, and what may have been guessed wrongly. */
  notices: string[];
}

const DELIMITERS = ['\t', ',', ';', '|'];
/** The first line by which a file tells Excel its delimiter. */
const DECLARED_DELIMITER = /^"?sep=(.)"?[^\S\r\n]*[\r\n]/i;

/** Works out the delimiter and the header from the start of a file, or says which flag must settle them. */
export function detectLayout(head: string, hints: TableHints, usualDelimiter: string): TableLayout {
  const quotes = hints.quotes ?? true;
  const declared = DECLARED_DELIMITER.exec(head)?.[1];
  const fromLine = hints.headerLine ?? (declared ? 2 : 1);
  const readWith = (delimiter: string): Reading =>
    new Reading(delimiter, sampleRecords(head, delimiter, quotes, fromLine));

  const stated = hints.delimiter ?? declared;
  const candidates = stated ? [stated] : DELIMITERS.filter((delimiter) => head.includes(delimiter));
  const best = bestReading(candidates.map(readWith), hints);
  const reading = best ?? oneColumn(readWith(stated ?? usualDelimiter));

  const { delimiter, records } = reading;
  const hasHeader = hints.columns === undefined || hints.headerLine !== undefined;
  const guesses = hints.headerLine === undefined && records.length > 0;
  const first = !guesses ? 0 : hasHeader ? findHeader(reading, hints.key) : findFirstRow(reading, hints);
  const { line = fromLine, cells = [] } = records[first] ?? {};
  return {
    delimiter,
    quotes,
    firstLine: line,
    hasHeader,
    padded: delimiter !== '\t' && isSpaced(cells),
    width: cells.length,
    notices: guesses ? describeGuess(reading, first, hasHeader) : [],
  };
}

/** The reading that fits the most records into one table; none for a single column. */
function bestReading(readings: readonly Reading[], { headerLine, columns }: TableHints): Reading | undefined {
  let tables = readings.filter((reading) => reading.fit > 0);
  const prefer = (test: (reading: Reading) => boolean): void => {
    if (tables.some(test)) tables = tables.filter(test);
  };
  if (columns) prefer(({ width }) => width === columns.length);
  if (headerLine !== undefined) tables = tables.filter(({ records }) => records[0].cells.length > 1);
  prefer((reading) => !tables.some((other) => reading.liesAbove(other)));

  const [best, second] = tables.sort((a, b) => b.fit - a.fit);
  // Commas and semicolons turn up in text; tabs hardly do.
  if (second === undefined || best.fit > second.fit || best.delimiter === '\t') return best;
  const problem = `Both "${best.delimiter}" and "${second.delimiter}" could separate the cells.`;
  throw new InputError(best.records[best.start].line, `${problem} Choose one with --delimiter.`);
}

/** Joins each record again, so that a stray delimiter further down does not turn the rows above it into titles. */
function oneColumn({ delimiter, records }: Reading): Reading {
  return new Reading(
    delimiter,
    records.map((record) => ({ ...record, cells: [record.cells.join(delimiter)] })),
  );
}

/** Without a header, only what cannot be a row is skipped. */
function findFirstRow({ records }: Reading, { columns = [], shortRows }: TableHints): number {
  const isTitle = (cells: string[]): boolean =>
    cells.length !== columns.length && (isComment(cells) || (cells.length === 1 && !shortRows));
  const first = records.findIndex(({ cells }) => !isTitle(cells));
  return Math.max(first, 0);
}

function isLikeUnits(reading: Reading, index: number): boolean {
  const look = reading.look(index);
  const hasNoLabel = reading.records[index].cells[0].trim() === '' && index + 1 < reading.records.length;
  return look === 'names' || (look === 'unknown' && hasNoLabel && reading.look(index + 1) === 'values');
}

function describeGuess(reading: Reading, first: number, hasHeader: boolean): string[] {
  const { records } = reading;
  const { line } = records[first];
  const notices: string[] = [];
  if (first > 0) {
    const taken = hasHeader ? `The header is taken from line ${line}.` : `The rows start on line ${line}.`;
    const skipped = `Skipped ${formatCount(first, 'line')} of text above, from ${quoteRecord(reading, 0)}.`;
    notices.push(`${taken} ${skipped}${hasHeader ? ' --header-line names another.' : ''}`);
  }
  if (hasHeader && reading.look(first) === 'either') {
    notices.push(`Line ${line} is taken as the header, but could be a row. ${NO_HEADER_ADVICE}`);
  }
  const row = hasHeader ? first + 1 : first;
  if (row < records.length && isLikeUnits(reading, row)) {
    const doubt = `Line ${records[row].line} is taken as a row, but lacks the numbers that the others have.`;
    notices.push(
      `${doubt} If it holds names or units, use --header-line ${records[row].line}, with --columns to rename.`,
    );
  }
  return notices;
}
