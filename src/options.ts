import { KIB, MIB } from '../base/bytes.js';
import { foldOnlyIf } from '../base/checksum.js';
import type { Device } from '../device/device.js';
import { memoryLimit } from '../device/memory-limit.js';
import { fileSystem } from '../device/real/file-system.js';
import { addressSpaceLeft } from '../device/real/system/address-space.js';
import { CacheBudget } from '../engine/cache/budget.js';
import { PROTECTION_NAMES } from '../engine/disk/protection.js';
import type { TaskControl } from '../engine/engine.js';
import { MAX_STRIPES, PAGE_SIZES } from '../engine/page/limits.js';
import type { SharedSettings } from '../sharing/membership.js';
import { fieldsOf, flag, oneOf, wholeNumber, wrongArgument } from './arguments.js';
import { encodingsTag, KEY_ENCODINGS, VALUE_ENCODINGS } from './encodings/encodings.js';
import type { TreeOptions } from './types.js';

const TREE_FIELDS = ['keyEncoding', 'valueEncoding'];
export const OPEN_FIELDS = [
  ...TREE_FIELDS,
  'pageSize',
  'cacheSize',
  'snapshotBudget',
  'protection',
  'durability',
  'checkpoint',
  'imageCompression',
  'readOnly',
  'createIfMissing',
  'shared',
  'busyTimeout',
  'device',
];

export interface Settings extends SharedSettings {
  shared: boolean;
  mainTree: TreeOptions;
  relaxed: boolean;
}

function encodingsIn(fields: Record<string, unknown>): TreeOptions {
  return {
    keyEncoding: oneOf(fields.keyEncoding, 'The option keyEncoding', KEY_ENCODINGS),
    valueEncoding: oneOf(fields.valueEncoding, 'The option valueEncoding', VALUE_ENCODINGS),
  };
}

function deviceIn(value: unknown): Device {
  if (value === undefined) return fileSystem;
  if (typeof (value as Partial<Device> | null)?.connect === 'function') return value as Device;
  throw wrongArgument('The option device', 'a SimulatedDevice', value);
}

const THREAD_BUDGET = new CacheBudget(memoryLimit);

// Under a `ulimit`, the fold's addresses could be the last ones, and V8 crashes when it finds no more.
foldOnlyIf(() => addressSpaceLeft() === Number.POSITIVE_INFINITY);

/** A simulated run must replay from its seed, whatever the machine and whichever other stores are open. */
function defaultCache(device: Device): number | CacheBudget {
  return device === fileSystem ? THREAD_BUDGET : 64 * MIB;
}

export function parseOpenOptions(options: unknown): Settings {
  const fields = fieldsOf(options, 'The options', OPEN_FIELDS);
  const checkpoint = fieldsOf(fields.checkpoint, 'The option checkpoint', ['interval', 'maxWalSize', 'stripes']);
  const mainTree = encodingsIn(fields);
  const device = deviceIn(fields.device);
  return {
    mainTree,
    encodings: encodingsTag(mainTree),
    device,
    pageSize: oneOf(fields.pageSize, 'The option pageSize', PAGE_SIZES),
    cacheSize: wholeNumber(fields.cacheSize, 'The option cacheSize', 256 * KIB) ?? defaultCache(device),
    snapshotBudget: wholeNumber(fields.snapshotBudget, 'The option snapshotBudget', 0) ?? 64 * MIB,
    protection: oneOf(fields.protection, 'The option protection', [...PROTECTION_NAMES, 'auto'] as const),
    relaxed: oneOf(fields.durability, 'The option durability', ['commit', 'relaxed']) === 'relaxed',
    checkpoint: {
      interval: wholeNumber(checkpoint.interval, 'The option checkpoint.interval', 1) ?? 60_000,
      maxWalSize: wholeNumber(checkpoint.maxWalSize, 'The option checkpoint.maxWalSize', MIB),
      stripes: wholeNumber(checkpoint.stripes, 'The option checkpoint.stripes', 1, MAX_STRIPES) ?? 16,
    },
    imageCompression: flag(fields.imageCompression, 'The option imageCompression') ?? false,
    readOnly: flag(fields.readOnly, 'The option readOnly') ?? false,
    shared: flag(fields.shared, 'The option shared') ?? false,
    busyTimeout: wholeNumber(fields.busyTimeout, 'The option busyTimeout', 0) ?? 5000,
    createIfMissing: flag(fields.createIfMissing, 'The option createIfMissing') ?? true,
  };
}

export function parseTreeOptions(options: unknown): TreeOptions {
  return encodingsIn(fieldsOf(options, "A tree's options", TREE_FIELDS));
}

export function signalIn({ signal }: Record<string, unknown>): AbortSignal | undefined {
  if (signal === undefined || signal instanceof AbortSignal) return signal;
  throw wrongArgument('The option signal', 'an AbortSignal', signal);
}

export function parseTaskOptions(options: unknown): TaskControl {
  const fields = fieldsOf(options, 'The options', ['onProgress', 'signal']);
  const { onProgress } = fields;
  if (onProgress !== undefined && typeof onProgress !== 'function') {
    throw wrongArgument('The option onProgress', 'a function', onProgress);
  }
  return { onProgress: onProgress as TaskControl['onProgress'], signal: signalIn(fields) };
}
