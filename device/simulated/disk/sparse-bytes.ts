export const BLOCK_SIZE = 4096;

const HOLE: Uint8Array = new Uint8Array(BLOCK_SIZE);

export function blockOf(position: number): number {
  return Math.floor(position / BLOCK_SIZE);
}

/**
 * The contents of a file, with holes. A block is never changed once stored, only replaced. So the cache, the disk,
 * unsynced writes and clones all share blocks, and a sync copies no bytes.
 */
export class SparseBytes {
  size = 0;
  private blocks = new Map<number, Uint8Array>();

  get allocatedBytes(): number {
    return this.blocks.size * BLOCK_SIZE;
  }

  has(index: number): boolean {
    return this.blocks.has(index);
  }

  setBlock(index: number, block: Uint8Array): void {
    this.blocks.set(index, block);
  }

  /** Makes one block the same as it is in `other`. */
  share(other: SparseBytes, index: number): void {
    const block = other.blocks.get(index);
    if (block === undefined) this.blocks.delete(index);
    else this.blocks.set(index, block);
  }

  /** Fills all of `target`. Holes, and whatever lies past the end, read as zeros. */
  read(target: Uint8Array, position: number): void {
    for (let done = 0; done < target.length; ) {
      const offset = (position + done) % BLOCK_SIZE;
      const count = Math.min(BLOCK_SIZE - offset, target.length - done);
      const block = this.blocks.get(blockOf(position + done)) ?? HOLE;
      target.set(count === BLOCK_SIZE ? block : block.subarray(offset, offset + count), done);
      done += count;
    }
  }

  slice(from: number, to: number): Buffer {
    const bytes = Buffer.allocUnsafe(to - from);
    this.read(bytes, from);
    return bytes;
  }

  /** Returns the new blocks, in order. The size is the caller's to move: on a disk the two part ways. */
  write(source: Uint8Array, position: number): Uint8Array[] {
    const written: Uint8Array[] = [];
    for (let done = 0; done < source.length; ) {
      const index = blockOf(position + done);
      const offset = (position + done) % BLOCK_SIZE;
      const count = Math.min(BLOCK_SIZE - offset, source.length - done);
      const piece = source.subarray(done, done + count);
      const block = new Uint8Array(count === BLOCK_SIZE ? piece : (this.blocks.get(index) ?? HOLE));
      if (count < BLOCK_SIZE) block.set(piece, offset);
      this.blocks.set(index, block);
      written.push(block);
      done += count;
    }
    return written;
  }

  /** Sets the size, and returns the blocks that this changed. */
  truncate(size: number): number[] {
    const changed = size < this.size ? this.storedFrom(blockOf(size)) : [];
    for (const index of changed) {
      const kept = size - index * BLOCK_SIZE;
      if (kept > 0) this.write(HOLE.subarray(kept), size);
      else this.blocks.delete(index);
    }
    this.size = size;
    return changed;
  }

  clone(): SparseBytes {
    const copy = new SparseBytes();
    copy.size = this.size;
    copy.blocks = new Map(this.blocks);
    return copy;
  }

  /** A copy that holds only these blocks. */
  excerpt(indexes: Iterable<number>): SparseBytes {
    const copy = new SparseBytes();
    copy.size = this.size;
    for (const index of indexes) copy.share(this, index);
    return copy;
  }

  /** Walks the range or the stored blocks, whichever is shorter: the range may be terabytes of hole. */
  private storedFrom(first: number): number[] {
    const count = blockOf(this.size - 1) - first + 1;
    if (count > this.blocks.size) return [...this.blocks.keys()].filter((index) => index >= first);
    return Array.from({ length: count }, (_, i) => first + i).filter((index) => this.blocks.has(index));
  }
}
