/** Writes field names. Most come again and again, and in the same order, so their bytes are kept. */
import { invalidArgument } from '../../../base/error.js';
import type { Output } from './output.js';

/** With its header, a kept name fits four words. */
const KEPT_SIZE = 16;
const MOST_KEPT = 2048;
/** A full table is emptied only after this many names were not in it, so that endless names cost little. */
const MISSES_BEFORE_EMPTYING = 64 * MOST_KEPT;

export class KeptName {
  /** The name that came after this one last time. */
  next: KeptName = this;
  /** The first name of the last object under this one. */
  inner: KeptName = this;

  constructor(
    readonly name: string | undefined,
    readonly size = 0,
    readonly word0 = 0,
    readonly word1 = 0,
    readonly word2 = 0,
    readonly word3 = 0,
  ) {}
}

/** Stands for the place outside any object, and for every name that is not kept. */
export const NO_NAME = new KeptName(undefined);

const kept = new Map<string, KeptName>();
let misses = 0;

/** Writes a name, which is likely to be `guess`, and returns what it was. */
export function writeName(output: Output, name: string, guess: KeptName): KeptName {
  const known = guess.name === name ? guess : name.length < KEPT_SIZE ? kept.get(name) : undefined;
  if (known === undefined) return writeNewName(output, name);
  output.reserve(KEPT_SIZE);
  const { view, at } = output;
  view.setInt32(at, known.word0, true);
  view.setInt32(at + 4, known.word1, true);
  if (known.size > 8) {
    view.setInt32(at + 8, known.word2, true);
    view.setInt32(at + 12, known.word3, true);
  }
  output.at = at + known.size;
  return known;
}

function writeNewName(output: Output, name: string): KeptName {
  if (name === '__proto__') {
    throw invalidArgument(
      "The value has a field named __proto__, which the 'msgpack' encoding does not hold. Use the 'json' encoding.",
    );
  }
  output.reserve(KEPT_SIZE);
  const start = output.at;
  output.text(name, 'A field name in the value');
  const size = output.at - start;
  if (size > KEPT_SIZE) return NO_NAME;
  if (kept.size === MOST_KEPT) {
    if (++misses === MISSES_BEFORE_EMPTYING) forgetNames();
    return NO_NAME;
  }
  const { view } = output;
  const word = (index: number): number => view.getInt32(start + 4 * index, true);
  const known = new KeptName(name, size, word(0), word(1), word(2), word(3));
  kept.set(name, known);
  return known;
}

function forgetNames(): void {
  kept.clear();
  misses = 0;
  NO_NAME.next = NO_NAME;
  NO_NAME.inner = NO_NAME;
}
