/*
 * The header is the first record that has no title's shape, unless a rival has the better claim: a record below it
 * that looks like names, or the title just above it. Where the evidence does not settle that, the user is asked.
 */

import { excerpt } from '../../format.js';
import { matchingNames } from '../field-name.js';
import { InputError } from '../input-error.js';
import { lookOf } from './look.js';
import { isComment, type Reading } from './reading.js';
import { filledWidth, isSpaced } from './records.js';

/** How many records below the first candidate a rival may stand. */
const RIVAL_REACH = 30;
/** More lines of several cells than this are hardly facts about a table. */
const MAX_FACTS = 12;

export const NO_HEADER_ADVICE = 'If the file has no header, name the columns with --columns.';

type NamesKey = (index: number) => boolean;

/** The index of the header among the reading's records. */
export function findHeader(reading: Reading, key: readonly string[] | undefined): number {
  const { records, start } = reading;
  const namesKey: NamesKey = (index) =>
    key?.every((name) => matchingNames(name, records[index].cells).length > 0) ?? false;

  const rival = rivalBelow(reading, namesKey);
  const winner = rival === undefined ? start : (againstRival(reading, rival, namesKey) ?? ask(reading, start, rival));
  const isBelowTitle = winner === start && start > 0;
  const header = isBelowTitle ? (againstTitle(reading, namesKey) ?? ask(reading, start - 1, start)) : winner;
  const earlier = tableAmongTitles(reading);
  if (earlier !== undefined && !namesKey(header)) ask(reading, earlier, header);

  if (reading.look(header) !== 'values' || namesKey(header)) return header;
  const problem = `${quoteRecord(reading, header)} looks like a row, not a header.`;
  const { line } = records[header];
  throw new InputError(line, `${problem} ${NO_HEADER_ADVICE} If this is the header, say --header-line ${line}.`);
}

export function quoteRecord({ records, delimiter }: Reading, index: number): string {
  const { cells } = records[index];
  return excerpt(cells.slice(0, filledWidth(cells)).join(delimiter));
}

/** A record that looks like a header, and comes before any row of values or else after the first blank line. */
function rivalBelow(reading: Reading, namesKey: NamesKey): number | undefined {
  const { records, start } = reading;
  let pastValues = false;
  for (let index = start + 1; index < Math.min(records.length, start + RIVAL_REACH); index++) {
    if (reading.hasTitleShape(index)) continue;
    const { afterBlank } = records[index];
    const look = reading.look(index);
    const isNext = index === start + 1;
    if (look === 'names' && (afterBlank || isNext || (!pastValues && namesKey(index)))) return index;
    // In a table of text, only the key or a title of another width tells a header from a row.
    const setOff = afterBlank && look === 'unknown' && isNext && !namesKey(start);
    if (setOff && (namesKey(index) || records[start].cells.length > reading.width)) return index;
    if (afterBlank) return undefined;
    pastValues ||= look === 'values';
  }
  return undefined;
}

function againstRival(reading: Reading, rival: number, namesKey: NamesKey): number | undefined {
  const { records, start } = reading;
  if (namesKey(start) !== namesKey(rival)) return namesKey(start) ? start : rival;
  const look = reading.look(start);
  // A block of facts, such as an account's number, above a blank line.
  if (records[rival].afterBlank) return look === 'values' ? rival : undefined;
  // A whole header above a row of units. One with gaps may be the upper half of a header in two rows.
  const { cells } = records[start];
  const isWhole = cells.slice(1, filledWidth(records[rival].cells)).every((cell) => cell.trim() !== '');
  return look !== 'values' && isWhole ? start : undefined;
}

function againstTitle(reading: Reading, namesKey: NamesKey): number | undefined {
  const { records, start, width } = reading;
  const title = start - 1;
  const look = reading.look(start);
  if (look === 'names' || (namesKey(start) && !namesKey(title))) return start;
  const followsSentence = title > 0 && reading.isSentence(title - 1) && !isComment(records[title - 1].cells);
  if (look === 'values')
    return reading.spans(title) && !(followsSentence && reading.isSentence(title)) ? title : undefined;

  // The cells do not tell, so the title's shape has to.
  const { cells } = records[title];
  const { afterBlank } = records[start];
  if (isComment(cells)) {
    return reading.spans(title) && !reading.isSentence(title) && !cells[0].includes(':') ? title : start;
  }
  if (reading.isSentence(title) && reading.spans(title) && !afterBlank) {
    // `id, name` above rows without such spaces is a header; `Towns, 2024` may not be.
    return namesKey(title) || !(followsSentence || /\d/.test(cells.join())) ? title : undefined;
  }
  const titles = records.slice(0, start).filter((record) => !isComment(record.cells));
  if (afterBlank) return start;
  if (filledWidth(cells) > 1 || (look === 'either' && /^\d/.test(records[start].cells[0]))) return undefined;
  // `name,` may be a header with a gap, and `name` the header of one column of `Smith, Ann`.
  const mayBeHeader =
    (width === 2 && (cells.length > 1 || isSpaced(records[start].cells))) ||
    (cells.length === 1 && titles.length > reading.fit);
  return mayBeHeader && !(namesKey(start) && cells.length === 1) ? undefined : start;
}

/** The header of a narrower table that stands above this one, and has more rows. */
function tableAmongTitles({ records, start, fit }: Reading): number | undefined {
  const lines = records
    .slice(0, start)
    .filter(({ cells }) => filledWidth(cells) > 1 && !isComment(cells) && !isSpaced(cells));
  if (lines.length <= fit) return undefined;
  const [first, ...rest] = lines.map(({ cells }) => cells);
  return lines.length > MAX_FACTS || lookOf(first, rest) === 'names' ? records.indexOf(lines[0]) : undefined;
}

function ask(reading: Reading, upper: number, lower: number): never {
  const { records, delimiter } = reading;
  const [first, second] = [upper, lower].map((index) => `line ${records[index].line} (${quoteRecord(reading, index)})`);
  const problem = `The header could be ${first} or ${second}, with cells split at ${JSON.stringify(delimiter)}.`;
  const oneColumn = records[upper].cells.length === 1 ? ' If the file is one column, use --delimiter tab.' : '';
  const advice = `Say which line is with --header-line.${oneColumn} ${NO_HEADER_ADVICE}`;
  throw new InputError(records[upper].line, `${problem} ${advice}`);
}
