/** Mixes 32 bits into 32 others that look random. The only source of chance here, so every run sees the same data. */
export function scramble(input: number): number {
  let bits = Math.imul(input ^ (input >>> 16), 0x7feb352d);
  bits = Math.imul(bits ^ (bits >>> 15), 0x846ca68b);
  return (bits ^ (bits >>> 16)) >>> 0;
}

/** A series of draws that depends only on the seed. */
export class Chance {
  private position: number;

  constructor(seed: number) {
    this.position = scramble(seed);
  }

  /** At least 0 and below 1. */
  fraction(): number {
    return scramble(this.position++) / 2 ** 32;
  }

  below(limit: number): number {
    return Math.floor(this.fraction() * limit);
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.below(choices.length)];
  }
}

/** The skew that the YCSB workloads use. */
const ZIPF_EXPONENT = 0.99;

/** Draws from the choices by Zipf's law: the nth of them comes up about 1/n as often as the first. */
export function drawSkewed(choices: Uint32Array, count: number): Uint32Array {
  const weightUpTo = new Float64Array(choices.length);
  let total = 0;
  for (let at = 0; at < choices.length; at++) {
    total += (at + 1) ** -ZIPF_EXPONENT;
    weightUpTo[at] = total;
  }
  const chance = new Chance(count);
  return new Uint32Array(count).map(() => {
    const weight = chance.fraction() * total;
    let low = 0;
    for (let high = choices.length - 1; low < high; ) {
      const middle = (low + high) >>> 1;
      if (weightUpTo[middle] < weight) low = middle + 1;
      else high = middle;
    }
    return choices[low];
  });
}
