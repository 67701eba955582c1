import { readFileSync } from 'node:fs';

/** Each limit that `ulimit` can put on memory, and the figure that counts against it. */
const LIMITS = [
  [/^Max address space +(\d+)/m, /^VmSize:\s+(\d+) kB/m],
  [/^Max data size +(\d+)/m, /^VmData:\s+(\d+) kB/m],
];

/** How many more bytes the process may map. `Infinity` where there is no limit, or none that the system tells of. */
export function addressSpaceLeft(): number {
  let left = Number.POSITIVE_INFINITY;
  try {
    const limits = readFileSync('/proc/self/limits', 'latin1');
    for (const [limit, usage] of LIMITS) {
      const allowed = limit.exec(limits)?.[1];
      if (allowed === undefined) continue;
      const usedKib = usage.exec(readFileSync('/proc/self/status', 'latin1'))?.[1] ?? 0;
      left = Math.min(left, Number(allowed) - 1024 * Number(usedKib));
    }
  } catch {
    // Only Linux has these files.
  }
  return left;
}
