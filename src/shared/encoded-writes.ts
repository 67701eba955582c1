import type { Scratch } from '../../base/bytes.js';
import type { TreeCoding } from '../encodings/tree-coding.js';
import { parsePutOptions } from '../expiry/deadline.js';
import { TreeHandle } from '../tree.js';
import { readBatch } from '../trees/batch.js';
import type { TreeIdentity } from '../trees/stored-tree.js';
import { keyScratch, valueScratch } from '../trees/tree-reader.js';
import type { BatchOperation } from '../types.js';
import type { SharedCommits } from './commits.js';

/** A larger batch would push its first pages out of the cache again. */
const MOST_READ_AHEAD = 256;

function copyOf(scratch: Scratch): Buffer {
  const copy = Buffer.allocUnsafe(scratch.length);
  scratch.bytes.copy(copy, 0, 0, scratch.length);
  return copy;
}

/** Writes that can wait for their turn. They are encoded at the call, as the caller may go on to change its objects. */
export class EncodedWrites {
  private readonly bytes: TreeHandle<Buffer, Buffer>;

  constructor(
    private readonly commits: SharedCommits,
    private readonly coding: TreeCoding<unknown, unknown>,
    private readonly identity: TreeIdentity,
  ) {
    this.bytes = new TreeHandle(commits, { ...identity, raw: true });
  }

  put(key: unknown, value: unknown, options: unknown): Promise<void> {
    return this.unlessRefused(() => {
      const expiry =
        options === undefined ? undefined : { expiresAt: parsePutOptions(options, this.commits.systemDate) };
      const keyBytes = this.encodeKey(key);
      const valueBytes = this.encodeValue(value);
      return this.enqueue([keyBytes], valueBytes.length, () => this.bytes.put(keyBytes, valueBytes, expiry));
    });
  }

  delete(key: unknown): Promise<boolean> {
    return this.unlessRefused(() => {
      const keyBytes = this.encodeKey(key);
      return this.enqueue([keyBytes], 0, () => this.bytes.delete(keyBytes));
    });
  }

  batch(operations: readonly BatchOperation<unknown, unknown>[]): Promise<void> {
    return this.unlessRefused(() => {
      let size = 0;
      const read = readBatch(operations, this.commits.systemDate);
      const encoded = read.map(({ type, key, value, deadline }): BatchOperation<Buffer, Buffer> => {
        const keyBytes = this.encodeKey(key);
        if (type === 'delete') return { type, key: keyBytes };
        const valueBytes = this.encodeValue(value);
        size += valueBytes.length;
        return { type, key: keyBytes, value: valueBytes, expiresAt: deadline };
      });
      return this.enqueue(
        encoded.map(({ key }) => key),
        size,
        () => this.bytes.batch(encoded),
      );
    });
  }

  /** A read of any other key need not wait for them. */
  writeIfWaiting(key: unknown): void {
    const { engine } = this.commits;
    if (!engine.backlog.isEmpty && engine.backlog.touches(this.nameOf(this.encodeKey(key)))) engine.writeBacklog();
  }

  private nameOf(key: Buffer): string {
    return `${this.identity.name}/${key.toString('latin1')}`;
  }

  private unlessRefused<T>(start: () => Promise<T>): Promise<T> {
    try {
      this.commits.writeSide();
      return start();
    } catch (error) {
      return Promise.reject(error);
    }
  }

  private enqueue<T>(keys: Buffer[], bytes: number, write: () => Promise<T>): Promise<T> {
    // Encoding may have run the caller's code, and that may have closed the store.
    this.commits.check();
    const readAhead = (): void => {
      if (keys.length <= MOST_READ_AHEAD) for (const key of keys) this.bytes.has(key);
    };
    return this.commits.engine.writeSoon({ keys: keys.map((key) => this.nameOf(key)), bytes, readAhead, write });
  }

  private encodeKey(key: unknown): Buffer {
    const scratch = this.coding.writeKey(key, keyScratch.borrow());
    keyScratch.giveBack(scratch);
    return copyOf(scratch);
  }

  private encodeValue(value: unknown): Buffer {
    const scratch = this.coding.writeValue(value, valueScratch.borrow());
    valueScratch.giveBack(scratch);
    return copyOf(scratch);
  }
}
