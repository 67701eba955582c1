import { hasCode, invalidArgument, UntornError } from '../../base/error.js';
import { open } from '../open.js';
import { OPEN_FIELDS } from '../options.js';
import type { OpenOptions, Store } from '../types.js';

export interface LevelOpenOptions {
  createIfMissing: boolean;
  errorIfExists: boolean;
}

/** Opens the store as bytes. As in every Level database, options that belong to others are let through unread. */
export async function openStore(location: string, options: LevelOpenOptions): Promise<Store<Uint8Array, Uint8Array>> {
  const own: OpenOptions = Object.fromEntries(Object.entries(options).filter(([name]) => OPEN_FIELDS.includes(name)));
  const openAsBytes = (createIfMissing: boolean): Store<Uint8Array, Uint8Array> =>
    open(location, { ...own, createIfMissing, keyEncoding: 'binary', valueEncoding: 'binary' });

  if (options.createIfMissing && !options.errorIfExists) return openAsBytes(true);
  let existing: Store<Uint8Array, Uint8Array>;
  try {
    existing = openAsBytes(false);
  } catch (error) {
    if (!hasCode(error, 'UNTORN_NOT_FOUND')) throw error;
    if (options.createIfMissing) return openAsBytes(true);
    // Level's clients know this failure and the next by their words.
    throw new UntornError('UNTORN_NOT_FOUND', `The store at ${location} does not exist, and createIfMissing is false.`);
  }
  if (!options.errorIfExists) return existing;
  await existing.close();
  throw invalidArgument(`The store at ${location} exists, and errorIfExists is true.`);
}
