const BYTE_UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB'];
const EXCERPT_LENGTH = 60;
const MAX_LISTED_NAMES = 12;

/** `1234567` as `1,234,567`, whatever the locale. */
export function formatNumber(value: number): string {
  return Math.round(value).toLocaleString('en-US');
}

/** A count with its noun: `1 row`, `2,000 rows`. */
export function formatCount(count: number, singular: string, plural = `${singular}s`): string {
  return `${formatNumber(count)} ${count === 1 ? singular : plural}`;
}

/** `1536` as `1.5 KiB`. */
export function formatBytes(bytes: number): string {
  const power = bytes < 1024 ? 0 : Math.min(Math.floor(Math.log2(bytes) / 10), BYTE_UNITS.length - 1);
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${BYTE_UNITS[power]}`;
}

/** Pads rows into columns. The first `textColumns` are aligned left and the rest, being figures, right. */
export function formatTable(rows: readonly (readonly string[])[], textColumns = 1): string[] {
  const widths: number[] = [];
  for (const row of rows) {
    for (const [column, cell] of row.entries()) widths[column] = Math.max(widths[column] ?? 0, cell.length);
  }
  const pad = (cell: string, column: number): string =>
    column < textColumns ? cell.padEnd(widths[column]) : cell.padStart(widths[column]);
  return rows.map((row) => row.map(pad).join('  ').trimEnd());
}

/** Quotes the first few names for a message. */
export function listNames(names: readonly string[], limit = MAX_LISTED_NAMES): string {
  const more = names.length > limit ? ` and ${formatNumber(names.length - limit)} more` : '';
  return names.slice(0, limit).map(excerpt).join(', ') + more || 'none';
}

/** Quotes the start of the user's text for a message. */
export function excerpt(text: string): string {
  return JSON.stringify(text.length > EXCERPT_LENGTH ? `${text.slice(0, EXCERPT_LENGTH)}…` : text);
}
