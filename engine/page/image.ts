/**
 * An image is a page from its tree id on, without the gap. The header inside says where the gap was.
 *
 *   0  codec  u8
 *   1  the bytes, as the codec left them
 */
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import type { Scratch } from '../../base/bytes.js';
import { CONTENT_START, HEADER_SIZE, type Page } from './page.js';

export const PLAIN = 0;
export const DEFLATE = 1;
export const CODEC_NAMES = ['plain', 'deflate'];

/** Appends the image of a page. A compressed image is kept only if it is smaller. */
export function appendImage(target: Scratch, page: Page, compress: boolean): void {
  target.reserve(target.length + page.size);
  const codecAt = target.length;
  const start = codecAt + 1;
  const { slab, base } = page;
  let end = start + slab.copy(target.bytes, start, base + CONTENT_START, base + page.gapStart);
  end += slab.copy(target.bytes, end, base + page.gapEnd, base + page.size);
  target.bytes[codecAt] = PLAIN;
  if (compress) {
    const packed = deflateRawSync(target.bytes.subarray(start, end), { level: 1 });
    if (packed.length < end - start) {
      target.bytes[codecAt] = DEFLATE;
      end = start + packed.copy(target.bytes, start);
    }
  }
  target.length = end;
}

function decode(codec: number, stored: Buffer, pageSize: number): Buffer | undefined {
  if (codec === PLAIN) return stored;
  try {
    return codec === DEFLATE ? inflateRawSync(stored, { maxOutputLength: pageSize }) : undefined;
  } catch {
    return undefined;
  }
}

/** Overwrites the page with the image in `source[start, end)`, and tells whether that was a possible image. */
export function restoreImage(page: Page, source: Buffer, start: number, end: number): boolean {
  const image = start < end ? decode(source[start], source.subarray(start + 1, end), page.size) : undefined;
  const headerLength = HEADER_SIZE - CONTENT_START;
  if (image === undefined || image.length < headerLength) return false;
  const { slab, base } = page;
  image.copy(slab, base + CONTENT_START, 0, headerLength);
  const { gapStart, gapEnd } = page;
  if (gapStart < HEADER_SIZE || gapStart > gapEnd || gapEnd > page.size) return false;
  if (image.length !== page.size - CONTENT_START - (gapEnd - gapStart)) return false;
  image.copy(slab, base + HEADER_SIZE, headerLength, gapStart - CONTENT_START);
  image.copy(slab, base + gapEnd, gapStart - CONTENT_START);
  return true;
}
