import { MIB } from '../base/bytes.js';
import { linux } from './real/linux.js';

/** Below this, the hint saves less than loading the system calls costs. */
const WORTH_A_HINT = 8 * MIB;

/**
 * Memory that will be filled from one end, not zeroed. On Linux it asks for huge pages, since taking a fault for
 * every 4 KiB can cost more than the work that fills them, above all in a virtual machine.
 */
export function allocateLarge(size: number): Buffer {
  const memory = Buffer.allocUnsafeSlow(size);
  try {
    if (size >= WORTH_A_HINT) linux().preferHugePages(memory);
  } catch {
    // It is only a hint.
  }
  return memory;
}
