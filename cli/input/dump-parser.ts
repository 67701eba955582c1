import { excerpt } from '../format.js';
import { DATA_END, DUMP_VERSION, type DumpFormat, HEADER_END, parseBytes } from '../rows/dump-format.js';
import { InputError, rowTooLarge } from './input-error.js';
import type { Row, RowParser } from './row.js';

export interface DumpEntry {
  key: Buffer;
  value: Buffer;
}

/** Entries that follow each other in one section. There may be none at its end. */
export interface DumpRun {
  /** Counts the sections from 1. */
  section: number;
  /** `undefined` for the main database. */
  database: string | undefined;
  /** Whether LMDB wrote it, which shows in a setting that `untorn dump` leaves out. */
  fromLmdb: boolean;
  entries: Row<DumpEntry>[];
}

/** Far more than any line of a header needs. */
const MAX_SETTING_LENGTH = 8192;
/** The longest start of an escape that the next piece may complete. */
const MAX_UNFINISHED = 2;

/** Reads the format drawn in dump-format.ts. */
export class DumpParser implements RowParser<DumpRun> {
  readonly rows: Row<DumpRun>[] = [];
  private line = 1;
  /** The current header's settings. Empty between sections. */
  private readonly settings = new Map<string, string>();
  /** Set from the end of a header to the end of its data. */
  private format: DumpFormat | undefined;
  /** What is not decoded yet of the current line. */
  private text = '';
  /** What is decoded of the current line, if it is a key or a value. */
  private parts: Buffer[] | undefined;
  private size = 0;
  private key: Row<Buffer> | undefined;
  private sections = 0;
  private headerEnd = 0;

  constructor(
    private readonly maxSize: number,
    private readonly onNotice: (message: string) => void,
  ) {}

  write(piece: string): void {
    for (const [index, fragment] of piece.split(/\r\n?|\n/).entries()) {
      if (index > 0) this.endLine();
      this.extendLine(fragment);
    }
  }

  end(): void {
    // An unfinished key or value is never taken for a whole one.
    if (!this.parts && this.text !== '') this.endLine();
    if (this.settings.size > 0) throw this.error(`The dump ends before ${DATA_END}. Was it cut short?`);
    if (this.sections === 0) throw this.error('The dump is empty: it has no header.');
  }

  private extendLine(fragment: string): void {
    this.text += fragment;
    if (this.format && !this.parts && this.text.startsWith(' ')) {
      this.text = this.text.slice(1);
      this.parts = [];
    }
    if (!this.format || !this.parts) {
      if (this.text.length > MAX_SETTING_LENGTH) throw this.notADump();
      return;
    }
    const { bytes, rest } = parseBytes(this.format, this.text);
    this.parts.push(bytes);
    this.size += bytes.length;
    this.text = rest;
    if (this.size > this.maxSize) throw rowTooLarge(this.line, this.maxSize);
    if (this.text.length > MAX_UNFINISHED) throw this.badBytes();
  }

  private endLine(): void {
    const text = this.text.trim();
    if (this.parts) {
      if (this.text !== '') throw this.badBytes();
      this.takeBytes(Buffer.concat(this.parts));
    } else if (this.format) this.takeEndOfData(text);
    else if (text === HEADER_END) this.startData();
    else if (text !== '') this.takeSetting(this.text);
    this.text = '';
    this.parts = undefined;
    this.size = 0;
    this.line++;
  }

  private takeBytes(bytes: Buffer): void {
    if (this.key) this.currentRun().entries.push({ line: this.key.line, value: { key: this.key.value, value: bytes } });
    this.key = this.key ? undefined : { line: this.line, value: bytes };
  }

  private takeEndOfData(text: string): void {
    // Editors strip the lone space that stands for no bytes. LMDB has no empty key, so there it is a blank line.
    if (text === '') {
      if (this.key) this.takeBytes(Buffer.alloc(0));
      return;
    }
    if (text !== DATA_END) throw this.error(`Found ${excerpt(text)} in place of a space and data, or ${DATA_END}.`);
    if (this.key) throw new InputError(this.key.line, 'This key has no value.');
    // An empty database is loaded too.
    this.currentRun();
    this.format = undefined;
    this.settings.clear();
  }

  private takeSetting(text: string): void {
    const [, name, value] = /^(\w+)=(.*)$/s.exec(text) ?? [];
    if (name === undefined) throw this.notADump();
    const setting = `${name}=${value.trim()}`;
    if (/^(dupsort|duplicates)=1$/.test(setting)) {
      throw this.error(`This database has several values for a key (${setting}), and a tree holds one.`);
    }
    if (/^(integerkey|reversekey)=1$/.test(setting)) {
      this.onNotice(`Line ${this.line}: ${setting} is ignored, as keys are always in the order of their bytes.`);
    }
    const known = { VERSION: [DUMP_VERSION], format: ['bytevalue', 'print'], type: ['btree'] };
    const allowed = new Map(Object.entries(known)).get(name);
    if (allowed && !allowed.includes(value.trim())) {
      throw this.error(`Cannot read a dump with ${excerpt(setting)}, only with ${allowed.join(' or ')}.`);
    }
    this.settings.set(name, value);
  }

  private startData(): void {
    if (this.settings.size === 0) throw this.notADump();
    // In `print`, spaces that were added to every line would pass for data.
    if (this.text !== HEADER_END) throw this.error('Spaces were added to the lines of this dump. Dump it again.');
    this.format = this.settings.get('format')?.trim() === 'print' ? 'print' : 'bytevalue';
    this.sections++;
    this.headerEnd = this.line;
  }

  private currentRun(): DumpRun {
    const last = this.rows.at(-1)?.value;
    if (last?.section === this.sections) return last;
    const [database, fromLmdb] = [this.settings.get('database'), this.settings.has('maxreaders')];
    const run = { section: this.sections, database, fromLmdb, entries: [] };
    this.rows.push({ line: this.headerEnd, value: run });
    return run;
  }

  private badBytes(): InputError {
    if (this.format === 'bytevalue') return this.error(`Found ${excerpt(this.text)} in place of two hex digits.`);
    const advice = 'Some versions of mdb_dump -p leave backslashes unescaped: dump again without -p.';
    return this.error(`The backslash in ${excerpt(this.text)} starts no escape. ${advice}`);
  }

  private notADump(): InputError {
    const advice = 'This reads what mdb_dump writes; for JSON or CSV use `untorn import`.';
    return this.error(`Found ${excerpt(this.text)} in place of a header line. ${advice}`);
  }

  private error(problem: string): InputError {
    return new InputError(this.line, problem);
  }
}
