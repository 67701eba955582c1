import { excerpt, listNames } from '../format.js';
import { isPlainObject } from '../rows/exact-json.js';
import { matchingNames } from './field-name.js';
import { InputError } from './input-error.js';
import { JsonParser, type RowLimits } from './json-parser.js';
import type { Row, RowParser } from './row.js';

/** A longer string is not kept, as it is no name that anyone types. */
const MAX_NAME_LENGTH = 1000;
const MAX_REMEMBERED_ARRAYS = 20;
const CLOSERS: Readonly<Record<string, string>> = { '{': '}', '[': ']' };

/** An object or array that is open, and in an object the name of the current field. */
interface Level {
  closer: string;
  field: string;
}

/**
 * Streams the rows of the array at `path`, such as `data.items`, in one JSON object or several in a row. Of the
 * rest only strings and brackets are followed, which is enough to find the array and to notice a file cut short.
 */
export class WrappedRowsParser implements RowParser<unknown> {
  readonly rows: Row[] = [];
  private readonly levels: Level[] = [];
  private readonly otherArrays = new Set<string>();
  private array: JsonParser | undefined;
  private found = false;
  private line = 1;
  private inString = false;
  private escaped = false;
  private lastString = '';

  constructor(
    private readonly path: string,
    private readonly limits: RowLimits,
  ) {}

  write(piece: string): void {
    let at = 0;
    while (at < piece.length) {
      if (this.array) at = this.readArray(this.array, piece, at);
      else if (this.inString) this.takeInString(piece[at++]);
      else if (piece[at] === '[' && this.isAtPath()) this.array = new JsonParser('json', this.limits, this.line);
      else this.take(piece[at++], piece[at]);
    }
  }

  end(): void {
    this.array?.end();
    if (this.levels.length > 0) throw this.error('The file ends before the "}" that closes it. Was it cut short?');
  }

  private readArray(array: JsonParser, piece: string, start: number): number {
    try {
      const end = array.writeUntilClosed(piece, start);
      this.line = array.line;
      this.found = true;
      if (array.isClosed) this.array = undefined;
      return end;
    } finally {
      for (const row of array.rows.splice(0)) this.rows.push(row);
    }
  }

  private takeInString(character: string): void {
    if (character === '\n' || character === '\r') throw this.error('A string is not closed on its line.');
    if (character === '"' && !this.escaped) this.inString = false;
    else if (this.lastString.length < MAX_NAME_LENGTH) this.lastString += character;
    this.escaped = character === '\\' && !this.escaped;
  }

  private take(character: string, next: string | undefined): void {
    const level = this.levels.at(-1);
    if (character === '\n' || (character === '\r' && next !== '\n')) this.line++;
    else if (character.trim() === '') return;
    else if (level === undefined && character !== '{') {
      throw this.error(
        `Found ${excerpt(character)} in place of the "{" of an object that holds the rows. Drop --rows?`,
      );
    } else if (character === '"') [this.inString, this.lastString] = [true, ''];
    else if (character === ':' && level) level.field = unescaped(this.lastString);
    else if (character in CLOSERS) this.open(CLOSERS[character]);
    else if (character === '}' || character === ']') this.close(character);
  }

  private open(closer: string): void {
    if (this.levels.push({ closer, field: '' }) <= this.limits.maxDepth) return;
    throw this.error(`The file is nested deeper than the limit of ${this.limits.maxDepth} levels.`);
  }

  private close(closer: string): void {
    if (this.levels.pop()?.closer !== closer) throw this.error(`The "${closer}" here closes nothing.`);
    if (this.levels.length > 0) return;
    if (!this.found) {
      const others = listNames([...this.otherArrays]);
      throw this.error(`The object has no array ${excerpt(this.path)} for --rows. Its arrays: ${others}.`);
    }
    this.found = false;
  }

  private isAtPath(): boolean {
    if (this.levels.length === 0 || this.levels.some(({ closer }) => closer === ']')) return false;
    const path = this.levels.map(({ field }) => field).join('.');
    if (!this.found && matchingNames(this.path, [path]).length > 0) return true;
    if (path === this.path) throw this.error(`The object has a second array ${excerpt(path)} for --rows.`);
    if (this.otherArrays.size < MAX_REMEMBERED_ARRAYS) this.otherArrays.add(path);
    return false;
  }

  private error(problem: string): InputError {
    return new InputError(this.line, problem);
  }
}

/** Advice to use `--rows`, if an object holds arrays of objects. */
export function adviseRows(value: unknown): string | undefined {
  const paths = pathsOfRows(value);
  if (paths.length === 0) return undefined;
  const flag = /^[\w.-]+$/.test(paths[0]) ? `--rows ${paths[0]}` : '--rows';
  return `It holds an array of rows in ${listNames(paths)}: to import those, use ${flag}.`;
}

function pathsOfRows(value: unknown): string[] {
  if (!isPlainObject(value)) return [];
  return Object.entries(value).flatMap(([name, member]) => {
    if (Array.isArray(member)) return isPlainObject(member[0]) ? [name] : [];
    return pathsOfRows(member).map((path) => `${name}.${path}`);
  });
}

function unescaped(name: string): string {
  try {
    return name.includes('\\') ? JSON.parse(`"${name}"`) : name;
  } catch {
    return name;
  }
}
