import { type Look, lookOf } from './look.js';
import { filledWidth, isSpaced, type Sample } from './records.js';

/** How many rows a record is compared with. */
const ROWS_COMPARED = 50;

/** The start of a file as one delimiter cuts it: lines that have the shape of titles, then a table. */
export class Reading {
  /** The usual number of cells in a row. */
  readonly width: number;
  /** The index of the first record that has no title's shape. */
  readonly start: number;
  /** How many records from there on have the table's width. 0 if this delimiter makes no table. */
  readonly fit: number;
  private readonly usedWidth: number;
  /** Whether the rows have a space after each delimiter, which otherwise marks a sentence. */
  private readonly spaced: boolean;

  constructor(
    readonly delimiter: string,
    readonly records: readonly Sample[],
  ) {
    const rows = likelyRows(records);
    this.width = usualWidth(rows);
    const whole = rows.filter(({ cells }) => cells.length === this.width);
    this.usedWidth = whole.reduce((most, { cells }) => Math.max(most, filledWidth(cells)), 0);
    this.spaced = whole.some(({ cells }) => isSpaced(cells));
    const start = records.findIndex((_, index) => !this.hasTitleShape(index));
    this.start = Math.max(start, 0);
    this.fit = this.countFit();
  }

  look(index: number): Look {
    const below = this.records.slice(index + 1, index + 1 + ROWS_COMPARED).map(({ cells }) => cells);
    return lookOf(
      this.records[index].cells,
      below.filter((cells) => cells.length >= this.usedWidth),
    );
  }

  /** A comment, a lone cell, a line too narrow for the table, or a sentence. */
  hasTitleShape(index: number): boolean {
    const { cells } = this.records[index];
    if (/^#\s/.test(cells[0]) || (isComment(cells) && cells.length !== this.width)) return true;
    if (this.usedWidth < 2) return false;
    if (filledWidth(cells) === 1 || !this.spans(index)) return true;
    return this.isSentence(index) && this.look(index) !== 'values';
  }

  isSentence(index: number): boolean {
    return !this.spaced && isSpaced(this.records[index].cells);
  }

  /** Whether a record has a cell for each column in use. */
  spans(index: number): boolean {
    return this.records[index].cells.length >= this.usedWidth;
  }

  /** Whether all that this delimiter cuts lies above the other's table, and so is among its titles. */
  liesAbove(other: Reading): boolean {
    const last = this.records.findLast(({ cells }) => cells.length > 1);
    return other.fit > 1 && last !== undefined && last.line < other.records[other.start].line;
  }

  private countFit(): number {
    const table = this.records.slice(this.start).map(({ cells }) => cells.length);
    const fit = table.filter((width) => width > 1 && (width === this.width || width === table[0])).length;
    if (fit > 1 && 2 * table.filter((width) => width > 1).length >= table.length) return fit;
    // A delimiter in the first record counts for a little, so that a broken table is not taken for one column.
    const first = this.records.find(({ cells }) => !isComment(cells)) ?? this.records[0];
    return first?.cells.length > 1 ? 1 : 0;
  }
}

export function isComment(cells: readonly string[]): boolean {
  return cells[0].startsWith('#');
}

/** The records that vote on the table's shape. Each kind of title is left out, as long as a table remains. */
function likelyRows(records: readonly Sample[]): readonly Sample[] {
  let rows: readonly Sample[] = records.filter(({ cells }) => cells.length > 1);
  const startsOfTable: ((row: Sample) => boolean)[] = [
    ({ cells }) => !isComment(cells),
    ({ cells }) => !isSpaced(cells),
    ({ afterBlank }) => afterBlank,
  ];
  for (const startsTable of startsOfTable) {
    const start = rows.findIndex(startsTable);
    if (start > 0 && rows.length - start > 1) rows = rows.slice(start);
  }
  return rows;
}

/** The most common number of cells, and the larger of equals. */
function usualWidth(rows: readonly Sample[]): number {
  const counts = new Map<number, number>();
  for (const { cells } of rows) counts.set(cells.length, (counts.get(cells.length) ?? 0) + 1);
  return [...counts].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0]?.[0] ?? 1;
}
