import { getHeapStatistics } from 'node:v8';
import { MIB } from '../../base/bytes.js';
import { CommandFailure } from '../failure.js';
import { formatNumber } from '../format.js';

/** The heap's limit counts the room for young objects, up to 192 MiB, which is of no use to a long row. */
const { heap_size_limit: HEAP_LIMIT } = getHeapStatistics();
const OLD_SPACE = Math.max(HEAP_LIMIT - 192 * MIB, 0.4 * HEAP_LIMIT);

/** The longest row that this process has room for: it is held several times over, and a full heap aborts Node. */
export const HEAP_ROW_LIMIT = Math.floor(OLD_SPACE / 6);

/** Input that is broken or ambiguous at a line. `problem` is whole sentences: the cause, then what settles it. */
export class InputError extends CommandFailure {
  constructor(
    readonly line: number,
    readonly problem: string,
  ) {
    super(`line ${line}: ${problem}`);
  }
}

/** A row that passed the size limit before it ended. */
export function rowTooLarge(line: number, limit: number, likelyCause?: string): InputError {
  const problem = `The row is longer than the limit of ${formatNumber(limit)} bytes.`;
  const heap = limit === HEAP_ROW_LIMIT && "A larger heap raises it: see Node's --max-old-space-size.";
  return new InputError(line, [problem, likelyCause, heap].filter(Boolean).join(' '));
}
