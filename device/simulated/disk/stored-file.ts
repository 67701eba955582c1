import { type Change, land, sectorSpan, type Write } from './change.js';
import { Aftermath } from './cut-report.js';
import { BLOCK_SIZE, blockOf, SparseBytes } from './sparse-bytes.js';
import type { ChosenFates, SectorState, Tearing } from './tearing.js';

/** Past this, the oldest half of a file's unsynced writes goes to the disk unasked, which bounds memory. */
const MAX_UNSYNCED_BLOCKS = (128 * 1024 * 1024) / BLOCK_SIZE;

/** A file as reads see it (`cache`), as a power cut is sure to leave it (`disk`), and the changes in between. */
export class StoredFile {
  cache = new SparseBytes();
  disk = new SparseBytes();
  /** What processes that map it see. */
  mapped: ArrayBuffer | undefined = undefined;
  /** As on Linux, a failure is reported once through each opening from before it, and through none from after. */
  failedSyncs = 0;
  private unsynced: Change[] = [];
  private unsyncedBlocks = 0;
  /** Blocks in which the two may differ, so that a power cut need not look at the others. */
  private differing = new Set<number>();
  /** A failed sync has left bytes in the cache that no sync will write. */
  private hasDropped = false;

  constructor(
    public path: string,
    private readonly sectorSize: number,
  ) {}

  write(source: Uint8Array, position: number, atomic: boolean, rest: Uint8Array | undefined): void {
    if (source.length === 0) return;
    const end = position + source.length;
    const blocks = this.cache.write(source, position);
    this.cache.size = Math.max(this.cache.size, end);
    // A cut's report sees these blocks only, and must compare the rest of a short write with what lies under it.
    const last = blockOf(end + (rest?.length ?? 0) - 1);
    for (let index = blockOf(position); index <= last; index++) this.differing.add(index);
    this.unsynced.push({ kind: 'write', position, end, atomic, rest, blocks });
    this.unsyncedBlocks += blocks.length;
    if (this.unsyncedBlocks > MAX_UNSYNCED_BLOCKS) this.syncThrough(this.unsynced[this.unsynced.length >> 1]);
  }

  truncate(size: number): void {
    for (const index of this.cache.truncate(size)) this.differing.add(index);
    this.unsynced.push({ kind: 'truncate', size });
  }

  /** Returns the end of the sync, which covers nothing written in the meantime. */
  beginSync(): () => void {
    const last = this.unsynced.at(-1);
    return () => last && this.syncThrough(last);
  }

  /** As Linux does: the disk gets what it gets, and the cache keeps the bytes but calls them clean. */
  failSync(tearing: Tearing): void {
    this.failedSyncs++;
    this.hasDropped ||= this.unsynced.length > 0;
    // Only data is dropped. A truncation goes through the file system's own journal.
    this.tear(tearing, () => true);
  }

  /** The positions of the sectors whose fate a power cut would decide. */
  unsyncedSectors(): Set<number> {
    const positions = new Set<number>();
    for (const change of this.unsynced) {
      if (change.kind === 'truncate') continue;
      const { start, count } = sectorSpan(change, this.sectorSize);
      for (let i = 0; i < count; i++) positions.add(start + i * this.sectorSize);
    }
    return positions;
  }

  powerCut(tearing: Tearing, chosen?: ChosenFates): Aftermath | undefined {
    if (this.unsynced.length === 0 && !this.hasDropped) return undefined;
    const changes = this.unsynced;
    const before = this.disk.excerpt(this.differing);
    const fates = this.tear(tearing, () => tearing.keeps(), chosen);
    const after = this.disk.excerpt(this.differing);
    for (const index of this.differing) this.cache.share(this.disk, index);
    this.cache.size = this.disk.size;
    this.differing.clear();
    this.hasDropped = false;
    return new Aftermath(changes, fates, before, after, this.sectorSize);
  }

  /** Changes bytes within the file in every version of them, so that no sync or cut undoes it. */
  damage(bytes: Uint8Array, position: number): void {
    this.cache.write(bytes, position);
    this.disk.write(bytes.subarray(0, Math.max(0, this.disk.size - position)), position);
    for (const change of this.unsynced) {
      if (change.kind === 'write') damageWrite(change, bytes, position);
    }
  }

  /** Gives the file new contents, already synced. */
  replace(bytes: Uint8Array): void {
    this.cache = new SparseBytes();
    this.cache.write(bytes, 0);
    this.cache.size = bytes.length;
    this.disk = this.cache.clone();
    this.unsynced = [];
    this.unsyncedBlocks = 0;
    this.differing.clear();
    this.hasDropped = false;
  }

  clone(): StoredFile {
    const copy = new StoredFile(this.path, this.sectorSize);
    copy.cache = this.cache.clone();
    copy.disk = this.disk.clone();
    copy.unsynced = this.unsynced.map((change) => ({ ...change }));
    copy.unsyncedBlocks = this.unsyncedBlocks;
    copy.differing = new Set(this.differing);
    copy.hasDropped = this.hasDropped;
    return copy;
  }

  private syncThrough(last: Change): void {
    for (const change of this.unsynced.splice(0, this.unsynced.lastIndexOf(last) + 1)) {
      if (change.kind === 'truncate') {
        this.truncateDisk(change.size);
        continue;
      }
      // Sharing whole blocks is quicker, but would carry dropped sectors along.
      const unit = this.hasDropped ? this.sectorSize : BLOCK_SIZE;
      const { start, count } = sectorSpan(change, unit);
      land(change, start, start + count * unit, this.disk);
      this.growDisk(change, unit);
      this.unsyncedBlocks -= change.blocks.length;
    }
    if (this.unsynced.length === 0 && !this.hasDropped) this.differing.clear();
  }

  private growDisk(write: Write, unit: number): void {
    const size = Math.max(this.disk.size, write.end);
    if (this.hasDropped) {
      // The last sector may hold dropped bytes from past the end, which must go on reading as zeros.
      this.disk.size = Math.ceil(size / unit) * unit;
      this.truncateDisk(size);
    }
    this.disk.size = size;
  }

  private truncateDisk(size: number): void {
    for (const index of this.disk.truncate(size)) this.differing.add(index);
  }

  /** Gives each unsynced change its fate on the disk, and forgets it. */
  private tear(tearing: Tearing, keepsTruncation: () => boolean, chosen?: ChosenFates): Map<Write, SectorState[]> {
    const fatesByWrite = new Map<Write, SectorState[]>();
    // Until the end, `disk.size` covers all that has landed, and `size` is what the file system remembers.
    let size = this.disk.size;
    for (const change of this.unsynced) {
      if (change.kind === 'write') {
        const { fates, sizeKept } = tearing.apply(change, this.disk, chosen);
        fatesByWrite.set(change, fates);
        this.disk.size = Math.max(this.disk.size, (blockOf(change.end - 1) + 1) * BLOCK_SIZE);
        if (sizeKept) size = Math.max(size, change.end);
      } else if (keepsTruncation()) {
        size = change.size;
        this.truncateDisk(size);
      }
    }
    this.truncateDisk(size);
    this.unsynced = [];
    this.unsyncedBlocks = 0;
    return fatesByWrite;
  }
}

function damageWrite(write: Write, bytes: Uint8Array, position: number): void {
  write.blocks = write.blocks.map((block, i) => {
    const offset = position - (blockOf(write.position) + i) * BLOCK_SIZE;
    if (offset >= BLOCK_SIZE || offset + bytes.length <= 0) return block;
    const damaged = new Uint8Array(block);
    damaged.set(bytes.subarray(Math.max(0, -offset), BLOCK_SIZE - offset), Math.max(0, offset));
    return damaged;
  });
}
