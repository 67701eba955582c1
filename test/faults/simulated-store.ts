import { expect } from 'vitest';
import { decodeControl } from '../../engine/disk/control.js';
import { Page } from '../../engine/page/page.js';
import { type OpenOptions, open, type Store, UntornError } from '../../src/index.js';
import { type DeviceOperation, type Fault, SimulatedDevice } from '../../src/simulator.js';
import { readFrames } from '../../wal/log-reader.js';
import { commitSync, key } from './history.js';

export const PAGE = 8192;
export const DATA = '/db/data';
export const CONTROL = '/db/control';
export const SMALLEST_CACHE = 256 * 1024;
export const SAFE_PROTECTIONS = ['full-page-writes', 'doublewrite', 'atomic'] as const;

export function openOn(device: SimulatedDevice, options: OpenOptions = {}) {
  return open('/db', { device, ...options }) as unknown as Store;
}

export function closeNow(db: Disposable) {
  db[Symbol.dispose]();
}

/** Matches an `UntornError` with this code, whose message matches too. */
export function failure(code: string, message: string | RegExp = '') {
  const text = typeof message === 'string' ? expect.stringContaining(message) : expect.stringMatching(message);
  return expect.objectContaining({ name: 'UntornError', code: `UNTORN_${code}`, message: text });
}

/** The result, or the `UntornError` that was thrown. Any other error is passed on. */
export function attempt<T>(action: () => T): T | UntornError {
  try {
    return action();
  } catch (error) {
    if (error instanceof UntornError) return error;
    throw error;
  }
}

/** Every file's bytes, in a form that compares quickly. */
export function filesOf(device: SimulatedDevice) {
  return device.listFiles().map(({ path }) => `${path} ${device.readFile(path).toString('base64')}`);
}

export function segmentsOf(device: SimulatedDevice) {
  return device.listFiles('/db/wal').map(({ path }) => path);
}

export function stateOf(device: SimulatedDevice) {
  return decodeControl(device.readFile(CONTROL), CONTROL).state;
}

/** The log frames that a recovery would read. */
export function framesOf(device: SimulatedDevice) {
  const state = stateOf(device);
  const frames = readFrames({ ...state, volume: device.connect(), path: '/db/wal' }, state.start);
  return Array.from(frames, (frame) => ({ ...frame, payload: Buffer.from(frame.payload) }));
}

export function pagesOf(device: SimulatedDevice) {
  const bytes = device.readFile(DATA);
  return Array.from({ length: bytes.length / PAGE }, (_, n) => new Page(bytes.subarray(n * PAGE, (n + 1) * PAGE)));
}

/** A device with a closed store that holds this many commits of the history. */
export function storeWithHistory(commits: number, device = new SimulatedDevice()) {
  const db = openOn(device);
  commitSync(db, commits);
  closeNow(db);
  return device;
}

/** A closed store with a branch, leaves, overflow pages, free pages and a named tree. `deep` adds a tree of three levels. */
export function mixedStore(deep: boolean) {
  const device = new SimulatedDevice();
  const db = openOn(device, { valueEncoding: 'utf8' });
  db.putSync('freed', 'f'.repeat(10_000));
  for (let i = 0; i < 30; i++) db.putSync(key(i), ''.padEnd(500, `${i},`));
  db.putSync('large', ''.padEnd(10_000, 'large'));
  const named = db.tree('named', { keyEncoding: 'ordered' });
  for (let i = 0; i < 8; i++) named.putSync([i, 'ø'], { i, list: [i / 3, 'text', null], map: new Map([[i, true]]) });
  for (let i = 0; deep && i < 40; i++) db.tree('deep').putSync(key(i >> 2).padEnd(1800) + i, 'd'.repeat(2200));
  db.deleteSync('freed');
  closeNow(db);
  return device;
}

export function everythingIn(db: Store) {
  return [[...db], ...db.treeNames().map((name) => [name, [...db.tree(name)]])];
}

interface Trial {
  device: SimulatedDevice;
  /** The operation that met the fault. */
  hit: DeviceOperation | undefined;
}

/** Copies of a device, with the fault at the first operation that `counts`, then the second, until a run meets none. */
export function* faultAtEach(
  original: SimulatedDevice,
  fault: Fault,
  counts: (operation: DeviceOperation) => boolean = ({ kind }) => kind !== 'read',
): Generator<Trial> {
  for (let place = 0; place < 2000; place++) {
    const trial: Trial = { device: original.clone({ seed: place }), hit: undefined };
    let seen = 0;
    trial.device.onOperation = (operation) => {
      if (!counts(operation) || seen++ !== place) return undefined;
      trial.hit = operation;
      return fault;
    };
    yield trial;
    if (trial.hit !== undefined) continue;
    expect(place, 'operations that met the fault').toBeGreaterThan(0);
    return;
  }
  throw new Error('The workload has too many operations to fail each');
}

/** Runs a workload that may end in this error, and then takes the fault away. */
export async function runInto(code: string, device: SimulatedDevice, workload: () => unknown) {
  try {
    await workload();
  } catch (error) {
    expect(error).toEqual(failure(code));
  }
  device.onOperation = undefined;
}
