import type { PageSource } from '../engine/page/page.js';
import { findTree, MAIN_TREE_NAME } from '../engine/tree/catalog.js';
import type { TreeRoot } from '../engine/tree/descent.js';
import { openEngine } from '../recovery/open-engine.js';
import { openSharedEngine } from '../sharing/membership.js';
import { folderPath } from './arguments.js';
import { Commits } from './commits.js';
import { agreedEncodings, encodingsOf } from './encodings/encodings.js';
import { parseOpenOptions } from './options.js';
import { sharedStore } from './shared/handles.js';
import { StoreHandle } from './store.js';
import type {
  KeyEncoding,
  KeyOf,
  OpenOptions,
  OrderedKey,
  ReadAs,
  Store,
  TupleStore,
  Untyped,
  ValueEncoding,
  ValueOf,
} from './types.js';

/**
 * Opens the store in a folder: makes it if it is missing, locks it, and recovers it if it was not closed.
 *
 * @example
 * ```ts
 * const db = open<{ population: number }>('./cities');
 * await db.put('oslo', { population: 717_710 });
 * db.get('oslo');
 * await db.close();
 * ```
 */
export function open<V = Untyped, KE extends KeyEncoding = 'utf8', VE extends ValueEncoding = ValueEncoding>(
  directory: string | URL,
  options?: OpenOptions<KE, VE>,
): Store<KeyOf<KE>, ValueOf<VE, V>, ReadAs<KE, KeyOf<KE>>, ReadAs<VE, ValueOf<VE, V>>>;
/** Opens a store whose keys are numbers, strings and tuples of them. */
export function open<V>(directory: string | URL, options: OpenOptions<'ordered'>): Store<OrderedKey, V>;
/** The same, with the keys' own type, such as `[string, number]`. */
export function open<V, K extends OrderedKey>(
  directory: string | URL,
  options: OpenOptions<'ordered'>,
): TupleStore<K, V>;
/** Opens a store whose keys are bytes. */
export function open<V>(directory: string | URL, options: OpenOptions<'binary'>): Store<Uint8Array, V, Buffer>;
export function open(directory: string | URL, options?: OpenOptions): Store<Untyped, Untyped> {
  const folder = folderPath(directory);
  const settings = parseOpenOptions(options);
  let encodings = encodingsOf(settings.encodings);
  const accept = (source: PageSource): void => {
    encodings = agreedEncodings(
      (findTree(source, MAIN_TREE_NAME) as TreeRoot).encodings,
      settings.mainTree,
      MAIN_TREE_NAME,
    );
  };
  if (settings.shared) {
    const joined = openSharedEngine(folder, settings, accept);
    return sharedStore(joined, { name: MAIN_TREE_NAME, encodings });
  }
  const opened = openEngine(folder, settings, accept);
  return new StoreHandle(opened, { name: MAIN_TREE_NAME, encodings }, new Commits(opened.engine, settings.relaxed));
}
