import { CsvError, Parser } from 'csv-parse';
import { formatCount } from '../../format.js';
import { excerpt, InputError, rowTooLarge } from '../input-error.js';
import type { Row, RowParser } from '../row.js';
import { countLineEnds } from '../text.js';
import { dialect, isBlank, linesOf, skipLines, type TableLayout } from './layout.js';

export interface TableRules {
  maxSize: number;
  /** Takes the cells missing from the end of a row as empty. */
  shortRows?: boolean | undefined;
}

type TableRow = Record<string, string>;

/** csv-parse leaves up to this many bytes unread until more arrive. */
const MAX_LOOKAHEAD = 4;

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
  /** The header's cells, with `''` for a column that has no name. */
  private names: string[] | undefined;
  private requiredCells = 0;

  constructor(
    private readonly layout: TableLayout,
    private readonly rules: TableRules,
  ) {
    this.line = layout.headerLine;
    this.linesToSkip = layout.headerLine - 1;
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
    throw rowTooLarge(this.line, this.rules.maxSize);
  }

  async end(): Promise<void> {
    await this.feed((done) => this.csv.end(this.heldText, done));
    if (this.names || this.layout.headerLine === 1) return;
    throw new InputError(this.layout.headerLine, 'The file ends before its header. Check --header-line.');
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
    if (error.code === 'CSV_MAX_RECORD_SIZE') throw rowTooLarge(this.line, this.rules.maxSize);
    throw new InputError(this.line, error.code === 'CSV_QUOTE_NOT_CLOSED' ? UNCLOSED_QUOTE : `${error.message}.`);
  }

  /** Returns `null`, so that the stream keeps nothing. */
  private takeRecord({ record: cells, raw }: { record: string[]; raw: string }): null {
    const quoted = this.layout.quotes && raw.includes('"');
    if (quoted && cells.some((cell) => this.swallowedOthers(cell, raw)))
      throw new InputError(this.line, UNCLOSED_QUOTE);
    if (!isBlank(cells)) {
      if (this.names) this.rows.push({ line: this.line, value: this.toRow(this.names, cells) });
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
    const names = cells.map((cell) => cell.trim());
    if (names.some((name) => name.includes('\0'))) {
      throw new InputError(
        this.line,
        'The header holds zero bytes. If this is text, name its encoding with --encoding.',
      );
    }
    const seen = new Set<string>();
    for (const name of names.map((name, column) => name || unnamedColumn(column))) {
      if (seen.has(name)) {
        const advice = 'Rename one, or if this is not the header, say which line is with --header-line.';
        throw new InputError(this.line, `Two columns are named ${excerpt(name)}. ${advice}`);
      }
      seen.add(name);
    }
    this.names = names;
    this.requiredCells = this.rules.shortRows ? 0 : names.findLastIndex((name) => name !== '') + 1;
  }

  private toRow(names: string[], cells: string[]): TableRow {
    if (cells.length < this.requiredCells || (cells.length > names.length && !isBlank(cells.slice(names.length)))) {
      throw this.wrongWidth(cells.length, names.length);
    }
    const row: TableRow = {};
    for (let column = 0; column < names.length; column++) {
      const name = names[column];
      const value = cells[column] ?? '';
      // Assigning to `__proto__` would make no field.
      if (name === '__proto__') Object.defineProperty(row, name, { value, enumerable: true, writable: true });
      else if (name !== '') row[name] = value;
      else if (value.trim() !== '') row[unnamedColumn(column)] = value;
    }
    return row;
  }

  private wrongWidth(cells: number, columns: number): InputError {
    const { delimiter, headerLine } = this.layout;
    const problem = `The row has ${formatCount(cells, 'cell')}, but the header on line ${headerLine} has ${columns}.`;
    const remedy =
      cells < columns ? 'Take the missing ones as empty with --short-rows' : 'Quote any cell that holds it';
    const advice = `Cells were split at ${JSON.stringify(delimiter)}. ${remedy}, or set --delimiter or --header-line.`;
    return new InputError(this.line, `${problem} ${advice}`);
  }
}

function unnamedColumn(column: number): string {
  return `column ${column + 1}`;
}
