import { isAscii, isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';
import { unpacked } from './gzip.js';
import { InputError } from './input-error.js';
import { peek } from './peek.js';

export interface TextOptions {
  /** Any name that iconv-lite knows. A byte-order mark overrules it. */
  encoding?: string | undefined;
  /** Hears of each guess, so that none is silent. */
  onNotice: (message: string) => void;
}

/** Text, and if the bytes after it cannot be decoded, why not. */
interface Decoded {
  text: string;
  problem?: string;
}

type Decode = (bytes: Buffer, isLast: boolean) => Decoded;

const SIGNATURE_SIZE = 4;

/** By the first four bytes in hex: byte-order marks, then ASCII letters padded with zeros. */
const MARKED_ENCODINGS: readonly [RegExp, string][] = [
  [/^efbbbf/, 'utf-8'],
  [/^fffe0000/, 'utf-32le'],
  [/^0000feff/, 'utf-32be'],
  [/^fffe/, 'utf-16le'],
  [/^feff/, 'utf-16be'],
  [/^((?!00)..00){2}/, 'utf-16le'],
  [/^(00(?!00)..){2}/, 'utf-16be'],
];

const NOT_TEXT: readonly [RegExp, string][] = [
  [/^(504b0304|d0cf11e0)/, 'This is a spreadsheet or an archive, not text. Save it as CSV, or unpack it.'],
  [/^(1f8b|fd377a58|28b52ffd|425a6839)/, 'This is compressed, and not just with gzip. Unpack it, or pipe it in.'],
];

/** What follows a word in Windows-1252: … ‘ ’ “ ” – — ™, a hard space, ® and ». */
const AFTER_WORD = '[\\x85\\x91-\\x94\\x96\\x97\\x99\\xa0\\xae\\xbb]';

/** On bytes read as Latin-1: what Windows-1252 lacks or Western text never holds, and what UTF-8 would explain. */
const NOT_WESTERN = new RegExp(
  [
    '[\\x81\\x83\\x8d\\x8f\\x90\\x9d]',
    '[\\xc0-\\xff]{4}|[\\xa1-\\xff]{4}(?<![\\xab\\xbb\\xbf\\xa1].{3}|\\xbb)',
    '[\\xc2-\\xc5\\xce-\\xd1][\\x80-\\xbf]',
    `[\\xe0-\\xf4](?!\\xa0|${AFTER_WORD}{2})[\\x80-\\xbf]{2}`,
  ].join('|'),
);

const NAME_THE_ENCODING = 'Name the encoding with --encoding, such as windows-1252, windows-1251, shift_jis or gbk.';

/** Decodes a stream of bytes, which may be gzip. No piece ends inside a CR LF, and bytes that make no sense are never replaced. */
export async function* decodeText(bytes: AsyncIterable<Buffer>, options: TextOptions): AsyncGenerator<string> {
  const { head, all } = await peek(unpacked(bytes), (chunks) => Buffer.concat(chunks).length >= SIGNATURE_SIZE);
  const decode = chooseDecoder(Buffer.concat(head).toString('hex', 0, SIGNATURE_SIZE), options);
  let line = 1;
  let heldReturn = '';
  let atStart = true;

  function* emit(chunk: Buffer, isLast: boolean): Generator<string> {
    const { text, problem } = decode(chunk, isLast);
    let piece = heldReturn + (atStart ? text.replace(/^\ufeff+/, '') : text);
    atStart &&= text === '';
    heldReturn = piece.endsWith('\r') && !isLast && !problem ? '\r' : '';
    if (heldReturn) piece = piece.slice(0, -1);
    line += countLineEnds(piece);
    if (piece !== '') yield piece;
    if (problem) throw new InputError(line, problem);
  }

  for await (const chunk of all) yield* emit(chunk, false);
  yield* emit(Buffer.alloc(0), true);
}

/** Counts LF, CR LF and lone CR alike. */
export function countLineEnds(text: string): number {
  let count = 0;
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++;
  for (let at = text.indexOf('\r'); at >= 0; at = text.indexOf('\r', at + 1)) if (text[at + 1] !== '\n') count++;
  return count;
}

function chooseDecoder(signature: string, options: TextOptions): Decode {
  const refusal = NOT_TEXT.find(([pattern]) => pattern.test(signature));
  if (refusal) throw new InputError(1, refusal[1]);
  const encoding = MARKED_ENCODINGS.find(([pattern]) => pattern.test(signature))?.[1] ?? options.encoding;
  if (encoding === undefined) return byWholeCharacters(guessingDecoder(options.onNotice));
  if (/^(windows|win|cp)?-?1252$/i.test(encoding)) return (bytes) => ({ text: fromWindows1252(bytes) });
  return /^utf-?8$/i.test(encoding) ? byWholeCharacters(decodeUtf8) : namedDecoder(encoding);
}

/** The first bytes beyond ASCII decide between UTF-8 and Windows-1252, and the rest of the file must agree. */
function guessingDecoder(onNotice: TextOptions['onNotice']): (bytes: Buffer) => Decoded {
  let guess: 'utf-8' | 'windows-1252' | undefined;
  return (bytes) => {
    if (isAscii(bytes)) return { text: bytes.toString('latin1') };
    if (guess === undefined) {
      guess = isUtf8(bytes) || NOT_WESTERN.test(bytes.toString('latin1')) ? 'utf-8' : 'windows-1252';
      if (guess !== 'utf-8')
        onNotice('The text is not UTF-8, so it is read as Windows-1252. --encoding names another.');
    }
    return guess === 'utf-8' ? decodeUtf8(bytes) : decodeWestern(bytes);
  };
}

function decodeUtf8(bytes: Buffer): Decoded {
  if (isUtf8(bytes)) return { text: bytes.toString() };
  const repaired = Buffer.from(bytes.toString());
  const firstBad = wholeCharacters(
    bytes.subarray(
      0,
      Math.max(
        0,
        bytes.findIndex((byte, at) => byte !== repaired[at]),
      ),
    ),
  );
  const problem = `The byte 0x${bytes[firstBad].toString(16)} is not valid UTF-8. ${NAME_THE_ENCODING}`;
  return { text: bytes.toString('utf8', 0, firstBad), problem };
}

function decodeWestern(bytes: Buffer): Decoded {
  const odd = bytes.toString('latin1').search(NOT_WESTERN);
  if (odd < 0) return { text: fromWindows1252(bytes) };
  const problem = `This does not look like Windows-1252, as the lines above did. ${NAME_THE_ENCODING}`;
  return { text: fromWindows1252(bytes.subarray(0, odd)), problem };
}

/** The five bytes that the code page leaves out become the controls of their number, as in Windows and browsers. */
function fromWindows1252(bytes: Buffer): string {
  return iconv.decode(bytes, 'windows-1252').replace(/\ufffd/g, (_, at: number) => String.fromCharCode(bytes[at]));
}

/** Keeps back a UTF-8 character that a chunk cuts in two. */
function byWholeCharacters(decode: (bytes: Buffer) => Decoded): Decode {
  let held: Buffer = Buffer.alloc(0);
  return (chunk, isLast) => {
    const bytes = held.length > 0 ? Buffer.concat([held, chunk]) : chunk;
    const end = isLast ? bytes.length : wholeCharacters(bytes);
    held = bytes.subarray(end);
    return decode(bytes.subarray(0, end));
  };
}

/** The length of `bytes` without an unfinished UTF-8 character at the end. */
function wholeCharacters(bytes: Buffer): number {
  for (let back = 1; back <= 3 && back <= bytes.length; back++) {
    const leadingOnes = Math.clz32(~(bytes[bytes.length - back] << 24));
    if (leadingOnes !== 1) return leadingOnes > back ? bytes.length - back : bytes.length;
  }
  return bytes.length;
}

function namedDecoder(encoding: string): Decode {
  const decoder = iconv.getDecoder(encoding as iconv.Encoding);
  const unitSize = Number(/^utf-?(16|32)/i.exec(encoding)?.[1] ?? 8) / 8;
  let size = 0;
  return (bytes, isLast) => {
    size += bytes.length;
    if (isLast && size % unitSize !== 0) return { text: '', problem: 'The file ends in the middle of a character.' };
    const text = isLast ? (decoder.end() ?? '') : decoder.write(bytes);
    // Only Unicode has a replacement character of its own; elsewhere it marks bytes that mean nothing.
    const bad = unitSize > 1 ? -1 : text.indexOf('\ufffd');
    return bad < 0 ? { text } : { text: text.slice(0, bad), problem: `This is not ${encoding}. ${NAME_THE_ENCODING}` };
  };
}
