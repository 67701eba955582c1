import { Chance } from './chance.js';
import { Dataset, HASH_SIZE, printOf } from './dataset.js';

/** One kind of object. */
export interface Shape<V> {
  large: boolean;
  /** How many different objects there are. A prime, so that no stride through the rows meets only some of them. */
  variety: number;
  make(chance: Chance): V;
  /** Reads every field. */
  print(value: V): number;
}

/**
 * Objects under hash keys. They are made ahead and come round again, too far apart for any page or block to hold one
 * twice. So a million need not lie on the heap, and the clock need not be stopped to make more, which would give free
 * time to stores that work in the background.
 */
export class ObjectRows<V> extends Dataset<V> {
  private readonly objects: V[];

  constructor(
    size: number,
    private readonly shape: Shape<V>,
  ) {
    const { large, variety } = shape;
    super(size, { values: 'objects', large, rowsPerCommit: 1000, warmingStride: large ? 2 : 8 }, HASH_SIZE);
    const chance = new Chance(1);
    // Parsed like a request's body, which leaves no joined string for the store to flatten.
    this.objects = JSON.parse(JSON.stringify(Array.from({ length: variety }, () => shape.make(chance))));
  }

  value(number: number): V {
    return this.objects[number % this.objects.length];
  }

  fingerprint(key: string, value: V): number {
    return (printOf(key) + this.shape.print(value)) | 0;
  }
}

/** Words at random, cut to the length. */
export function sentence(chance: Chance, words: readonly string[], length: number): string {
  let text = chance.pick(words);
  while (text.length < length) text += ` ${chance.pick(words)}`;
  return `${text.slice(0, length - 1)}.`;
}
