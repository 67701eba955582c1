import { isUtf8 } from 'node:buffer';
import type { Command } from 'commander';
import { hex32 } from '../../base/checksum.js';
import { fileSystem } from '../../device/real/file-system.js';
import { isHidden } from '../../engine/hidden-trees.js';
import { PAGE_KIND_NAMES } from '../../engine/page/page.js';
import { folderPath } from '../../src/arguments.js';
import { KEY_ENCODINGS, VALUE_ENCODINGS } from '../../src/encodings/encodings.js';
import { type Cell, type InspectedPage, inspectPage } from '../../upkeep/inspect/page.js';
import { withStoreFiles } from '../../upkeep/inspect/store.js';
import { FAILED } from '../failure.js';
import { formatNumber, formatTable } from '../format.js';
import { jsonOption, parseWholeNumber, type StoreFlags } from '../options.js';
import { coloursFor, escapeControls, printJson, printLines } from '../output.js';

/** How many bytes of a value a listing shows. `--json` has them all. */
export const SHOWN_BYTES = 32;

export function addPageCommand(program: Command): void {
  program
    .command('page')
    .description('show one page as it lies in the data file, intact or not')
    .argument('<store>', 'folder of the store')
    .argument('<n>', 'number of the page', parseWholeNumber)
    .addOption(jsonOption())
    .action(runPage);
}

/** Stored bytes in quotes: as text if they are UTF-8, else with `\xNN` for all but printable ASCII. */
export function quoteBytes(bytes: Buffer, limit = bytes.length): string {
  const isText = isUtf8(bytes);
  let end = Math.min(limit, bytes.length);
  // Not in the middle of a character.
  while (isText && end < bytes.length && (bytes[end] & 0xc0) === 0x80) end--;
  const text = bytes.toString(isText ? 'utf8' : 'latin1', 0, end).replace(/["\\]/g, '\\$&');
  const escaped = text.replace(
    isText ? /\p{Cc}(?<![\x80-\x9f])/gu : /[^ -~]/g,
    (byte) => `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`,
  );
  return `"${escapeControls(escaped)}"${end < bytes.length ? `… (${formatNumber(bytes.length)} bytes)` : ''}`;
}

/** For JSON: the same fields, with stored bytes as hex. */
export function withHex(fields: object): Record<string, unknown> {
  const asHex = (value: unknown): unknown => (Buffer.isBuffer(value) ? value.toString('hex') : value);
  return Object.fromEntries(Object.entries(fields).map(([name, value]) => [name, asHex(value)]));
}

async function runPage(directory: string, number: number, flags: StoreFlags): Promise<void> {
  await withStoreFiles(fileSystem.connect(), folderPath(directory), async (files) => {
    const inspected = inspectPage(files, number);
    if (flags.json) printJson(reportOf(number, inspected));
    else await printLines(describePage(number, inspected, files.log !== undefined));
    if (inspected.problem !== undefined) process.exitCode = FAILED;
  });
}

function reportOf(number: number, inspected: InspectedPage): object {
  const { page, problem } = inspected;
  const { lsn, tree, level, count, gapStart, gapEnd, garbage, link } = page;
  const header = { number: page.number, lsn, kind: kindOf(inspected), level, tree, ...encodingsOf(inspected) };
  return {
    page: number,
    ok: problem === undefined,
    problem: problem ?? null,
    checksum: { stored: hex32(page.checksum), computed: hex32(inspected.computedChecksum) },
    free: inspected.free ?? null,
    header: { ...header, count, gapStart, gapEnd, garbage, link },
    fill: inspected.readable ? page.used / page.size : null,
    content: withHex(inspected.content),
    cells: inspected.cells.map(withHex),
  };
}

function kindOf({ page }: InspectedPage): string {
  return PAGE_KIND_NAMES[page.kind] ?? PAGE_KIND_NAMES[0];
}

/** A damaged header may name encodings that do not exist. */
function encodingsOf({ page }: InspectedPage): { keyEncoding: string; valueEncoding: string } {
  if (isHidden(page)) return { keyEncoding: 'binary', valueEncoding: 'binary' };
  return {
    keyEncoding: KEY_ENCODINGS.at(page.encodings & 0xff) ?? 'unknown',
    valueEncoding: VALUE_ENCODINGS.at(page.encodings >> 8) ?? 'unknown',
  };
}

function* describePage(number: number, inspected: InspectedPage, crashed: boolean): Generator<string> {
  const { problem, cells } = inspected;
  const { green, red } = coloursFor();
  yield problem === undefined ? green(`Page ${number} is intact.`) : red(`Page ${number} ${problem}.`);
  if (inspected.page.bytes.every((byte) => byte === 0)) yield 'It is all zeros.';
  if (crashed) yield 'The store was not closed, so its log may have a newer or an intact version.';
  yield '';
  yield* formatTable(headerRows(inspected), 2);
  if (!inspected.readable) yield '\nIts layout is broken, so no cells can be shown.';
  if (cells.length === 0) return;
  yield problem === undefined ? '' : '\nThe cells of a damaged page may be wrong.';
  const rows = cells.map((cell, slot) => [String(slot), quoteBytes(cell.key), describeValue(cell)]);
  yield* formatTable([['slot', 'key', 'value'], ...rows], 3);
}

function headerRows(inspected: InspectedPage): string[][] {
  const { page, free, readable, content } = inspected;
  const { keyEncoding, valueEncoding } = encodingsOf(inspected);
  const used = `${formatNumber(page.used)} of ${formatNumber(page.size)} bytes, ${formatNumber(page.garbage)} of garbage`;
  return [
    ['checksum', `stored ${hex32(page.checksum)}, computed ${hex32(inspected.computedChecksum)}`],
    ['number', String(page.number)],
    ['LSN', String(page.lsn)],
    ['kind', `${kindOf(inspected)}, level ${page.level}`],
    ['tree', page.tree === 0 ? 'none' : `${page.tree} (${keyEncoding} keys, ${valueEncoding} values)`],
    ['in use', free === undefined ? 'unknown: the free map is damaged' : free ? 'no: it is free' : 'yes'],
    ['entries', formatNumber(page.count)],
    ['fill', readable ? `${Math.round((100 * page.used) / page.size)}% (${used})` : 'unknown'],
    ...Object.entries(content).map(([name, value]) => [
      name.replace(/[A-Z]/g, (capital) => ` ${capital.toLowerCase()}`),
      typeof value === 'number' ? String(value) : quoteBytes(value, SHOWN_BYTES),
    ]),
  ];
}

function describeValue(cell: Cell): string {
  if ('value' in cell) return quoteBytes(cell.value, SHOWN_BYTES);
  if ('child' in cell) return `page ${cell.child}`;
  return `${formatNumber(cell.overflow.length)} bytes from overflow page ${cell.overflow.first}`;
}
