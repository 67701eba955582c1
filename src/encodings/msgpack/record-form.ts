/**
 * The form of a value that has a `Map` in it. After the first byte, c1, these differ from plain MessagePack:
 *
 *   80-8f de df                      a Map: each key, then its value
 *   d4 72 ID, array of names, values an object, whose names ID stands for until it is given to others
 *   ID, values                       an object with the names of ID, which is 40 to 7f
 *   cc 40 to cc 7f                   the integers 64 to 127
 *
 * A `Map` can turn up when much of the value is written, and its getters must not run again. So the writer only marks
 * each `Map`, and its bytes are rearranged here.
 */
import { copyBytes, type Scratch, sameBytes } from '../../../base/bytes.js';
import { DEFINITION, marksArray, writeMark } from './extensions.js';
import { Output } from './output.js';

export const RECORD_FORM = 0xc1;
export const FIRST_ID = 0x40;
const ID_COUNT = 0x40;
const MAP_MARK = 0xc1;
/** Names are not repeated in this form, so a value within the limit can be larger before it is rearranged. */
const MOST_SHRINKING = 4;

/** Comes before the header of each `Map`. */
export function markMap(output: Output): void {
  if (!output.hasMap) output.limit *= MOST_SHRINKING;
  output.hasMap = true;
  output.byte(MAP_MARK);
}

/** Rearranges what the writer left in `target`, and returns the new size. */
export function toRecordForm(target: Scratch, limit: number): number {
  const rearranger = new Rearranger(target.clone().view, new Output(target, limit));
  target.length = rearranger.run();
  return target.length;
}

/** The sizes of the values whose first bytes are c0 to d8, where that byte says it all. */
const FIXED_SIZES = [1, 0, 1, 1, 0, 0, 0, 0, 0, 0, 5, 9, 2, 3, 5, 9, 2, 3, 5, 9, 3, 4, 6, 10, 18];

/** The size of a value that has none inside it. */
function sizeAt(view: DataView, at: number): number {
  const first = view.getUint8(at);
  if (first < 0x80 || first >= 0xe0) return 1;
  if (first < 0xc0) return first - 0xa0 + 1;
  if (first >= 0xd9) return sizeWithLength(view, at, first - 0xd9);
  if (first >= 0xc4 && first <= 0xc6) return sizeWithLength(view, at, first - 0xc4);
  if (first >= 0xc7 && first <= 0xc9) return sizeWithLength(view, at, first - 0xc7) + 1;
  return FIXED_SIZES[first - 0xc0];
}

function sizeWithLength(view: DataView, at: number, form: number): number {
  return form === 0 ? 2 + view.getUint8(at + 1) : form === 1 ? 3 + view.getUint16(at + 1) : 5 + view.getUint32(at + 1);
}

const isObject = (first: number): boolean => first >> 4 === 0x8 || first === 0xde || first === 0xdf;
const isArray = (first: number): boolean => first >> 4 === 0x9 || first === 0xdc || first === 0xdd;

class Rearranger {
  private at = 0;
  /** For each object, in the order in which they start, where its names are. */
  private readonly objects: number[][] = [];
  private objectsCopied = 0;
  /** The names that each ID stands for. */
  private readonly defined: number[][] = [];
  private definitions = 0;

  constructor(
    private readonly view: DataView,
    private readonly output: Output,
  ) {}

  run(): number {
    this.findNames();
    this.at = 0;
    this.output.byte(RECORD_FORM);
    this.copyValue();
    return this.output.at;
  }

  private findNames(): void {
    const first = this.view.getUint8(this.at);
    if (!isObject(first)) {
      for (let inside = this.passHeader(first); inside > 0; inside--) this.findNames();
      return;
    }
    const names: number[] = [];
    this.objects.push(names);
    for (let count = this.passCount(); count > 0; count--) {
      names.push(this.at);
      this.at += sizeAt(this.view, this.at);
      this.findNames();
    }
  }

  private copyValue(): void {
    const start = this.at;
    const first = this.view.getUint8(start);
    if (isObject(first)) {
      this.startRecord(this.objects[this.objectsCopied++]);
      for (let count = this.passCount(); count > 0; count--) {
        this.at += sizeAt(this.view, this.at);
        this.copyValue();
      }
      return;
    }
    if (first >= FIRST_ID && first < FIRST_ID + ID_COUNT) this.output.byte(0xcc);
    let inside = this.passHeader(first);
    const from = first === MAP_MARK ? start + 1 : start;
    this.copy(from, this.at - from);
    for (; inside > 0; inside--) this.copyValue();
  }

  /** Steps over all of a value but those inside it, and returns how many these are. */
  private passHeader(first: number): number {
    if (isArray(first)) return this.passCount();
    if (first === MAP_MARK) {
      this.at++;
      return 2 * this.passCount();
    }
    const inside = first === 0xd4 && marksArray(this.view.getUint8(this.at + 1)) ? 1 : 0;
    this.at += sizeAt(this.view, this.at);
    return inside;
  }

  private passCount(): number {
    const { view, at } = this;
    const first = view.getUint8(at);
    const isLong = first === 0xdd || first === 0xdf;
    this.at += first < 0xa0 ? 1 : isLong ? 5 : 3;
    return first < 0xa0 ? first & 0xf : isLong ? view.getUint32(at + 1) : view.getUint16(at + 1);
  }

  private startRecord(names: number[]): void {
    const { output, defined } = this;
    for (let id = 0; id < defined.length; id++) {
      if (!this.areSame(defined[id], names)) continue;
      output.byte(FIRST_ID + id);
      return;
    }
    const id = this.definitions++ % ID_COUNT;
    defined[id] = names;
    writeMark(output, DEFINITION, FIRST_ID + id);
    output.arrayHeader(names.length);
    for (const name of names) this.copy(name, sizeAt(this.view, name));
  }

  private areSame(earlier: number[], later: number[]): boolean {
    const { view } = this;
    if (earlier.length !== later.length) return false;
    for (let i = 0; i < later.length; i++) {
      const size = sizeAt(view, later[i]);
      if (size !== sizeAt(view, earlier[i]) || !sameBytes(view, earlier[i], view, later[i], size)) return false;
    }
    return true;
  }

  private copy(from: number, size: number): void {
    const { output } = this;
    output.reserve(size);
    copyBytes(this.view, from, output.view, output.at, size);
    output.at += size;
  }
}
