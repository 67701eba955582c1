import type { Scratch } from '../../../base/bytes.js';
import { loneSurrogate, roomForText, SHORT_TEXT, writeShort, writeUtf8 } from '../text.js';

/** The most that a number, or the header of anything else, takes. */
const LONGEST_HEADER = 9;
/** A step asks for the room that it may need, which is at most this much more than it uses. */
const MOST_UNUSED = 1 << 18;

/** Thrown to stop at once when the value is sure to take `size` bytes or more, which is past the limit. */
export class PastLimit {
  constructor(readonly size: number) {}
}

function textHeaderSize(size: number): number {
  return size < 0x20 ? 1 : size < 0x100 ? 2 : size < 0x10000 ? 3 : 5;
}

/** The bytes of one value while it is written, and MessagePack's own types. */
export class Output {
  bytes: Buffer;
  view: DataView;
  at = 0;
  hasMap = false;
  private capacity: number;

  constructor(
    private readonly target: Scratch,
    public limit: number,
  ) {
    this.bytes = target.bytes;
    this.view = target.view;
    this.capacity = target.bytes.length;
  }

  /** Makes room for `size` more bytes. It may replace `bytes` and `view`. */
  reserve(size: number): void {
    if (this.at + size > this.capacity) this.grow(size);
  }

  private grow(size: number): void {
    const { target, at } = this;
    const least = size > MOST_UNUSED ? at + size - MOST_UNUSED : at;
    if (least > this.limit) throw new PastLimit(least);
    target.length = at;
    target.reserve(at + size);
    this.bytes = target.bytes;
    this.view = target.view;
    this.capacity = target.bytes.length;
  }

  byte(byte: number): void {
    this.reserve(1);
    this.bytes[this.at++] = byte;
  }

  append(bytes: Uint8Array, size: number): void {
    this.reserve(size);
    this.bytes.set(bytes, this.at);
    this.at += size;
  }

  number(value: number): void {
    this.reserve(LONGEST_HEADER);
    const { view, at } = this;
    if (value >>> 0 === value) {
      if (value < 0x80) view.setUint8(this.at++, value);
      else this.sized(0xcc, value);
    } else if ((value | 0) !== value) {
      view.setUint8(at, 0xcb);
      view.setFloat64(at + 1, value);
      this.at = at + 9;
    } else if (value >= -0x20) view.setInt8(this.at++, value);
    else if (value >= -0x80) this.tagged(0xd0, value, 1);
    else if (value >= -0x8000) this.tagged(0xd1, value, 2);
    else this.tagged(0xd2, value, 4);
  }

  /** `first`, or one of the two bytes after it, and then `size` in 1, 2 or 4 bytes. The room must be there. */
  sized(first: number, size: number): void {
    if (size < 0x100) this.tagged(first, size, 1);
    else if (size < 0x10000) this.tagged(first + 1, size, 2);
    else this.tagged(first + 2, size, 4);
  }

  private tagged(first: number, value: number, width: number): void {
    const { view, at } = this;
    view.setUint8(at, first);
    if (width === 1) view.setUint8(at + 1, value);
    else if (width === 2) view.setUint16(at + 1, value);
    else view.setUint32(at + 1, value);
    this.at = at + 1 + width;
  }

  arrayHeader(count: number): void {
    this.counted(0x90, 0xdc, count);
  }

  mapHeader(count: number): void {
    this.counted(0x80, 0xde, count);
  }

  private counted(short: number, long: number, count: number): void {
    this.reserve(LONGEST_HEADER);
    if (count < 0x10) this.bytes[this.at++] = short | count;
    else if (count < 0x10000) this.tagged(long, count, 2);
    else this.tagged(long + 1, count, 4);
  }

  /** Gives an object its header once its fields are counted. One byte was left for it at `start`. */
  closeObject(start: number, count: number): void {
    if (count < 0x10) {
      this.bytes[start] = 0x80 | count;
      return;
    }
    const more = count < 0x10000 ? 2 : 4;
    const end = this.at + more;
    this.reserve(more);
    this.bytes.copyWithin(start + 1 + more, start + 1, this.at);
    this.at = start;
    this.mapHeader(count);
    this.at = end;
  }

  text(text: string, what: string): void {
    const { length } = text;
    if (length <= SHORT_TEXT) {
      this.reserve(1 + 3 * SHORT_TEXT);
      const { bytes, at } = this;
      const size = writeShort(text, length, bytes, at + 1);
      if (size >= 0 && size < 0x20) {
        bytes[at] = 0xa0 | size;
        this.at = at + 1 + size;
        return;
      }
    }
    this.anyText(text, length, what);
  }

  private anyText(text: string, length: number, what: string): void {
    if (length > this.limit) throw new PastLimit(length);
    const room = roomForText(text);
    this.reserve(LONGEST_HEADER + room);
    const { bytes } = this;
    // The header is guessed from the characters, which is right for ASCII.
    const start = this.at + textHeaderSize(length);
    const size = writeUtf8(text, bytes, start, room);
    if (size !== length) {
      if (size < 0) throw loneSurrogate(what);
      const rightStart = this.at + textHeaderSize(size);
      if (rightStart !== start) bytes.copyWithin(rightStart, start, start + size);
    }
    if (size < 0x20) bytes[this.at++] = 0xa0 | size;
    else this.sized(0xd9, size);
    this.at += size;
  }
}
