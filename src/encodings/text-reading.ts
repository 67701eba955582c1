/** UTF-8 into strings. A call into Node costs as much as putting some twenty characters together here. */

/** What `Buffer` offers in Node, Bun and Deno beside `toString` and `write`, without their handling of arguments. */
export type DirectBuffer = Buffer & {
  utf8Slice(start: number, end: number): string;
  latin1Slice(start: number, end: number): string;
  utf8Write(text: string, at: number, room: number): number;
};

/** The most characters that `asciiText` takes. */
export const SHORT_ASCII = 16;
/** Up to this many bytes, other text is decoded here. */
const SHORT_UTF8 = 32;

const { fromCharCode } = String;
const units = new Uint16Array(SHORT_UTF8);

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

// biome-ignore format: a table reads better than a line for each argument
export function asciiText(b: Uint8Array, i: number, length: number): string {
  switch (length) {
    case 0: return '';
    case 1: return fromCharCode(b[i]);
    case 2: return fromCharCode(b[i], b[i + 1]);
    case 3: return fromCharCode(b[i], b[i + 1], b[i + 2]);
    case 4: return fromCharCode(b[i], b[i + 1], b[i + 2], b[i + 3]);
    case 5: return fromCharCode(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4]);
    case 6: return fromCharCode(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5]);
    case 7: return fromCharCode(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5], b[i + 6]);
    case 8: return fromCharCode(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5], b[i + 6], b[i + 7]);
    case 9: return fromCharCode(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5], b[i + 6], b[i + 7],
      b[i + 8]);
    case 10: return fromCharCode(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5], b[i + 6], b[i + 7],
      b[i + 8], b[i + 9]);
    case 11: return fromCharCode(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5], b[i + 6], b[i + 7],
      b[i + 8], b[i + 9], b[i + 10]);
    case 12: return fromCharCode(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5], b[i + 6], b[i + 7],
      b[i + 8], b[i + 9], b[i + 10], b[i + 11]);
    case 13: return fromCharCode(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5], b[i + 6], b[i + 7],
      b[i + 8], b[i + 9], b[i + 10], b[i + 11], b[i + 12]);
    case 14: return fromCharCode(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5], b[i + 6], b[i + 7],
      b[i + 8], b[i + 9], b[i + 10], b[i + 11], b[i + 12], b[i + 13]);
    case 15: return fromCharCode(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5], b[i + 6], b[i + 7],
      b[i + 8], b[i + 9], b[i + 10], b[i + 11], b[i + 12], b[i + 13], b[i + 14]);
    default: return fromCharCode(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5], b[i + 6], b[i + 7],
      b[i + 8], b[i + 9], b[i + 10], b[i + 11], b[i + 12], b[i + 13], b[i + 14], b[i + 15]);
  }
}

/** For text that is likely to be short and not ASCII. */
export function decodeText(bytes: Buffer, start: number, end: number): string {
  if (end - start > SHORT_UTF8) return readText(bytes, start, end);
  let length = 0;
  for (let at = start; at < end; length++) {
    const first = bytes[at++];
    if (first < 0x80) units[length] = first;
    else if (first >= 0xc2 && first < 0xe0 && at < end && bytes[at] >> 6 === 2) {
      units[length] = ((first & 0x1f) << 6) | (bytes[at++] & 0x3f);
    } else return readText(bytes, start, end);
  }
  if (length > SHORT_ASCII) return readText(bytes, start, end);
  return asciiText(units as never, 0, length);
}

export function readKeyText(bytes: Buffer, start: number, end: number): string {
  if (end - start > SHORT_ASCII) return readText(bytes, start, end);
  let all = 0;
  for (let at = start; at < end; at++) all |= bytes[at];
  return all < 0x80 ? asciiText(bytes, start, end - start) : decodeText(bytes, start, end);
}
