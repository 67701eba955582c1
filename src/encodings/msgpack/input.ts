import { decodeText, fromBytes, isAscii, LONGEST_COPIED, readLatin1 } from '../text-reading.js';

/** A slice keeps the whole of its string in memory, so this bounds what a string that the caller keeps can cost. */
const WINDOW_SIZE = 512;

export function malformed(): Error {
  return new Error('The bytes are not a MessagePack value.');
}

/** The bytes of one value while it is read, and the strings in them. */
export class Input {
  /** The names that each ID stands for, if the value is in record form. */
  records: (string[] | undefined)[] | undefined = undefined;
  /** Each item takes a byte, so arrays that claim more in all are refused before they are allocated. */
  itemsLeft: number;
  /** How many arrays and objects are open. */
  depth = 0;
  /** How many field names so far were not in the cache of names. */
  newNames = 0;
  /** A stretch of the bytes as one string. The call into Node costs much more than a slice of what it gives. */
  private window = '';
  private windowStart = 0;
  private windowEnd = 0;

  constructor(
    readonly bytes: Buffer,
    readonly view: DataView,
    public at: number,
    readonly end: number,
  ) {
    this.itemsLeft = end - at;
  }

  /** Steps over `size` bytes, and returns where they start. */
  take(size: number): number {
    const { at } = this;
    if (size > this.end - at) throw malformed();
    this.at = at + size;
    return at;
  }

  text(size: number): string {
    return this.textAt(this.take(size), size);
  }

  /** The string of `size` bytes at `at`, which must lie within the value, and after every string read so far. */
  textAt(at: number, size: number): string {
    const end = at + size;
    if (size > WINDOW_SIZE || !isAscii(this.view, at, end)) return decodeText(this.bytes, at, end);
    if (end > this.windowEnd) {
      if (size <= LONGEST_COPIED) return fromBytes(this.bytes, at, size);
      this.moveWindow(at);
    }
    return this.window.substring(at - this.windowStart, end - this.windowStart);
  }

  private moveWindow(at: number): void {
    this.windowStart = at;
    this.windowEnd = Math.min(at + WINDOW_SIZE, this.end);
    this.window = readLatin1(this.bytes, at, this.windowEnd);
  }
}
