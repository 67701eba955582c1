import { isMainThread } from 'node:worker_threads';
import { MIB } from '../base/bytes.js';
import { hint } from './real/system/linux.js';

/** Below this, the hints save less than loading the system calls costs. */
const WORTH_A_HINT = 8 * MIB;
const LEAST_AHEAD = 4 * MIB;
/** A caller that never yields hears of no finished request, and koffi has room for only so many. */
const MOST_REQUESTS = 64;

let requests = 0;

/**
 * Memory that will be filled from its start, not zeroed. Its first use can cost more than the work that fills it,
 * above all in a virtual machine. So on Linux it asks for huge pages, and has another thread take the faults.
 */
export class LargeMemory {
  readonly bytes: Buffer;
  /** The system has been asked to provide it up to here. */
  private provided = 0;

  constructor(size: number) {
    this.bytes = Buffer.allocUnsafeSlow(size);
  }

  /** Call before the first write. Until then it is only address space. */
  begin(): this {
    if (this.bytes.length >= WORTH_A_HINT) hint((linux) => linux.preferHugePages(this.bytes));
    return this;
  }

  /** Call as the filling goes on. */
  reach(used: number): void {
    const ahead = Math.max(LEAST_AHEAD, used / 16);
    // A worker may be terminated with the request under way, which koffi is not known to survive.
    if (used + ahead <= this.provided || requests >= MOST_REQUESTS || !isMainThread) return;
    const next = this.bytes.subarray(Math.max(used, this.provided), used + 2 * ahead);
    this.provided = used + 2 * ahead;
    if (this.bytes.length < WORTH_A_HINT) return;
    hint((linux) => {
      linux.provideInBackground(next, () => requests--);
      requests++;
    });
  }
}
