import { totalmem } from 'node:os';
import { GIB, MIB } from '../base/bytes.js';
import { hasCode } from '../base/error.js';
import { open } from '../src/index.js';
import { SimulatedDevice } from '../src/simulator.js';
import type { OpenOptions, TreeOptions } from '../src/types.js';
import { UsageError } from './failure.js';
import type { StoreFlags } from './options.js';
import { type AnyStore, type AnyTree, openExisting, openToRead } from './store-access.js';

/**
 * Settings for storing many rows. Keys in no order come back to every page again and again, and a page is written
 * anew whenever it has left the cache or a checkpoint has passed. Sorting the rows first would avoid that too, but
 * a killed import would then leave no prefix of its file.
 */
export function bulkSettings(): OpenOptions {
  const memory = Math.min(totalmem(), process.constrainedMemory() || Number.POSITIVE_INFINITY);
  const cacheSize = Math.max(64 * MIB, Math.min(Math.floor(memory / 4), 2 * GIB));
  return { cacheSize, checkpoint: { maxWalSize: GIB, interval: 600_000 } };
}

/**
 * The store that a command writes to. A missing store or tree is made only once its first write is known to work,
 * so that a mistake leaves nothing behind, least of all a tree with the wrong encodings.
 */
export class Destination {
  private store: AnyStore | undefined;
  /** In a dry run, the store in memory that takes the writes. */
  private standIn: AnyStore | undefined;

  constructor(
    private readonly directory: string,
    private readonly flags: StoreFlags & { dryRun?: boolean | undefined },
    private readonly settings: OpenOptions = {},
  ) {
    try {
      const { protection, pageSize, dryRun } = flags;
      this.store = dryRun
        ? openToRead(directory, { pageSize })
        : openExisting(directory, { ...settings, protection, pageSize });
    } catch (error) {
      if (hasCode(error, 'UNTORN_INVALID_ARGUMENT')) throw new UsageError(error.message);
      if (!hasCode(error, 'UNTORN_NOT_FOUND')) throw error;
    }
  }

  /** The tree of that name, or the main one. If it is missing, it gets the flags' encodings, or else `usual`. */
  tree(name: string | undefined, usual: TreeOptions, firstWrite: (tree: AnyTree) => void): AnyTree {
    const existing = this.existing(name);
    if (existing && !this.flags.dryRun) return existing;

    const { protection, keyEncoding = usual.keyEncoding, valueEncoding = usual.valueEncoding } = this.flags;
    const encodings = {
      keyEncoding: existing?.keyEncoding ?? keyEncoding,
      valueEncoding: existing?.valueEncoding ?? valueEncoding,
    };
    const pageSize = this.store ? (this.store.stats().pageSize as StoreFlags['pageSize']) : this.flags.pageSize;
    const options = name === undefined ? { pageSize, ...encodings } : { pageSize };
    const treeOf = (store: AnyStore): AnyTree => (name === undefined ? store : store.tree(name, encodings));
    const inMemory = (): AnyStore => open('/rehearsal', { ...options, device: new SimulatedDevice({ seed: 0 }) });
    if (this.flags.dryRun) {
      this.standIn ??= inMemory();
      return treeOf(this.standIn);
    }

    // A rehearsal in memory puts the write through every check that the library has.
    using rehearsal = inMemory();
    firstWrite(treeOf(rehearsal));

    this.store ??= open(this.directory, { ...this.settings, ...options, protection });
    return treeOf(this.store);
  }

  async close(): Promise<void> {
    this.standIn?.[Symbol.dispose]();
    await this.store?.close();
  }

  private existing(name: string | undefined): AnyTree | undefined {
    if (name === undefined) return this.store && this.checked(this.store);
    return this.store?.treeNames().includes(name) ? this.checked(this.store.tree(name)) : undefined;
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
