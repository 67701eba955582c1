/**
 * Release 1.0 wrote through msgpackr, and so through whatever extensions the program had given to that package.
 * Such values are still read with it. None is written any more, since no other program could read it.
 */
import { createRequire } from 'node:module';
import { invalidArgument, messageOf, UntornError } from '../../../base/error.js';
import { loadModule } from '../../../device/real/system/native.js';

interface Packer {
  pack(value: unknown): Buffer;
  unpack(bytes: Buffer): unknown;
}

interface Msgpackr {
  Packr: new (options: object) => Packer;
}

const OPTIONS = { moreTypes: true, copyBuffers: true, variableMapSize: true };
const EMPTY_OBJECT = 0x80;

/** Thrown to leave our reader when it meets an extension that is not ours. */
export class ForeignExtension {
  constructor(readonly type: number) {}
}

export function readWithProgramExtensions(stored: Buffer, type: number): unknown {
  const useRecords = stored[0] === 0xc1;
  try {
    const { Packr } = loadModule('msgpackr') as Msgpackr;
    // A copy, since an extension may keep the bytes that it is given.
    return new Packr({ ...OPTIONS, useRecords }).unpack(Buffer.from(stored.subarray(useRecords ? 1 : 0)));
  } catch (error) {
    const problem = messageOf(error).split('\n')[0];
    throw new UntornError(
      'UNTORN_UNSUPPORTED_FORMAT',
      `A value was stored through the msgpackr extension ${type} of the program that wrote it, and cannot be read here (${problem}). Register that extension with require('msgpackr').addExtension() first.`,
      error,
    );
  }
}

let isLoaded: (() => boolean) | undefined;
let packer: Packer | undefined;

/** A packer with the program's extensions. It can have none unless it has loaded msgpackr itself. */
function programPacker(): Packer | undefined {
  if (packer !== undefined) return packer;
  isLoaded ??= watchForMsgpackr();
  if (isLoaded())
    packer = new (loadModule('msgpackr') as Msgpackr).Packr({ ...OPTIONS, useRecords: false, useToJSON: false });
  return packer;
}

function watchForMsgpackr(): () => boolean {
  try {
    const { cache, resolve } = createRequire(import.meta.url);
    const path = resolve('msgpackr');
    return () => cache[path] !== undefined;
  } catch {
    return () => false;
  }
}

/**
 * Refuses an instance of which the program's extension would keep more than we do, such as a private field.
 * `keepsFields` tells an instance that is stored as its fields from one that is stored as the built-in type it extends.
 */
export function checkAgainstProgramExtensions(value: object, keepsFields: boolean): void {
  const packer = programPacker();
  if (packer === undefined) return;
  const prototype = Object.getPrototypeOf(value);
  if (prototype === null) return;
  if (
    keepsFields ? fieldsAreAll(packer, value, prototype) : isBuiltIn(prototype) || !isRestored(packer, value, prototype)
  )
    return;
  throw invalidArgument(
    "The value holds an instance of a class that this program has a msgpackr extension for. The 'msgpack' encoding does not write through extensions, and would lose part of it. Store a plain object, or give the class a toJSON().",
  );
}

/** Whether the class has no extension, or one that makes the same of a copy of the fields as of the instance. */
function fieldsAreAll(packer: Packer, value: object, prototype: object): boolean {
  const packed = (instance: object): Buffer | undefined => attempt(() => Buffer.from(packer.pack(instance)));
  if (attempt(() => packer.pack(Object.create(prototype))[0]) === EMPTY_OBJECT) return true;
  const ofCopy = packed(Object.setPrototypeOf({ ...value }, prototype));
  return ofCopy !== undefined && packed(value)?.equals(ofCopy) === true;
}

function isBuiltIn({ constructor: type }: object): boolean {
  return typeof type === 'function' && Function.prototype.toString.call(type).endsWith('{ [native code] }');
}

/** Only an extension brings back an instance of a subclass. */
function isRestored(packer: Packer, value: object, prototype: object): boolean {
  return attempt(() => Object.getPrototypeOf(packer.unpack(packer.pack(value)))) === prototype;
}

function attempt<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}
