/**
 * What a record looks like beside the rows below it:
 *
 *   names    words above columns of numbers or dates
 *   values   numbers or dates above more of their kind
 *   either   values that could be names too: years, a rising series, or text that its column repeats
 *   unknown  nothing to go by, as in a table of text
 */
export type Look = 'names' | 'values' | 'either' | 'unknown';

/** `code` mixes letters and digits, as names and values both do. */
type Kind = 'missing' | 'number' | 'date' | 'word' | 'code';

const MISSING = /^(|[-–.?]+|n\/?a|nan|null|none|\\N)$/i;
const DATE = /^(\d{1,4}[-/.]\d{1,2}[-/.](\d{1,4})?|\d\d?:\d\d(:\d\d)?)([T ][\d:.+Z -]+)?$/;
const NUMBER = /^[-+−(]?\p{Sc}?\.?\d[\d.,' ]*(e[-+]?\d+)?[%)\p{Sc}]?$/iu;
const YEAR = /^(1[6-9]|2[01])\d\d$/;
/** No number or date is longer, so longer text is spared the patterns. */
const MAX_VALUE_LENGTH = 64;

export function lookOf(record: readonly string[], below: readonly (readonly string[])[]): Look {
  const cells = record.map((cell) => cell.trim());
  // Files that were joined repeat their header.
  const rows = below.filter((row) => row.some((cell, column) => cell !== record[column]));
  const values: number[] = [];
  let words = 0;
  let repeats = false;
  for (const [column, cell] of cells.entries()) {
    const kind = kindOf(cell);
    if (kind === 'missing') continue;
    const others = rows.map((row) => row[column]?.trim() ?? '');
    // A record that stands alone has only its own numbers to go by.
    const usual = usualKind(below.length > 0 ? others : [cell]);
    if (usual === undefined) repeats ||= others.includes(cell);
    else if (kind === usual) values.push(column);
    else if (kind === 'word') words++;
  }
  if (values.length === 0) return words > 0 ? 'names' : repeats ? 'either' : 'unknown';
  if (isSeries(cells, values)) return words > 0 ? 'unknown' : 'either';
  return values.length > words ? 'values' : 'unknown';
}

function kindOf(cell: string): Kind {
  if (cell.length > MAX_VALUE_LENGTH) return 'word';
  if (MISSING.test(cell)) return 'missing';
  if (DATE.test(cell)) return 'date';
  if (NUMBER.test(cell)) return 'number';
  return /\d/.test(cell) ? 'code' : 'word';
}

/** `number` or `date` where at least half of a column is that. */
function usualKind(cells: readonly string[]): Kind | undefined {
  const kinds = cells.map(kindOf).filter((kind) => kind !== 'missing');
  const isUsual = (wanted: Kind): boolean => 2 * kinds.filter((kind) => kind === wanted).length >= kinds.length;
  return kinds.length === 0 ? undefined : (['number', 'date'] as const).find(isUsual);
}

/** Whether the cells in these columns are years, count the columns, or rise after a first cell that labels them. */
function isSeries(cells: readonly string[], columns: readonly number[]): boolean {
  if (columns.every((column) => YEAR.test(cells[column]))) return true;
  const follows = (column: number, at: number): boolean => {
    const step = Number(cells[column]) - Number(cells[column - 1]);
    return column === columns[at] + 1 && (columns[0] === 0 ? step === 1 : step > 0);
  };
  return columns.length > 1 && columns.slice(1).every(follows);
}
