/** Which built-in type an object is, whatever realm it is from and whatever class extends it. */
import { isArrayBuffer, isDate, isMap, isNativeError, isRegExp, isSet } from 'node:util/types';
import { kindOf } from '../../arguments.js';

export type Kind = 'Object' | 'Date' | 'Map' | 'Set' | 'Error' | 'RegExp' | 'ArrayBuffer' | 'other';

const IS_REALLY = new Map<string, (value: object) => boolean>([
  ['Date', isDate],
  ['Map', isMap],
  ['Set', isSet],
  ['Error', isNativeError],
  ['RegExp', isRegExp],
  ['ArrayBuffer', isArrayBuffer],
]);

export function builtInKind(value: object): Kind {
  // `instanceof` also knows a proxy for one of these.
  if (value instanceof Date) return 'Date';
  if (value instanceof Map) return 'Map';
  if (value instanceof Set) return 'Set';
  if (value instanceof Error) return 'Error';
  if (value instanceof RegExp) return 'RegExp';
  if (value instanceof ArrayBuffer) return 'ArrayBuffer';
  const claimed = kindOf(value);
  return claimed === 'Object' || IS_REALLY.get(claimed)?.(value) ? (claimed as Kind) : 'other';
}

/** The last prototype before `Object.prototype`: for any date, the `Date.prototype` of its realm. */
function builtInPrototype(value: object): { toJSON?: unknown } {
  let prototype = value;
  for (let next = Object.getPrototypeOf(value); next !== null && Object.getPrototypeOf(next) !== null; ) {
    prototype = next;
    next = Object.getPrototypeOf(next);
  }
  return prototype;
}

export function isOfSubclass(value: object): boolean {
  return value.constructor !== builtInPrototype(value).constructor;
}

/** The `toJSON` that decides how the object is stored. A built-in type has one only through a subclass. */
export function ownToJson(value: object, kind: Kind): (() => unknown) | undefined {
  const { toJSON } = value as { toJSON?: unknown };
  if (typeof toJSON !== 'function') return undefined;
  if (kind !== 'Object' && kind !== 'other' && !isOfSubclass(value)) return undefined;
  if (kind === 'Date' && toJSON === builtInPrototype(value).toJSON) return undefined;
  return toJSON as () => unknown;
}
