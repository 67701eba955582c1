import { BLOCK_SIZE, blockOf, type SparseBytes } from './sparse-bytes.js';

/** Something done to a file that is not yet sure to be on the disk. */
export type Change = Write | Truncation;

export interface Write {
  readonly kind: 'write';
  readonly position: number;
  readonly end: number;
  /** The device will land it whole or not at all. */
  readonly atomic: boolean;
  /** If it was short, the bytes from `end` on that the caller had yet to write. */
  readonly rest: Uint8Array | undefined;
  /** The blocks that it touched, as the cache held them right afterwards. */
  blocks: readonly Uint8Array[];
}

export interface Truncation {
  readonly kind: 'truncate';
  readonly size: number;
}

/** The first and the last sector of a write are those that it touches at all. */
export function sectorSpan(write: Write, sectorSize: number): { start: number; count: number } {
  const start = write.position - (write.position % sectorSize);
  return { start, count: Math.ceil((write.end - start) / sectorSize) };
}

/** Calls back with the write's version of a range of the file, one block's share at a time. */
export function eachPiece(
  write: Write,
  from: number,
  to: number,
  visit: (piece: Uint8Array, position: number) => void,
): void {
  const first = blockOf(write.position);
  for (let position = from; position < to; ) {
    const offset = position % BLOCK_SIZE;
    const count = Math.min(BLOCK_SIZE - offset, to - position);
    const block = write.blocks[blockOf(position) - first];
    visit(count === BLOCK_SIZE ? block : block.subarray(offset, offset + count), position);
    position += count;
  }
}

/** Puts the write's version of a range on the disk. */
export function land(write: Write, from: number, to: number, disk: SparseBytes): void {
  eachPiece(write, from, to, (piece, position) => {
    if (piece.length === BLOCK_SIZE) disk.setBlock(blockOf(position), piece);
    else disk.write(piece, position);
  });
}
