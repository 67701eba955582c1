/**
 * Trees that the store keeps for itself, each on behalf of one tree of the caller's. Their keys in the catalog start
 * with a byte that UTF-8 never has, so they collide with no name and come after all of them:
 *
 *   0  0xFF
 *   1  id of the tree that it serves  u32, big-endian
 *   5  kind                           u16, big-endian; its pages carry the same number in place of encodings
 */
import { Scratch } from '../base/bytes.js';
import { DEADLINES_FEATURE, NO_FEATURES } from './disk/control.js';
import type { PageSource } from './page/page.js';
import { CATALOG, PAST_NAMES } from './tree/catalog.js';
import { countRange } from './tree/cursor.js';

const SERVED = 1;
const KIND = 5;
const KEY_SIZE = 7;

// No pair of encodings has these numbers.
export const DEADLINES_BY_KEY = 0xff00;
export const DEADLINES_BY_TIME = 0xff01;

export function isHidden({ encodings }: { encodings: number }): boolean {
  return encodings === DEADLINES_BY_KEY || encodings === DEADLINES_BY_TIME;
}

const key = new Scratch(KEY_SIZE);

/** The bytes last until the next call. */
export function hiddenKey(served: number, kind: number): Scratch {
  key.copyFrom(PAST_NAMES);
  key.view.setUint32(SERVED, served);
  key.view.setUint16(KIND, kind);
  key.length = KEY_SIZE;
  return key;
}

/** The feature flags that a store with these pages needs. Only deadlines are kept in hidden trees. */
export function featuresOf(source: PageSource): number {
  return countRange(source, CATALOG, { start: PAST_NAMES, end: undefined }, 1) > 0 ? DEADLINES_FEATURE : NO_FEATURES;
}
