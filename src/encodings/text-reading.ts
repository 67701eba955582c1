/** UTF-8 into strings. A call into Node costs as much as putting some twenty characters together here. */
import { endianness } from 'node:os';

/** What `Buffer` offers in Node, Bun and Deno beside `toString` and `write`, without their handling of arguments. */
export type DirectBuffer = Buffer & {
  utf8Slice(start: number, end: number): string;
  latin1Slice(start: number, end: number): string;
  ucs2Slice(start: number, end: number): string;
  latin1Write(text: string, at: number, room: number): number;
  utf8Write(text: string, at: number, room: number): number;
};

/** The most characters that `fromBytes` takes. */
export const LONGEST_COPIED = 16;
/** Up to this length, that of a 128-bit hash in hexadecimal, a key is put together here. */
const HASH_LENGTH = 32;
/** Text that is not ASCII is decoded here up to this many bytes: V8's own decoder takes three times as long. */
const LONGEST_DECODED = 4096;

const units = new Uint16Array(LONGEST_DECODED);
const unitBytes = Buffer.from(units.buffer) as DirectBuffer;
const narrowUnits = Buffer.alloc(LONGEST_COPIED);
const IS_LITTLE_ENDIAN = endianness() === 'LE';

export function readText(bytes: Buffer, start: number, end: number): string {
  return (bytes as DirectBuffer).utf8Slice(start, end);
}

export function readLatin1(bytes: Buffer, start: number, end: number): string {
  return (bytes as DirectBuffer).latin1Slice(start, end);
}

export function isAscii(view: DataView, start: number, end: number): boolean {
  let all = 0;
  if (end - start < 4) for (let at = start; at < end; at++) all |= view.getUint8(at);
  else {
    all = view.getInt32(end - 4, true);
    for (let at = start; at < end - 4; at += 4) all |= view.getInt32(at, true);
  }
  return (all & 0x80808080) === 0;
}

/** A character for each byte. */
// biome-ignore format: a table reads better than a line for each argument
export function fromBytes(b: Buffer, i: number, length: number): string {
  switch (length) {
    case 0: return '';
    case 1: return String.fromCharCode(b[i]);
    case 2: return String.fromCharCode(b[i], b[i + 1]);
    case 3: return String.fromCharCode(b[i], b[i + 1], b[i + 2]);
    case 4: return String.fromCharCode(b[i], b[i + 1], b[i + 2], b[i + 3]);
    case 5: return String.fromCharCode(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4]);
    case 6: return String.fromCharCode(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5]);
    case 7: return String.fromCharCode(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5], b[i + 6]);
    case 8: return String.fromCharCode(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5], b[i + 6], b[i + 7]);
    case 9: return String.fromCharCode(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5], b[i + 6], b[i + 7],
      b[i + 8]);
    case 10: return String.fromCharCode(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5], b[i + 6], b[i + 7],
      b[i + 8], b[i + 9]);
    case 11: return String.fromCharCode(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5], b[i + 6], b[i + 7],
      b[i + 8], b[i + 9], b[i + 10]);
    case 12: return String.fromCharCode(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5], b[i + 6], b[i + 7],
      b[i + 8], b[i + 9], b[i + 10], b[i + 11]);
    case 13: return String.fromCharCode(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5], b[i + 6], b[i + 7],
      b[i + 8], b[i + 9], b[i + 10], b[i + 11], b[i + 12]);
    case 14: return String.fromCharCode(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5], b[i + 6], b[i + 7],
      b[i + 8], b[i + 9], b[i + 10], b[i + 11], b[i + 12], b[i + 13]);
    case 15: return String.fromCharCode(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5], b[i + 6], b[i + 7],
      b[i + 8], b[i + 9], b[i + 10], b[i + 11], b[i + 12], b[i + 13], b[i + 14]);
    default: return String.fromCharCode(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5], b[i + 6], b[i + 7],
      b[i + 8], b[i + 9], b[i + 10], b[i + 11], b[i + 12], b[i + 13], b[i + 14], b[i + 15]);
  }
}

/** For text that is likely not to be ASCII. Bytes that are not UTF-8 are left to Node. */
export function decodeText(bytes: Buffer, start: number, end: number): string {
  return (end - start <= LONGEST_COPIED && decodeLatin(bytes, start, end)) || decodeAny(bytes, start, end);
}

/** A short word with Western accents, or `undefined` for anything else. */
function decodeLatin(bytes: Buffer, start: number, end: number): string | undefined {
  let length = 0;
  for (let at = start; at < end; length++) {
    const first = bytes[at++];
    if (first < 0x80) narrowUnits[length] = first;
    else if (first >> 1 === 0xc2 >> 1 && at < end && isTrailing(bytes[at]))
      narrowUnits[length] = (first << 6) | (bytes[at++] & 0x3f);
    else return undefined;
  }
  return fromBytes(narrowUnits, 0, length);
}

function isTrailing(byte: number): boolean {
  return (byte & 0xc0) === 0x80;
}

function decodeAny(bytes: Buffer, start: number, end: number): string {
  const length = end - start <= LONGEST_DECODED && IS_LITTLE_ENDIAN ? decodeIntoUnits(bytes, start, end) : -1;
  return length < 0 ? readText(bytes, start, end) : unitBytes.ucs2Slice(0, 2 * length);
}

/** Returns how many UTF-16 units there are, or -1 if the bytes are not UTF-8. */
function decodeIntoUnits(bytes: Buffer, start: number, end: number): number {
  const out = units;
  let length = 0;
  for (let at = start; at < end; ) {
    const first = bytes[at++];
    if (first < 0x80) {
      out[length++] = first;
      continue;
    }
    if (first < 0xc2 || at === end || !isTrailing(bytes[at])) return -1;
    let code = ((first & 0x1f) << 6) | (bytes[at++] & 0x3f);
    if (first >= 0xe0) {
      if (at === end || !isTrailing(bytes[at])) return -1;
      code = ((code & 0x3ff) << 6) | (bytes[at++] & 0x3f);
      if (first >= 0xf0) {
        if (at === end || !isTrailing(bytes[at])) return -1;
        code = (code << 6) | (bytes[at++] & 0x3f);
        if (code < 0x10000 || code > 0x10ffff) return -1;
        out[length++] = 0xd800 + ((code - 0x10000) >> 10);
        code = 0xdc00 | (code & 0x3ff);
      } else if (code < 0x800 || code >> 11 === 0xd800 >> 11) return -1;
    }
    out[length++] = code;
  }
  return length;
}

export function readKeyText(bytes: Buffer, start: number, end: number, view?: DataView): string {
  const length = end - start;
  if (length === LONGEST_COPIED) return read16Bytes(bytes, start);
  if (length > HASH_LENGTH || view === undefined) return readText(bytes, start, end);
  if (!isAscii(view, start, end)) return decodeText(bytes, start, end);
  if (length <= LONGEST_COPIED) return fromBytes(bytes, start, length);
  if (length === HASH_LENGTH) return from32Bytes(bytes, start);
  return start + HASH_LENGTH <= bytes.length ? from32Bytes(bytes, start).slice(0, length) : readText(bytes, start, end);
}

/** Ids of this length are common. Loading each byte only once makes a scan of them a twentieth faster. */
// biome-ignore format: as above
function read16Bytes(b: Buffer, i: number): string {
  const b0 = b[i], b1 = b[i + 1], b2 = b[i + 2], b3 = b[i + 3], b4 = b[i + 4], b5 = b[i + 5], b6 = b[i + 6],
    b7 = b[i + 7], b8 = b[i + 8], b9 = b[i + 9], b10 = b[i + 10], b11 = b[i + 11], b12 = b[i + 12],
    b13 = b[i + 13], b14 = b[i + 14], b15 = b[i + 15];
  const all = b0 | b1 | b2 | b3 | b4 | b5 | b6 | b7 | b8 | b9 | b10 | b11 | b12 | b13 | b14 | b15;
  if (all >= 0x80) return decodeText(b, i, i + LONGEST_COPIED);
  return String.fromCharCode(b0, b1, b2, b3, b4, b5, b6, b7, b8, b9, b10, b11, b12, b13, b14, b15);
}

// biome-ignore format: as above
function from32Bytes(b: Buffer, i: number): string {
  return String.fromCharCode(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5], b[i + 6], b[i + 7],
    b[i + 8], b[i + 9], b[i + 10], b[i + 11], b[i + 12], b[i + 13], b[i + 14], b[i + 15],
    b[i + 16], b[i + 17], b[i + 18], b[i + 19], b[i + 20], b[i + 21], b[i + 22], b[i + 23],
    b[i + 24], b[i + 25], b[i + 26], b[i + 27], b[i + 28], b[i + 29], b[i + 30], b[i + 31]);
}
