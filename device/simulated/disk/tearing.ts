import type { Random } from '../../../base/random.js';
import { eachPiece, land, sectorSpan, type Write } from './change.js';
import type { SparseBytes } from './sparse-bytes.js';

export type SectorState = 'old' | 'new' | 'half';

/** Fates that the caller has chosen for one file, by the position of the sector. */
export type ChosenFates = ReadonlyMap<number, SectorState>;

/**
 * If every sector tossed its own coin, nearly every cut would tear nearly every write, and the clean outcomes
 * would go untested. So each cut first draws a temper: how often a change is kept, and how often a write tears.
 */
const TEMPERS = [
  { keep: 0, tear: 0 },
  { keep: 1, tear: 0 },
  { keep: 0.5, tear: 0 },
  { keep: 0.9, tear: 0.2 },
  { keep: 0.5, tear: 0.5 },
  { keep: 0.5, tear: 0.5 },
  { keep: 0.5, tear: 1 },
  { keep: 0.5, tear: 1 },
];

const ALL_STATES: readonly SectorState[] = ['old', 'new', 'half'];
const WHOLE_STATES: readonly SectorState[] = ['old', 'new'];

/** Decides what becomes of unsynced changes at one power cut or one failed sync. */
export class Tearing {
  private readonly temper: (typeof TEMPERS)[number];

  constructor(
    private readonly random: Random,
    readonly sectorSize: number,
  ) {
    this.temper = random.pick(TEMPERS);
  }

  /** Whether a change that cannot tear reaches the disk. */
  keeps(): boolean {
    return this.random.chance(this.temper.keep);
  }

  /** Puts some of a write on the disk. Returns each sector's fate, and whether the file's size followed. */
  apply(write: Write, disk: SparseBytes, chosen?: ChosenFates): { fates: SectorState[]; sizeKept: boolean } {
    const { start, count } = sectorSpan(write, this.sectorSize);
    const fates = this.drawFates(count, write.atomic);
    const wishes = chosen ? fates.map((_, i) => chosen.get(start + i * this.sectorSize)) : [];
    const isChosen = wishes.some((wish) => wish !== undefined);
    if (isChosen && write.atomic) {
      fates.fill(wishes.every((wish) => wish === undefined || wish === 'new') ? 'new' : 'old');
    } else if (isChosen) {
      for (let i = 0; i < count; i++) fates[i] = wishes[i] ?? fates[i];
    }
    this.landSectors(write, start, fates, disk);
    if (write.atomic) return { fates, sizeKept: fates[0] === 'new' };
    return { fates, sizeKept: isChosen || this.keeps() };
  }

  private drawFates(count: number, atomic: boolean): SectorState[] {
    const { random } = this;
    const fates = new Array<SectorState>(count);
    if (atomic || !random.chance(this.temper.tear)) return fates.fill(this.keeps() ? 'new' : 'old');
    const at = random.below(count);
    switch (random.pick(['in order', 'all but one', 'scattered', 'shredded'] as const)) {
      case 'in order':
        return fates
          .fill('new', 0, at)
          .fill('old', at)
          .fill('half', at, at + 1);
      case 'all but one':
        return fates.fill('new').fill(random.chance(0.5) ? 'old' : 'half', at, at + 1);
      case 'scattered':
        return Array.from(fates, () => random.pick(WHOLE_STATES));
      case 'shredded':
        return Array.from(fates, () => random.pick(ALL_STATES));
    }
  }

  private landSectors(write: Write, start: number, fates: SectorState[], disk: SparseBytes): void {
    for (let i = 0; i < fates.length; i++) {
      const from = start + i * this.sectorSize;
      if (fates[i] === 'half') {
        this.landHalf(write, Math.max(from, write.position), Math.min(from + this.sectorSize, write.end), disk);
      } else if (fates[i] === 'new') {
        // A run at a time, so that whole blocks are shared rather than copied.
        while (fates[i + 1] === 'new') i++;
        land(write, from, start + (i + 1) * this.sectorSize, disk);
      }
    }
  }

  /** One end of the range is new; the rest is old, or garbage. */
  private landHalf(write: Write, from: number, to: number, disk: SparseBytes): void {
    const { random } = this;
    const bytes = random.chance(0.5) ? disk.slice(from, to) : random.fill(Buffer.allocUnsafe(to - from));
    const split = from + random.between(1, Math.max(1, to - from - 1));
    const [newFrom, newTo] = random.chance(0.75) ? [from, split] : [split, to];
    eachPiece(write, newFrom, newTo, (piece, position) => bytes.set(piece, position - from));
    disk.write(bytes, from);
  }
}
