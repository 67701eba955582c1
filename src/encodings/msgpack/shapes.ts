/**
 * Learns which shapes (lists of field names) come up often, and keeps compiled readers for them. An object finds its
 * reader by its number of fields and the start of its first name. The reader checks every name, so a wrong guess
 * costs only time.
 */
import type { Input } from './input.js';
import { compileReader, compileShape, type Fallback, type ObjectReader, type Shape } from './shape-compiler.js';

const SLOT_BITS = 9;
/** Of the objects that no compiled reader knew, about one in this many is looked at. */
const SAMPLE_EVERY = 32;
/** A shape is compiled when it has been sampled this often. */
const SAMPLES_NEEDED = 3;
const MOST_SAMPLED = 512;
const MOST_FIELDS = 64;
const LONGEST_NAME = 31;
/** V8 does not optimise a very long function. */
const MOST_FIELDS_IN_SLOT = 128;
/** Bounds both the code that is kept and the time spent on compiling it. */
const MOST_FIELDS_COMPILED = 8192;
/** What a shape's functions cost besides its fields, counted in fields. */
const SHAPE_OVERHEAD = 16;
/** After this many samples all is learned afresh, if some shape found no room. */
const SAMPLES_IN_ERA = 1 << 18;

function slotOf(count: number, firstWord: number): number {
  // The header and up to three bytes of the name, but nothing of the value after a short one.
  const length = firstWord & 0x1f;
  const start = length < 3 ? firstWord << (24 - 8 * length) : firstWord;
  return Math.imul(start + Math.imul(count, 0x01000193), 0x9e3779b1) >>> (32 - SLOT_BITS);
}

export class Shapes {
  private readonly readers: (ObjectReader | undefined)[] = Array.from({ length: 1 << SLOT_BITS });
  private readonly shapesBySlot = new Map<number, Shape[]>();
  private readonly sampled = new Map<string, number>();
  private untilSample = SAMPLE_EVERY;
  private samples = 0;
  private fieldsCompiled = 0;
  private isCrowded = false;
  private mayCompile = true;

  constructor(private readonly fallback: Fallback) {}

  /** A reader that may know the object of `count` fields whose first name comes next. */
  readerFor({ view, at, end }: Input, count: number): ObjectReader | undefined {
    return at + 4 <= end ? this.readers[slotOf(count, view.getInt32(at, true))] : undefined;
  }

  /** Tells of an object that was read the slow way. */
  notice(fields: object, count: number): void {
    if (--this.untilSample > 0) return;
    // An even step could keep missing one of the shapes that take turns.
    this.untilSample = SAMPLE_EVERY - 3 + (++this.samples % 7);
    if (this.samples === SAMPLES_IN_ERA) this.startEra();
    if (this.mayCompile && count > 0 && count <= MOST_FIELDS) this.sample(fields, count);
  }

  private sample(fields: object, count: number): void {
    const names = Object.keys(fields);
    if (names.length !== count) return;
    // Compiled code assigns its fields, which for an inherited name such as `__proto__` may do something else.
    if (names.some((name) => name in Object.prototype || Buffer.byteLength(name) > LONGEST_NAME)) return;
    const signature = JSON.stringify(names);
    const times = (this.sampled.get(signature) ?? 0) + 1;
    if (this.sampled.size === MOST_SAMPLED) this.sampled.clear();
    this.sampled.set(signature, times);
    if (times !== SAMPLES_NEEDED) return;
    try {
      this.learn(names, fields);
    } catch (error) {
      if (error instanceof EvalError) this.mayCompile = false;
      else throw error;
    }
  }

  private learn(names: string[], example: object): void {
    const start = Buffer.alloc(1 + LONGEST_NAME);
    start[0] = 0xa0 + start.write(names[0], 1);
    const slot = slotOf(names.length, start.readInt32LE(0));
    const known = this.shapesBySlot.get(slot) ?? [];
    if (known.some((shape) => JSON.stringify(shape.names) === JSON.stringify(names))) return;
    const fields = known.reduce((sum, shape) => sum + shape.names.length, names.length);
    if (fields > MOST_FIELDS_IN_SLOT || this.fieldsCompiled + fields > MOST_FIELDS_COMPILED) {
      this.isCrowded = true;
      return;
    }
    const shapes = [...known, compileShape(example)];
    this.readers[slot] = compileReader(shapes, this.fallback);
    this.shapesBySlot.set(slot, shapes);
    this.fieldsCompiled += fields + SHAPE_OVERHEAD;
  }

  private startEra(): void {
    this.samples = 0;
    if (!this.isCrowded) return;
    this.readers.fill(undefined);
    this.shapesBySlot.clear();
    this.sampled.clear();
    this.fieldsCompiled = 0;
    this.isCrowded = false;
  }
}
