import { writeSync } from 'node:fs';
import { Socket } from 'node:net';
import picocolors from 'picocolors';

type Colours = ReturnType<typeof picocolors.createColors>;

const WRITE_SIZE = 64 * 1024;
const ERASE_LINE = '\r\x1b[K';

/** What a terminal would obey instead of show: C0, DEL, C1, line separators and direction overrides. */
const CONTROLS = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;
const SHORT_ESCAPES: Readonly<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/** Makes text safe to show. The escapes are JSON's, so JSON on one line keeps its meaning. */
export function escapeControls(text: string): string {
  return text.replace(
    CONTROLS,
    (control) => SHORT_ESCAPES[control] ?? `\\u${control.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** Colours for a stream. They do nothing unless it is a terminal and `NO_COLOR` is unset. */
export function coloursFor(stream: NodeJS.WriteStream = process.stdout): Colours {
  return picocolors.createColors(Boolean(stream.isTTY) && !process.env.NO_COLOR && process.env.TERM !== 'dumb');
}

/** Prints a line of the result. The caller escapes any stored text in it. */
export function print(line = ''): void {
  void printRaw(`${line}\n`);
}

/** Prints a report for `--json`. */
export function printJson(report: unknown): void {
  print(JSON.stringify(report, null, 2).split('\n').map(escapeControls).join('\n'));
}

/** Prints any number of lines in constant memory, and stops asking for more when the reader has gone. */
export function printLines(lines: Iterable<string>): Promise<void> {
  return printPieces(lines, '\n');
}

/** Like {@link printLines}, for text that brings its own line ends. */
export async function printPieces(pieces: Iterable<string>, ending = ''): Promise<void> {
  let pending = '';
  try {
    for (const piece of pieces) {
      pending += piece + ending;
      if (pending.length < WRITE_SIZE) continue;
      const delivered = await printRaw(pending);
      pending = '';
      if (!delivered) return;
    }
  } finally {
    // Also when reading fails: the lines before the damage are good.
    if (pending !== '') await printRaw(pending);
  }
}

/** Writes to standard output, waits until that is done, and tells whether anyone still reads it. */
export function printRaw(data: string | Uint8Array): Promise<boolean> {
  if (!isFile(process.stdout)) return new Promise((resolve) => process.stdout.write(data, (error) => resolve(!error)));
  // Node's stream for a file drops what a write leaves over, as on a disk that has just filled up.
  const bytes = typeof data === 'string' ? Buffer.from(data) : data;
  try {
    for (let written = 0; written < bytes.length; ) written += writeSync(process.stdout.fd, bytes, written);
    return Promise.resolve(true);
  } catch (error) {
    process.stdout.emit('error', error);
    return Promise.resolve(false);
  }
}

/** Pipes and terminals are sockets, and a worker thread's stream has no descriptor. */
function isFile(stream: { fd?: number }): boolean {
  return stream.fd !== undefined && !(stream instanceof Socket);
}

/** Tells the user something that is not the result, on standard error. */
export function notify(message: string): void {
  // On a terminal, a progress bar may be on the line.
  if (process.stderr.isTTY && process.env.TERM !== 'dumb') process.stderr.write(ERASE_LINE);
  process.stderr.write(`${escapeControls(message)}\n`);
}
