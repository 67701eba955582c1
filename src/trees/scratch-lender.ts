import { Scratch } from '../../base/bytes.js';

/**
 * One scratch buffer that calls use in turn. Encoding can run the caller's code, such as a getter, and that may use
 * the store. A call in the middle of another then finds the buffer lent out, and gets a new one.
 */
export class ScratchLender {
  private spare: Scratch | undefined = undefined;

  constructor(
    private readonly firstCapacity: number,
    private readonly keptCapacity: number,
  ) {}

  borrow(): Scratch {
    const scratch = this.spare ?? new Scratch(this.firstCapacity);
    this.spare = undefined;
    return scratch;
  }

  giveBack(scratch: Scratch): void {
    if (scratch.bytes.length <= this.keptCapacity) this.spare = scratch;
  }
}
