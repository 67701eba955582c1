import { check } from '../options.js';
import { canonicalPath } from '../path.js';
import { type Change, eachPiece, sectorSpan, type Write } from './change.js';
import { blockOf, type SparseBytes } from './sparse-bytes.js';
import type { SectorState } from './tearing.js';

/** An unsynced write whose range now equals no whole version of it, old or new. */
export interface TornWrite {
  path: string;
  position: number;
  length: number;
  /** Every sector that the write touches, in order. */
  sectors: SectorState[];
}

/** What a power cut did. */
export class CutReport {
  /** How many writes were unsynced when the power went, in the files that survive. */
  readonly unsyncedWrites: number;
  /** A range that was written several times is listed once. */
  readonly torn: TornWrite[];
  readonly #files: ReadonlyMap<string, Aftermath>;

  constructor(files: ReadonlyMap<string, Aftermath>) {
    this.#files = files;
    this.unsyncedWrites = [...files.values()].reduce((sum, file) => sum + file.fates.size, 0);
    this.torn = [...files].flatMap(([path, file]) => file.tornWrites(path));
  }

  /** The numbers of a file's torn pages. A write of several pages can tear between them and leave each one whole. */
  tornPages(path: string, pageSize: number): number[] {
    check(
      Number.isSafeInteger(pageSize) && pageSize > 0 && pageSize <= 2 ** 24,
      'pageSize',
      '1 byte to 16 MiB',
      pageSize,
    );
    return this.#files.get(canonicalPath(path))?.tornPages(pageSize) ?? [];
  }
}

/** Whether a short write stopped inside this range, which starts at `from`, with bytes there still to change. */
function leavesUnfinished({ end, rest }: Write, range: Uint8Array, from: number): boolean {
  if (rest === undefined || end <= from) return false;
  const after = range.subarray(end - from, end - from + rest.length);
  return Buffer.compare(after, rest.subarray(0, after.length)) !== 0;
}

/** One file's unsynced changes, with the blocks under them before and after the cut. */
export class Aftermath {
  /** Which changes may bear on each block, as indexes into `changes`. */
  private readonly writesByBlock = new Map<number, number[]>();
  private readonly truncations: number[] = [];

  constructor(
    private readonly changes: readonly Change[],
    readonly fates: ReadonlyMap<Write, SectorState[]>,
    private readonly before: SparseBytes,
    private readonly after: SparseBytes,
    private readonly sectorSize: number,
  ) {
    for (const [order, change] of changes.entries()) {
      if (change.kind === 'truncate') {
        this.truncations.push(order);
        continue;
      }
      for (let index = blockOf(change.position); index <= blockOf(change.end - 1); index++) {
        const orders = this.writesByBlock.get(index);
        if (orders) orders.push(order);
        else this.writesByBlock.set(index, [order]);
      }
    }
  }

  tornWrites(path: string): TornWrite[] {
    const ranges = new Map([...this.fates.keys()].map((write) => [`${write.position}-${write.end}`, write]));
    return [...ranges.values()]
      .filter(({ position, end }) => this.isTorn(position, end))
      .map((write) => ({
        path,
        position: write.position,
        length: write.end - write.position,
        sectors: this.sectorsOf(write),
      }));
  }

  tornPages(pageSize: number): number[] {
    const pages = new Set<number>();
    for (const { position, end } of this.fates.keys()) {
      for (let page = Math.floor(position / pageSize); page * pageSize < end; page++) pages.add(page);
    }
    return [...pages].filter((page) => this.isTorn(page * pageSize, (page + 1) * pageSize)).sort((a, b) => a - b);
  }

  /** Replays the changes over the old bytes, looking for a moment at which the range was what it is now. */
  private isTorn(from: number, to: number): boolean {
    const now = this.after.slice(from, to);
    const version = this.before.slice(from, to);
    if (version.equals(now)) return false;
    for (const change of this.changesNear(from, to)) {
      if (change.kind === 'truncate') {
        version.fill(0, Math.min(Math.max(change.size - from, 0), version.length));
      } else {
        const copy = (piece: Uint8Array, position: number): void => version.set(piece, position - from);
        eachPiece(change, Math.max(from, change.position), Math.min(to, change.end), copy);
        if (leavesUnfinished(change, version, from)) continue;
      }
      if (version.equals(now)) return false;
    }
    return true;
  }

  /** A sector is in the state that the last write to reach it left it in. */
  private sectorsOf(write: Write): SectorState[] {
    const { sectorSize } = this;
    const { start, count } = sectorSpan(write, sectorSize);
    const sectors = new Array<SectorState>(count).fill('old');
    for (const other of this.changesNear(write.position, write.end)) {
      if (other.kind === 'truncate') continue;
      const shift = (sectorSpan(other, sectorSize).start - start) / sectorSize;
      this.fates.get(other)?.forEach((fate, i) => {
        if (fate !== 'old' && i + shift >= 0 && i + shift < count) sectors[i + shift] = fate;
      });
    }
    return sectors.fill('old', Math.max(0, Math.ceil((this.after.size - start) / sectorSize)));
  }

  private changesNear(from: number, to: number): Change[] {
    const orders = new Set(this.truncations);
    for (let index = blockOf(from); index <= blockOf(to - 1); index++) {
      for (const order of this.writesByBlock.get(index) ?? []) orders.add(order);
    }
    return [...orders].sort((a, b) => a - b).map((order) => this.changes[order]);
  }
}
