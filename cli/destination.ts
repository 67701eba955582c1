import { hasCode } from '../base/error.js';
import { open } from '../src/index.js';
import { SimulatedDevice } from '../src/simulator.js';
import type { TreeOptions } from '../src/types.js';
import { UsageError } from './failure.js';
import type { StoreFlags } from './options.js';
import { type AnyStore, type AnyTree, openExisting } from './store-access.js';

/**
 * The store that a command writes to. A missing store or tree is made only once its first write is known to work,
 * so that a mistake leaves nothing behind, least of all a tree with the wrong encodings.
 */
export class Destination {
  private store: AnyStore | undefined;

  constructor(
    private readonly directory: string,
    private readonly flags: StoreFlags,
  ) {
    try {
      this.store = openExisting(directory, { protection: flags.protection, pageSize: flags.pageSize });
    } catch (error) {
      if (hasCode(error, 'UNTORN_INVALID_ARGUMENT')) throw new UsageError(error.message);
      if (!hasCode(error, 'UNTORN_NOT_FOUND')) throw error;
    }
  }

  /** The tree of that name, or the main one. If it is missing, it gets the flags' encodings, or else `usual`. */
  tree(name: string | undefined, usual: TreeOptions, firstWrite: (tree: AnyTree) => void): AnyTree {
    if (this.store && name === undefined) return this.checked(this.store);
    if (name !== undefined && this.store?.treeNames().includes(name)) return this.checked(this.store.tree(name));

    const { protection, keyEncoding = usual.keyEncoding, valueEncoding = usual.valueEncoding } = this.flags;
    const encodings = { keyEncoding, valueEncoding };
    const pageSize = this.store ? (this.store.stats().pageSize as StoreFlags['pageSize']) : this.flags.pageSize;
    const options = name === undefined ? { pageSize, ...encodings } : { pageSize };
    const treeOf = (store: AnyStore): AnyTree => (name === undefined ? store : store.tree(name, encodings));

    // A rehearsal in memory puts the write through every check that the library has.
    using rehearsal = open('/rehearsal', { ...options, device: new SimulatedDevice({ seed: 0 }) });
    firstWrite(treeOf(rehearsal));

    this.store ??= open(this.directory, { ...options, protection });
    return treeOf(this.store);
  }

  async close(): Promise<void> {
    await this.store?.close();
  }

  private checked(tree: AnyTree): AnyTree {
    for (const part of ['key', 'value'] as const) {
      const [wanted, recorded] = [this.flags[`${part}Encoding`], tree[`${part}Encoding`]];
      if (wanted === undefined || wanted === recorded) continue;
      const advice = 'An encoding is fixed when a tree is made: use a new store, or a new tree with --tree.';
      throw new UsageError(`--${part}-encoding ${wanted} contradicts this tree, which has ${recorded}. ${advice}`);
    }
    return tree;
  }
}
