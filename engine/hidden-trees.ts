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
import { CATALOG } from './tree/catalog.js';
import { countRange } from './tree/cursor.js';

const HIDDEN = 0xff;
const FIRST_HIDDEN = Scratch.from(Uint8Array.of(HIDDEN));

/** The feature flags that a store with these pages needs. Only deadlines are kept in hidden trees. */
export function featuresOf(source: PageSource): number {
  return countRange(source, CATALOG, { start: FIRST_HIDDEN, end: undefined }, 1) > 0 ? DEADLINES_FEATURE : NO_FEATURES;
}
