import assert from 'node:assert/strict';
import { hasCode } from '../../base/error.js';
import { open } from '../../src/index.js';
import type { SimulatedDevice } from '../../src/simulator.js';
import { type Contents, difference, ENCODINGS, readContents, unexpired } from './contents.js';
import type { TextStore } from './writes.js';

export interface Backup {
  folder: string;
  /** The store's states from the call to its end. */
  moments: Contents[];
  finished: boolean;
}

const REFUSALS = ['UNTORN_NOT_FOUND', 'UNTORN_NOT_A_STORE', 'UNTORN_CORRUPT'] as const;

/** A finished backup opens to one of its moments. One that was cut short does too, or is refused. */
export function checkBackup(device: SimulatedDevice, { folder, moments, finished }: Backup): void {
  let copy: TextStore;
  try {
    copy = open(folder, { ...ENCODINGS, device, readOnly: true });
  } catch (error) {
    if (!finished && REFUSALS.some((code) => hasCode(error, code))) return;
    throw error;
  }
  const found = readContents(copy);
  assert.ok(
    moments.some((moment) => difference(found, unexpired(moment, device.date)) === undefined),
    `The backup ${folder} shows no moment between its call and its end.`,
  );
  assert.deepEqual(copy.verify().problems, []);
  copy[Symbol.dispose]();
}
