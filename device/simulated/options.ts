import { inspect } from 'node:util';
import { invalidArgument } from '../../base/error.js';
import type { AtomicWriteLimits } from '../device.js';

export interface SimulatedDeviceOptions {
  /** Any integer. The same seed and the same calls give the same run. Default 0. */
  seed?: number;
  /** Writes tear at multiples of this. Default 4096. */
  sectorSize?: 512 | 4096;
  /** The atomic writes that the device advertises. Default: none. */
  atomicWrite?: AtomicWriteLimits;
  /** Advertise `atomicWrite`, yet tear flagged writes like any other. */
  lies?: boolean;
  /** Bytes that all files together may take up. Default: no limit. */
  capacity?: number;
  /** Bytes a second that the disk can write. Default: no limit. */
  bandwidth?: number;
  /** Milliseconds that a sync takes on top of its bytes. Default 0. */
  syncLatency?: number;
  /** The probability that a read or write moves only some of its bytes at a time. Default 0. */
  shortTransfers?: number;
}

/** Options that have been checked, with the defaults filled in. */
export type Settings = Required<Omit<SimulatedDeviceOptions, 'atomicWrite'>> & {
  atomicWrite: AtomicWriteLimits | undefined;
};

const OPTION_NAMES = [
  'seed',
  'sectorSize',
  'atomicWrite',
  'lies',
  'capacity',
  'bandwidth',
  'syncLatency',
  'shortTransfers',
];

export function resolveOptions(options: SimulatedDeviceOptions): Settings {
  checkNames('options', options, OPTION_NAMES);
  const { seed = 0, sectorSize = 4096, lies = false, capacity = Infinity } = options;
  const { bandwidth = Infinity, syncLatency = 0, shortTransfers = 0 } = options;
  check(Number.isSafeInteger(seed), 'seed', 'an integer', seed);
  check(sectorSize === 512 || sectorSize === 4096, 'sectorSize', '512 or 4096', sectorSize);
  check(typeof lies === 'boolean', 'lies', 'true or false', lies);
  check(!lies || options.atomicWrite !== undefined, 'lies', 'false when there is no atomicWrite to lie about', lies);
  checkCapacity(capacity);
  check(typeof bandwidth === 'number' && bandwidth >= 1, 'bandwidth', 'at least 1 byte a second', bandwidth);
  checkDuration('syncLatency', syncLatency);
  const isProbability = typeof shortTransfers === 'number' && shortTransfers >= 0 && shortTransfers <= 1;
  check(isProbability, 'shortTransfers', 'a probability from 0 to 1', shortTransfers);
  const atomicWrite = options.atomicWrite === undefined ? undefined : resolveLimits(options.atomicWrite, sectorSize);
  return { seed, sectorSize, atomicWrite, lies, capacity, bandwidth, syncLatency, shortTransfers };
}

function resolveLimits(limits: AtomicWriteLimits, sectorSize: number): AtomicWriteLimits {
  checkNames('atomicWrite', limits, ['unitMin', 'unitMax', 'boundary']);
  const { unitMin, unitMax, boundary = 0 } = limits;
  const minFits = isPowerOfTwo(unitMin) && unitMin >= sectorSize;
  check(minFits, 'atomicWrite.unitMin', `a power of two, at least the sectorSize of ${sectorSize}`, unitMin);
  const maxFits = isPowerOfTwo(unitMax) && unitMax >= unitMin;
  check(maxFits, 'atomicWrite.unitMax', 'a power of two, at least unitMin', unitMax);
  const boundaryFits = Number.isSafeInteger(boundary) && boundary >= 0 && boundary % unitMin === 0;
  check(boundaryFits, 'atomicWrite.boundary', '0 or a multiple of unitMin', boundary);
  return boundary === 0 ? { unitMin, unitMax } : { unitMin, unitMax, boundary };
}

export function isPowerOfTwo(value: number): boolean {
  return Number.isSafeInteger(value) && value > 0 && 2 ** Math.round(Math.log2(value)) === value;
}

export function check(holds: boolean, name: string, expected: string, value: unknown): asserts holds {
  if (holds) return;
  const shown = inspect(value, { depth: 0, maxStringLength: 200, maxArrayLength: 8 });
  throw invalidArgument(`${name} must be ${expected}, not ${shown}.`);
}

export function checkNames(name: string, options: object, known: readonly string[]): void {
  check(typeof options === 'object' && options !== null && !Array.isArray(options), name, 'an object', options);
  for (const key of Object.keys(options)) {
    if (!known.includes(key)) {
      throw invalidArgument(`Unknown name ${inspect(key)} in ${name}. The known ones are ${known.join(', ')}.`);
    }
  }
}

export function checkCount(name: string, value: number, max: number = Number.MAX_SAFE_INTEGER): void {
  if (Number.isSafeInteger(value) && value >= 0 && value <= max) return;
  check(false, name, `a whole number ${max === Number.MAX_SAFE_INTEGER ? 'from 0 up' : `from 0 to ${max}`}`, value);
}

export function checkCapacity(capacity: number): void {
  if (capacity !== Infinity) checkCount('capacity', capacity);
}

export function checkDuration(name: string, value: number): void {
  check(Number.isFinite(value) && value >= 0, name, 'a finite number of milliseconds from 0 up', value);
}
