import { readFileSync } from 'node:fs';
import { loadModule } from './real/system/native.js';

/** The bytes of memory that this process may have: the machine's, or less in a container or under `ulimit -v`. */
export function memoryLimit(): number {
  const limits = [
    () => (loadModule('node:os') as typeof import('node:os')).totalmem(),
    () => process.constrainedMemory(),
    () => Number(/^Max address space +(\d+)/m.exec(readFileSync('/proc/self/limits', 'latin1'))?.[1]),
  ].flatMap((ask) => {
    try {
      const bytes = ask();
      return bytes > 0 ? [bytes] : [];
    } catch {
      // Not every system or runtime has each.
      return [];
    }
  });
  return limits.length > 0 ? Math.min(...limits) : 0;
}
