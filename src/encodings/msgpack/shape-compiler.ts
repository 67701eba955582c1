/**
 * Generates the code that reads objects of known shapes. No name is ever part of that code: it holds only numbers,
 * and is handed the names as data. For the one shape `{ id, tags }` a reader comes to this, less its bounds checks
 * and shortcuts:
 *
 *   if (count === 2) {
 *     if (view.getInt16(at, true) === 27042 && view.getInt16(at + 1, true) === 25705) {
 *       input.at = at + 3; v0 = readValue(input); at = input.at;
 *       if (view.getInt32(at, true) === 1734440100 && view.getInt32(at + 1, true) === 1936154996) {
 *         input.at = at + 5; v1 = readValue(input); at = input.at;
 *         return new Make0(v0, v1);
 *       } else matched = 1;
 *     } else matched = 2;
 *   }
 *   return finishObject(input, count, prefixes[matched], [v0, v1]);
 */
import type { Input } from './input.js';

export type ObjectReader = (input: Input, count: number) => unknown;

/** What compiled code leaves to the general reader. */
export interface Fallback {
  readValue(input: Input): unknown;
  finishObject(input: Input, count: number, names: readonly string[], values: unknown[]): unknown;
}

export interface Shape {
  names: readonly string[];
  /** The `typeof` of each field in the object that the shape was learned from. */
  types: readonly string[];
  /** Makes a plain object of the values. */
  Make: new (
    ...values: unknown[]
  ) => object;
}

let compiled = 0;

/** Throws an `EvalError` where code generation is forbidden. */
function evaluate<T>(scope: Record<string, unknown>, body: string): T {
  // V8 would let functions of the same text share what it learns about their types.
  const source = `'use strict'; const { ${Object.keys(scope)} } = scope; return ${body} // ${compiled++}`;
  return new Function('scope', source)(scope);
}

function numbered(prefix: string, values: readonly unknown[]): Record<string, unknown> {
  return Object.fromEntries(values.map((value, i) => [prefix + i, value]));
}

/**
 * A constructor, and not an object literal: once a program has kept many objects of one literal, V8 allocates all
 * later ones in the old generation, which slows every scan from then on.
 */
export function compileShape(example: object): Shape {
  const names = Object.keys(example);
  const stores = names.map((_, i) => `this[name${i}] = v${i};`).join(' ');
  const Make = evaluate<Shape['Make']>(
    numbered('name', names),
    `function (${names.map((_, i) => `v${i}`)}) { ${stores} }`,
  );
  Make.prototype = Object.prototype;
  return { names, types: Object.values(example).map((value) => typeof value), Make };
}

/** One reader for several shapes, which branches where their names part. */
export function compileReader(shapes: readonly Shape[], fallback: Fallback): ObjectReader {
  const prefixes: (readonly string[])[] = [[]];
  const values = (count: number): string => Array.from({ length: count }, (_, i) => `v${i}`).join();

  /** The code for shapes whose first `done` names are the same, and have been read. */
  function rest(group: readonly Shape[], done: number): string {
    const { names } = group[0];
    if (done === names.length) return `input.at = at; return new Make${shapes.indexOf(group[0])}(${values(done)});`;
    const branches = grouped(group, (shape) => shape.names[done]).map(([name, branch]) => {
      const bytes = Buffer.from(`\0${name}`);
      bytes[0] = 0xa0 + bytes.length - 1;
      const read = `at += ${bytes.length}; ${readInto(`v${done}`, branch[0].types[done])}`;
      return `if (${comesNext(bytes)}) { ${read}\n${rest(branch, done + 1)} } else `;
    });
    return `${branches.join('')}matched = ${prefixes.push(names.slice(0, done)) - 1};`;
  }

  const byCount = grouped(shapes, (shape) => shape.names.length);
  const all = values(Math.max(...byCount.map(([count]) => count)));
  const body = `function (input, count) {
    const { view, end } = input;
    let at = input.at, matched = 0, first, ${all};
    ${byCount.map(([count, group]) => `if (count === ${count}) { ${rest(group, 0)} }`).join('\n')}
    input.at = at;
    return finishObject(input, count, prefixes[matched], [${all}]);
  }`;
  const makers = shapes.map((shape) => shape.Make);
  return evaluate({ ...fallback, prefixes, ...numbered('Make', makers) }, body);
}

/** For the commonest forms of a type: the condition on the `first` byte, the value, and its size. */
const SHORTCUTS: Record<string, [string, string, string][] | undefined> = {
  string: [
    ['first >> 5 === 0xa0 >> 5 && at + (first & 31) < end', 'input.textAt(at + 1, first & 31)', '1 + (first & 31)'],
  ],
  boolean: [['first >> 1 === 0xc2 >> 1', 'first === 0xc3', '1']],
  number: [
    ['first < 0x80', 'first', '1'],
    ['first === 0xcb && at + 8 < end', 'view.getFloat64(at + 1)', '9'],
    ['first === 0xce && at + 4 < end', 'view.getUint32(at + 1)', '5'],
    ['first === 0xcd && at + 2 < end', 'view.getUint16(at + 1)', '3'],
  ],
};

/** Statements that read the value at `at`, which is likely to be of `type`, and step over it. */
function readInto(variable: string, type: string): string {
  const shortcuts = (SHORTCUTS[type] ?? []).map(
    ([condition, value, size]) => `if (${condition}) { ${variable} = ${value}; at += ${size}; } else `,
  );
  const general = `{ input.at = at; ${variable} = readValue(input); at = input.at; }`;
  return shortcuts.length === 0 ? general : `first = view.getUint8(at); ${shortcuts.join('')}${general}`;
}

/** A condition that holds when these bytes are at `at`, with at least one more after them. */
function comesNext(bytes: Buffer): string {
  const { length } = bytes;
  const checks = [`at + ${length} < end`];
  if (length === 1) checks.push(`view.getUint8(at) === ${bytes[0]}`);
  // The last step may go over some bytes again.
  const [width, getter] = length < 4 ? [2, 'getInt16'] : [4, 'getInt32'];
  for (let i = 0; length > 1 && i < length; i += width) {
    const offset = Math.min(i, length - width);
    checks.push(`view.${getter}(at + ${offset}, true) === ${bytes.readIntLE(offset, width)}`);
  }
  return checks.join(' && ');
}

function grouped<Key>(shapes: readonly Shape[], keyOf: (shape: Shape) => Key): [Key, Shape[]][] {
  const groups = new Map<Key, Shape[]>();
  for (const shape of shapes) groups.set(keyOf(shape), [...(groups.get(keyOf(shape)) ?? []), shape]);
  return [...groups];
}
