import { messageOf } from '../../base/error.js';
import { excerpt } from '../format.js';
import { parseJson } from '../rows/exact-json.js';
import { InputError, rowTooLarge } from './input-error.js';
import type { Row, RowParser } from './row.js';
import { countLineEnds } from './text.js';

export interface RowLimits {
  maxSize: number;
  maxDepth: number;
}

/** What may come next between rows. JSON Lines stays at `'row'` throughout. */
type Expected = 'array' | 'row or end' | 'row' | 'comma or end' | 'nothing';

const [LF, CR, SPACE, QUOTE, COMMA, COLON, BACKSLASH] = [0x0a, 0x0d, 0x20, 0x22, 0x2c, 0x3a, 0x5c];
const [OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = [0x5b, 0x5d, 0x7b, 0x7d];
const BEFORE_VALUE = [COMMA, COLON, OPEN_ARRAY];

/** Byte-order marks turn up in the middle of files that were joined. */
const BLANKS = ' \t\r\n\ufeff';

const OTHER_FORMAT = 'If the file is in another format, name it with --format.';
const MAY_HOLD_ROWS = 'If it is one object that holds the rows, name their array with --rows.';

/** Finds where each row of a JSON array or of JSON Lines ends, and leaves the parsing of it to `JSON.parse`. */
export class JsonParser implements RowParser<unknown> {
  readonly rows: Row[] = [];
  private expected: Expected;
  /** The current row so far; empty between rows. */
  private text = '';
  private depth = 0;
  private inString = false;
  private previous = 0;
  /** The last character that was no blank. */
  private lastMark = 0;

  constructor(
    private readonly format: 'json' | 'jsonl',
    private readonly limits: RowLimits,
    /** The line on which the current row starts, or between rows the current line. */
    public line = 1,
  ) {
    this.expected = format === 'json' ? 'array' : 'row';
  }

  get isClosed(): boolean {
    return this.expected === 'nothing';
  }

  write(piece: string): void {
    // Only blanks may follow the array, and `startsRow` refuses anything else.
    for (let at = this.writeUntilClosed(piece, 0); at < piece.length; at++) this.startsRow(piece, at);
  }

  /** Reads from `start` to the end of the piece or of the array, and returns that offset. */
  writeUntilClosed(piece: string, start: number): number {
    let at = start;
    while (at < piece.length && !this.isClosed) {
      if (this.text === '' && !this.startsRow(piece, at)) {
        at++;
        continue;
      }
      const end = this.findRowEnd(piece, at);
      this.text += piece.slice(at, end < 0 ? piece.length : end);
      if (this.text.length > this.limits.maxSize) throw this.tooLarge();
      if (end < 0) return piece.length;
      this.finishRow();
      at = end;
    }
    return at;
  }

  end(): void {
    if (this.text !== '') {
      // In an array even a number may have lost its last digits.
      if (this.format === 'json' || this.depth > 0 || this.inString) {
        throw new InputError(
          this.line,
          'The file ends in the middle of this row, so it is not valid JSON. Was it cut short?',
        );
      }
      this.finishRow();
    }
    if (this.format === 'json' && this.expected !== 'nothing' && this.expected !== 'array') {
      throw new InputError(this.line, 'The file ends before the "]" that closes the array. Was it cut short?');
    }
  }

  /** Takes one character between rows, unless it is the first of a row. */
  private startsRow(piece: string, at: number): boolean {
    const character = piece[at];
    const expected = this.expected;
    if (BLANKS.includes(character)) {
      if (character === '\n' || (character === '\r' && piece[at + 1] !== '\n')) this.line++;
    } else if (character === '[' && expected === 'array') this.expected = 'row or end';
    else if (character === ',' && expected === 'comma or end') this.expected = 'row';
    else if (character === ']' && expected.endsWith('or end')) this.expected = 'nothing';
    else if (expected.startsWith('row') && !',]}'.includes(character)) return true;
    else throw this.unexpected(piece.slice(at).split(/[\r\n]/, 1)[0]);
    return false;
  }

  private unexpected(text: string): InputError {
    const wanted = {
      array: 'the "[" of a JSON array',
      'row or end': 'a row',
      row: 'a row',
      'comma or end': '"," or "]"',
      nothing: 'the end of the file',
    }[this.expected];
    const advice = this.expected === 'nothing' ? 'If each line is a row, use --format jsonl.' : OTHER_FORMAT;
    return new InputError(this.line, `Found ${excerpt(text)} in place of ${wanted}. ${advice}`);
  }

  /** The offset just past the current row, or -1 if it goes on in the next piece. */
  private findRowEnd(piece: string, start: number): number {
    let { depth, inString, previous, lastMark } = this;
    for (let at = start; at < piece.length; at++) {
      let code = piece.charCodeAt(at);
      if (inString) {
        // A raw line end shows a lost quote, which `JSON.parse` will report.
        if (code === LF || code === CR) return at;
        if (previous === BACKSLASH) code = 0;
        else if (code === QUOTE) inString = false;
      } else if (code === QUOTE) inString = true;
      else if (code === OPEN_OBJECT || code === OPEN_ARRAY) {
        // An object starts a line where no value can stand, so the line above was cut short.
        if (depth > 0 && code === OPEN_OBJECT && previous === LF && !BEFORE_VALUE.includes(lastMark)) return at;
        if (++depth > this.limits.maxDepth) throw this.tooDeep();
      } else if (code === CLOSE_OBJECT || code === CLOSE_ARRAY) {
        if (depth <= 1) return at + depth;
        depth--;
      } else if (depth === 0 && (code === COMMA || code <= SPACE) && (at > start || this.text !== '')) return at;
      previous = code;
      if (code > SPACE) lastMark = code;
    }
    this.depth = depth;
    this.inString = inString;
    this.previous = previous;
    this.lastMark = lastMark;
    return -1;
  }

  private finishRow(): void {
    try {
      this.rows.push({ line: this.line, value: parseJson(this.text) });
    } catch (error) {
      throw this.notJson(messageOf(error));
    }
    this.line += countLineEnds(this.text);
    this.text = '';
    this.depth = this.previous = 0;
    this.inString = false;
    if (this.format === 'json') this.expected = 'comma or end';
  }

  private notJson(reason: string): InputError {
    const position = Number(/at position (\d+)/.exec(reason)?.[1] ?? 0);
    const line = this.line + countLineEnds(this.text.trimEnd().slice(0, position));
    const cause = reason.replace(/( in JSON)? at position .*|, (\.\.\.)?".*is not valid JSON$/s, '');
    const advice = /^[[{]/.test(this.text) ? '' : ` ${OTHER_FORMAT}`;
    return new InputError(line, `The row ${excerpt(this.text.trimEnd())} is not valid JSON: ${cause}.${advice}`);
  }

  private tooLarge(): InputError {
    return rowTooLarge(this.line, this.limits.maxSize, this.format === 'jsonl' ? MAY_HOLD_ROWS : undefined);
  }

  private tooDeep(): InputError {
    return new InputError(this.line, `The row is nested deeper than the limit of ${this.limits.maxDepth} levels.`);
  }
}
