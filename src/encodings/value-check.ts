import { invalidArgument } from '../../base/error.js';
import { describe, kindOf } from '../arguments.js';
import { loneSurrogate } from './text.js';

/** Deeper values would overflow the stack in some encoder or decoder. A value that contains itself ends here too. */
export const MAX_DEPTH = 1000;

/** Of the other built-in types, these have a form in msgpackr. Promises, weak maps and the rest would come back empty. */
const KEPT_KINDS = new Set(['Object', 'Error', 'RegExp']);

/** Looks through a value for what MessagePack would alter without a word. */
export class ValueCheck {
  /** Whether it holds a `Map`, which plain MessagePack would give back as an object. */
  hasMap = false;
  /** The encoding takes at least this many bytes. */
  leastSize = 0;
  private limit = 0;

  /** Stops early once the value is sure to take more than `limit` bytes. */
  run(value: unknown, limit: number): this {
    this.limit = limit;
    this.visit(value, 0);
    return this;
  }

  private visit(value: unknown, depth: number): void {
    this.leastSize += typeof value === 'string' ? value.length : 1;
    if (this.leastSize > this.limit) return;
    if (typeof value === 'string') {
      if (!value.isWellFormed()) throw loneSurrogate('A string in the value');
    } else if (typeof value === 'function' || typeof value === 'symbol') {
      throw invalidArgument(`The value holds ${describe(value)}, which cannot be stored.`);
    } else if (typeof value === 'object' && value !== null) {
      if (depth >= MAX_DEPTH)
        throw invalidArgument(`The value contains itself, or is nested more than ${MAX_DEPTH} deep.`);
      this.visitObject(value, depth + 1);
    }
  }

  private visitObject(value: object, depth: number): void {
    if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) {
      this.leastSize += value.byteLength;
    } else if (Array.isArray(value) || value instanceof Set) {
      for (const item of value) {
        this.visit(item, depth);
        if (this.leastSize > this.limit) return;
      }
    } else if (value instanceof Map && Object.is(value.constructor, Map)) {
      this.hasMap = true;
      for (const [key, item] of value) {
        this.visit(key, depth);
        this.visit(item, depth);
      }
    } else if (!(value instanceof Date)) {
      this.visitFields(value as Record<string, unknown>, depth);
    }
  }

  private visitFields(value: Record<string, unknown>, depth: number): void {
    // msgpackr asks an instance of a class, but not a plain object, for its JSON form.
    const json = value.constructor !== Object && typeof value.toJSON === 'function' ? value.toJSON() : value;
    if (json !== value) {
      if (json === undefined && depth === 1)
        throw invalidArgument("The value's toJSON() gives undefined, which cannot be stored.");
      this.visit(json, depth);
      return;
    }
    if (!KEPT_KINDS.has(kindOf(value)))
      throw invalidArgument(`The value holds ${describe(value)}, whose content would be lost.`);
    for (const field of Object.keys(value)) {
      if (field === '__proto__') {
        throw invalidArgument(
          "The value has a field named __proto__, which the 'msgpack' encoding would rename. Use the 'json' encoding.",
        );
      }
      if (!field.isWellFormed()) throw loneSurrogate('A field name in the value');
      this.visit(value[field], depth);
    }
  }
}
