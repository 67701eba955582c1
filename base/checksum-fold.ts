/**
 * Shortens long input to `TAIL` bytes that have the same CRC-32, with nothing but XOR, sixteen bytes a step.
 *
 * The CRC's polynomial divides x^300 + x^155 + x^117 + x^89 + 1, and so it divides that polynomial's eighth power, which
 * has the same five terms in bytes instead of bits. So a byte can be zeroed without changing the sum if it is also XORed
 * into the four bytes that lie `DISTANCES` further on. Doing that from the front leaves only the tail.
 */

const DISTANCES = [145, 183, 211, 300];
const STEP = 16;
const TAIL = Math.ceil(Math.max(...DISTANCES) / STEP) * STEP;
export const LONGEST_FOLD = 16_384;

//   | zeros, for the first bytes to look back on | the input, ending on a whole step | ... | the folded tail |
const INPUT = TAIL;
const RESULT = INPUT + LONGEST_FOLD;

/** The little of WebAssembly that is used here. Not every runtime has it. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object) => { exports: { memory: { buffer: ArrayBuffer }; fold: Fold } };
};

/** For each step from `at` to `end`: XORs in what lies at the distances before it, and moves the result `shift` on. */
type Fold = (at: number, end: number, shift: number) => void;

/** WebAssembly is the only way to vector instructions. The module is one loop, so it is spelled out here. */
function assemble(): Uint8Array {
  const number = (value: number): number[] => (value < 0x40 ? [value] : [0x80 | (value & 0x7f), ...number(value >> 7)]);
  const sized = (...parts: number[][]): number[] => [...number(parts.flat().length), ...parts.flat()];
  const name = (text: string): number[] => sized([...Buffer.from(text)]);
  const [I32, V128, LOOP, NO_RESULT, REPEAT_IF, END] = [0x7f, 0x7b, 0x03, 0x40, 0x0d, 0x0b];
  const [ADD, LESS, XOR] = [[0x6a], [0x49], [0xfd, 0x51]];
  const [at, end, shift, zeros, sum] = [0, 1, 2, 3, 4].map((local) => ({ get: [0x20, local], set: [0x21, local] }));
  // Offsets cannot be negative, so `at` and `end` run `TAIL` behind.
  const load = (back: number): number[] => [...at.get, 0xfd, 0x00, 0, ...number(TAIL - back)];
  const store = [0xfd, 0x0b, 0, ...number(TAIL)];
  const body = [
    [1, 2, V128],
    [LOOP, NO_RESULT],
    [load(0), ...DISTANCES.flatMap((distance) => [load(distance), XOR]), sum.set].flat(),
    [at.get, zeros.get, store].flat(),
    [at.get, shift.get, ADD, sum.get, store].flat(),
    [at.get, [0x41, STEP], ADD, at.set].flat(),
    [at.get, end.get, LESS, [REPEAT_IF, 0]].flat(),
    [END, END],
  ];
  return Uint8Array.from(
    [
      [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0],
      [1, ...sized([1, 0x60, 3, I32, I32, I32, 0])], // types: three integers to nothing
      [3, ...sized([1, 0])], // functions: one of that type
      [5, ...sized([1, 1, 1, 1])], // memories: one, of one page for good
      [7, ...sized([2], name('memory'), [2, 0], name('fold'), [0, 0])], // exports
      [10, ...sized([1], sized(...body))], // code
    ].flat(),
  );
}

export class ChecksumFold {
  private readonly tail: Uint8Array;
  private readonly memory: Buffer;
  private readonly fold: Fold;

  /** Throws where there is no WebAssembly, or no address space for it. */
  constructor() {
    const { memory, fold } = new WebAssembly.Instance(new WebAssembly.Module(assemble())).exports;
    this.memory = Buffer.from(memory.buffer);
    this.tail = new Uint8Array(memory.buffer, RESULT, TAIL);
    this.fold = fold;
  }

  /**
   * Takes more than twice `TAIL` and at most `LONGEST_FOLD` bytes, and the CRC of whatever came before them. Gives bytes,
   * which last until the next call, whose CRC from a register of zeros is that of it all.
   */
  shorten(input: Uint8Array, seed: number): Uint8Array {
    const { memory, fold } = this;
    const start = INPUT + (-input.length & (STEP - 1));
    const end = start + input.length;
    for (let at = INPUT; at < start; at++) memory[at] = 0;
    // V8's own copy is slow from memory that threads share.
    if (input.buffer instanceof ArrayBuffer) memory.set(input, start);
    else memory.fill(input, start, end);
    for (let i = 0; i < 4; i++) memory[start + i] ^= ~seed >> (8 * i);
    const tail = end - TAIL;
    fold(INPUT - TAIL, tail - TAIL, 0);
    fold(tail - TAIL, end - TAIL, RESULT - tail);
    return this.tail;
  }
}
