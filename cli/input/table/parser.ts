import { CsvError, Parser } from 'csv-parse';
import { excerpt, formatCount } from '../../format.js';
import { InputError, rowTooLarge } from '../input-error.js';
import type { Row, RowParser } from '../row.js';
import { countLineEnds } from '../text.js';
import { type Column, nameColumns } from './column-names.js';
import type { TableHints, TableLayout } from './layout.js';
import { dialect, filledWidth, isBlank, linesOf, skipLines } from './records.js';

/** How a table is read, once its header is known. */
export interface TableReport {
  delimiter: string;
  columns: string[];
}

export interface TableRules extends Pick<TableHints, 'columns' | 'shortRows'> {
  maxSize: number;
  onNotice: (message: string) => void;
  onTable?: ((table: TableReport) => void) | undefined;
}

type TableRow = Record<string, string>;

/** csv-parse leaves up to this many bytes unread until more arrive. */
const MAX_LOOKAHEAD = 4;

const TOTAL = /^\s*(grand )?(totals?|sum):?\s*$/i;

const UNCLOSED_QUOTE = 'A quote opens a cell and is not closed. If quotes are plain text here, use --no-quotes.';

/** Turns CSV or TSV into objects, named by the header. Every cell stays the text that it was. */
export class TableParser implements RowParser<TableRow> {
  readonly rows: Row<TableRow>[] = [];
  private readonly csv: Parser;
  /** The line on which the next record starts. */
  private line: number;
  private linesToSkip: number;
  /** Text that cannot end a record is kept from csv-parse, which would take ten times as long to reach the limit. */
  private heldText = '';
  private inQuotedCell = false;
  private columns: Column[] | undefined;
  /** Columns without a name that have held nothing so far. */
  private readonly unused = new Set<number>();
  private lastRecord: Row<string[]> | undefined;
  private requiredCells = 0;

  constructor(
    private readonly layout: TableLayout,
    private readonly rules: TableRules,
  ) {
    this.line = layout.firstLine;
    this.linesToSkip = layout.firstLine - 1;
    if (!layout.hasHeader) this.takeHeader([]);
    this.csv = new Parser({
      ...dialect(layout.delimiter, layout.quotes),
      ltrim: layout.padded,
      max_record_size: rules.maxSize,
      raw: true,
      // With `raw`, a record comes wrapped, which the declarations of csv-parse do not show.
      on_record: (wrapped: unknown) => this.takeRecord(wrapped as { record: string[]; raw: string }),
    });
    // Errors arrive through the callbacks of `write` and `end`.
    this.csv.on('error', () => {});
  }

  async write(piece: string): Promise<void> {
    const text = skipLines(piece, this.linesToSkip);
    if (this.linesToSkip > 0) this.linesToSkip = Math.max(0, this.linesToSkip - countLineEnds(piece));
    this.inQuotedCell &&= !text.includes('"');
    const end = Math.max(text.lastIndexOf('\n'), text.lastIndexOf('\r')) + 1;
    if (end > 0 && !this.inQuotedCell) {
      await this.feedLines(this.heldText + text.slice(0, end), text.includes('"'));
      this.heldText = text.slice(end);
    } else this.heldText += text;
    if (this.heldText.length <= this.rules.maxSize) return;
    await this.abandon();
    throw this.tooLarge();
  }

  async end(): Promise<void> {
    if (this.inQuotedCell && !this.heldText.includes('"')) throw new InputError(this.line, UNCLOSED_QUOTE);
    await this.feed((done) => this.csv.end(this.heldText, done));
    const { line, value: cells = [''] } = this.lastRecord ?? {};
    if (TOTAL.test(cells[0])) this.rules.onNotice(`Line ${line} looks like a total, and is taken as a row.`);
    if (this.columns || this.layout.firstLine === 1) return;
    throw new InputError(this.layout.firstLine, 'The file ends before its header. Check --header-line.');
  }

  async abandon(): Promise<void> {
    // csv-parse holds its last record back until it has seen what follows.
    if (this.csv.writable) await new Promise((resolve) => this.csv.end(resolve));
  }

  private async feedLines(lines: string, nearQuote: boolean): Promise<void> {
    const lineBefore = this.line;
    await this.feed((done) => this.csv.write(lines, done));
    // Only inside quotes do line ends pass without ending a record.
    this.inQuotedCell = this.line === lineBefore && !nearQuote && countLineEnds(lines) > MAX_LOOKAHEAD;
  }

  private async feed(action: (done: (error?: Error | null) => void) => void): Promise<void> {
    const error = await new Promise<Error | null | undefined>(action);
    if (!error) return;
    if (!(error instanceof CsvError)) throw error;
    if (error.code === 'CSV_MAX_RECORD_SIZE') throw this.tooLarge();
    throw new InputError(this.line, error.code === 'CSV_QUOTE_NOT_CLOSED' ? UNCLOSED_QUOTE : `${error.message}.`);
  }

  /** Returns `null`, so that the stream keeps nothing. */
  private takeRecord({ record: cells, raw }: { record: string[]; raw: string }): null {
    const quoted = this.layout.quotes && raw.includes('"');
    if (quoted && cells.some((cell) => this.swallowedOthers(cell, raw)))
      throw new InputError(this.line, UNCLOSED_QUOTE);
    if (!isBlank(cells)) {
      if (this.columns) this.takeRow(this.columns, cells);
      else this.takeHeader(cells);
    }
    this.line += quoted ? linesOf(cells) : 1;
    return null;
  }

  /**
   * Stray quotes, as in `12" pizza`, are kept as text. But one that opens a cell runs on to the next quote, and
   * csv-parse then gives all that lay between as one cell, with the quote in front.
   */
  private swallowedOthers(cell: string, raw: string): boolean {
    if (!cell.startsWith('"') || !(cell.includes(this.layout.delimiter) || /[\r\n]/.test(cell))) return false;
    return !raw.includes(`"${cell.replaceAll('"', '""')}"`);
  }

  private takeHeader(cells: string[]): void {
    if (cells.some((cell) => cell.includes('\0'))) {
      throw new InputError(
        this.line,
        'The header holds zero bytes. If this is text, name its encoding with --encoding.',
      );
    }
    const headings = this.rules.columns ?? cells;
    const columns = nameColumns(headings);
    const used = filledWidth(headings);
    this.columns = columns;
    this.requiredCells = this.rules.shortRows ? 0 : used;
    this.rules.onTable?.({ delimiter: this.layout.delimiter, columns: columns.slice(0, used).map(({ name }) => name) });

    // pandas and R leave their index without a name as a matter of course.
    for (const [column, { heading }] of columns.entries()) if (heading === '' && column > 0) this.unused.add(column);
    const repeated = columns.find(({ name, heading }) => heading !== '' && name !== heading);
    if (!repeated) return;
    const { heading, name } = repeated;
    this.rules.onNotice(`Columns share the name ${excerpt(heading)}, so later ones are numbered: ${excerpt(name)}.`);
  }

  private takeRow(columns: Column[], cells: string[]): void {
    if (cells.length < this.requiredCells || (cells.length > columns.length && filledWidth(cells) > columns.length)) {
      throw this.wrongWidth(cells.length, columns.length);
    }
    const row: TableRow = {};
    for (let column = 0; column < columns.length; column++) {
      const { name, heading } = columns[column];
      const value = cells[column] ?? '';
      if (heading === '' && value.trim() === '') continue;
      if (heading === '' && this.unused.has(column)) this.noteUnnamed(column, name);
      // Assigning to `__proto__` would make no field.
      if (name === '__proto__') Object.defineProperty(row, name, { value, enumerable: true, writable: true });
      else row[name] = value;
    }
    this.rows.push({ line: this.line, value: row });
    this.lastRecord = { line: this.line, value: cells };
  }

  /** Once for a file, as a sheet may have hundreds. */
  private noteUnnamed(column: number, name: string): void {
    this.unused.clear();
    const advice = `If line ${this.layout.firstLine} is not the header, say which is with --header-line.`;
    this.rules.onNotice(`Column ${column + 1} has no name, so its cells are kept as ${excerpt(name)}. ${advice}`);
  }

  private tooLarge(): InputError {
    // Text is held back past a line end only inside quotes, and csv-parse is given no row of this size but for them.
    const inQuotes = this.inQuotedCell || this.heldText.length <= this.rules.maxSize;
    return rowTooLarge(this.line, this.rules.maxSize, inQuotes && this.layout.quotes ? UNCLOSED_QUOTE : undefined);
  }

  private wrongWidth(cells: number, columns: number): InputError {
    const { delimiter, firstLine } = this.layout;
    const names = this.rules.columns ? '--columns' : `the header on line ${firstLine}`;
    const problem = `The row has ${formatCount(cells, 'cell')}, but ${names} has ${columns}.`;
    const remedy =
      cells < columns ? 'Take the missing ones as empty with --short-rows' : 'Quote any cell that holds it';
    const advice = `Cells were split at ${JSON.stringify(delimiter)}. ${remedy}, or set --delimiter or --header-line.`;
    return new InputError(this.line, `${problem} ${advice}`);
  }
}
