/*
 * The text format of LMDB's mdb_dump and mdb_load. A file is one or more sections:
 *
 *   VERSION=3
 *   format=bytevalue      or `print`
 *   database=NAME         absent for the main database
 *   type=btree
 *   mapsize=1048576       and other settings of LMDB's own
 *   HEADER=END
 *    6b6579               a space, then the key
 *    76616c7565           a space, then the value
 *   DATA=END
 *
 * `bytevalue` is two hex digits a byte. `print` keeps printable ASCII and writes other bytes as `\` and two hex
 * digits; a backslash may also be doubled.
 */

export type DumpFormat = 'bytevalue' | 'print';

export const DUMP_VERSION = '3';
export const HEADER_END = 'HEADER=END';
export const DATA_END = 'DATA=END';

/** The largest value is longer in hex than a string can be, so it is written in slices. */
const SLICE_SIZE = 1024 * 1024;

/** A backslash is written `\5c`, because mdb_load 0.9.24 misreads a doubled one that follows another escape. */
const NEEDS_ESCAPE = /[^ -[\]-~]/g;

export function formatHeader(format: DumpFormat, database: string | undefined, mapSize: number): string {
  const name = database === undefined ? '' : `database=${database}\n`;
  return `VERSION=${DUMP_VERSION}\nformat=${format}\n${name}type=btree\nmapsize=${mapSize}\n${HEADER_END}\n`;
}

/** The line for a key or a value, in pieces. */
export function* formatBytesLine(format: DumpFormat, bytes: Uint8Array): Generator<string> {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  yield ' ';
  for (let start = 0; start < buffer.length; start += SLICE_SIZE) {
    const end = start + SLICE_SIZE;
    if (format === 'bytevalue') yield buffer.toString('hex', start, end);
    else yield buffer.toString('latin1', start, end).replace(NEEDS_ESCAPE, escapeByte);
  }
  yield '\n';
}

function escapeByte(character: string): string {
  return `\\${character.charCodeAt(0).toString(16).padStart(2, '0')}`;
}

/** Decodes as much of a line as has arrived. `rest` is an unfinished byte, or starts with what cannot be decoded. */
export function parseBytes(format: DumpFormat, text: string): { bytes: Buffer; rest: string } {
  if (format === 'bytevalue') {
    const firstOther = text.search(/[^0-9a-fA-F]/);
    const end = (firstOther < 0 ? text.length : firstOther) & ~1;
    return { bytes: Buffer.from(text.slice(0, end), 'hex'), rest: text.slice(end) };
  }
  const bytes = Buffer.allocUnsafe(Buffer.byteLength(text));
  let size = 0;
  let at = 0;
  for (let slash = text.indexOf('\\'); slash >= 0; slash = text.indexOf('\\', at)) {
    size += bytes.write(text.slice(at, slash), size);
    const digits = text[slash + 1] === '\\' ? '5c' : text.slice(slash + 1, slash + 3);
    if (!/^[0-9a-fA-F]{2}$/.test(digits)) return { bytes: bytes.subarray(0, size), rest: text.slice(slash) };
    bytes[size++] = Number.parseInt(digits, 16);
    at = slash + (text[slash + 1] === '\\' ? 2 : 3);
  }
  size += bytes.write(text.slice(at), size);
  return { bytes: bytes.subarray(0, size), rest: '' };
}
