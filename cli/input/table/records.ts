import type { Options } from 'csv-parse';
import { parse } from 'csv-parse/sync';
import { countLineEnds } from '../text.js';

/** A record from the start of a file that is not blank. */
export interface Sample {
  line: number;
  cells: string[];
  /** Whether a blank line parts it from a record above. */
  afterBlank: boolean;
}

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

/** The records of `text` from `firstLine` on. */
export function sampleRecords(text: string, delimiter: string, quotes: boolean, firstLine: number): Sample[] {
  const options = { ...dialect(delimiter, quotes), skip_records_with_error: true };
  const samples: Sample[] = [];
  let line = firstLine;
  let afterBlank = false;
  for (const cells of parse(skipLines(text, firstLine - 1), options)) {
    if (!isBlank(cells)) samples.push({ line, cells, afterBlank });
    afterBlank = isBlank(cells) && samples.length > 0;
    line += linesOf(cells);
  }
  return samples;
}

export function isBlank(cells: readonly string[]): boolean {
  return cells.every((cell) => cell.trim() === '');
}

/** How many cells there are up to the last that holds something. */
export function filledWidth(cells: readonly string[]): number {
  return cells.findLastIndex((cell) => cell.trim() !== '') + 1;
}

/** Whether a space follows each delimiter, as in a sentence. */
export function isSpaced(cells: readonly string[]): boolean {
  const later = cells.slice(1).filter((cell) => cell !== '');
  return later.length > 0 && later.every((cell) => cell.startsWith(' '));
}

/** How many lines a record takes, as quoted cells may hold line ends. */
export function linesOf(cells: readonly string[]): number {
  return cells.reduce((lines, cell) => lines + countLineEnds(cell), 1);
}

/** The text after its first `count` lines. */
export function skipLines(text: string, count: number): string {
  const lineEnd = /\r\n?|\n/g;
  for (let skipped = 0; skipped < count; skipped++) if (!lineEnd.test(text)) return '';
  return text.slice(lineEnd.lastIndex);
}
