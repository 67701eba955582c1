/**
 * A transaction that may await holds no lock. Its callback reads a snapshot and writes to drafts. Then one ordinary
 * transaction asks again all that was read and, if the answers stand, makes the writes. So it is as if the whole
 * callback had run at that moment.
 */
import { isGeneratorFunction } from 'node:util/types';
import { UntornError } from '../../base/error.js';
import { systemClock } from '../../device/real/system/clock.js';
import { fieldsOf, wholeNumber, wrongArgument } from '../arguments.js';
import type { Commits } from '../commits.js';
import type { TreeCoding } from '../encodings/tree-coding.js';
import { signalIn } from '../options.js';
import type { WrittenTree } from '../trees/written-tree.js';
import type { AsyncTransaction } from '../types.js';
import { Attempt, type Conflict, SNAPSHOT_LOST } from './attempt.js';
import { TransactionHandle } from './handle.js';
import type { Place } from './retry-lines.js';

const FIELDS = ['retries', 'signal'];
const DEFAULT_RETRIES = 100;

/** Settles as the work does, or with the signal's reason as soon as that aborts. */
function unlessAborted<T>(work: T, signal: AbortSignal | undefined): T | Promise<T> {
  if (signal === undefined) return work;
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort);
    Promise.resolve(work)
      .then(resolve, reject)
      .finally(() => signal.removeEventListener('abort', abort));
  });
}

function conflictError(runs: number, conflict: Conflict): UntornError {
  const why =
    conflict === SNAPSHOT_LOST
      ? 'its snapshot expired before it could commit. Make it shorter, or raise snapshotBudget'
      : 'what it read had changed before it could commit. Make it shorter, raise retries, or use transaction()';
  const times = runs === 1 ? 'once, and' : `${runs} times, and each time`;
  return new UntornError('UNTORN_CONFLICT', `The transaction wrote nothing. It ran ${times} ${why}.`);
}

/** Resolves when all that it read and wrote is durable. The next in line need not wait for that. */
function commit(
  attempt: Attempt,
  place: Place | undefined,
  signal: AbortSignal | undefined,
): Promise<Conflict | undefined> {
  const { commits } = attempt;
  commits.check();
  if (attempt.writes === 0) {
    const conflict = commits.engine.read(() => attempt.findConflict());
    place?.leave();
    return commits.whenAcknowledged().then(() => conflict);
  }
  const settle = (): Conflict | undefined => {
    signal?.throwIfAborted();
    const conflict = attempt.findConflict();
    if (conflict === undefined) attempt.apply(commits.writer());
    else attempt.releaseView();
    place?.leave();
    return conflict;
  };
  // One write is whole by itself, and a savepoint would copy its page.
  return commits.eventually(attempt.size, attempt.writes === 1 ? settle : () => commits.transact(settle));
}

export async function transactAwaiting<K, V, T>(
  commits: Commits,
  tree: WrittenTree,
  coding: TreeCoding<K, V>,
  callback: (tx: AsyncTransaction<K, V>) => T,
  options: unknown,
): Promise<Awaited<T>> {
  if (typeof callback !== 'function' || isGeneratorFunction(callback)) {
    throw wrongArgument("A transaction's callback", 'a function that is no generator', callback);
  }
  const fields = fieldsOf(options, 'The options', FIELDS);
  const { retries: asked } = fields;
  const retries = asked === Infinity ? asked : (wholeNumber(asked, 'The option retries', 0) ?? DEFAULT_RETRIES);
  const signal = signalIn(fields);
  const began = systemClock.now();
  let firstRun: number | undefined;
  let place: Place | undefined;
  try {
    for (let runs = 1; ; runs++) {
      signal?.throwIfAborted();
      commits.check();
      commits.expectCommit();
      const attempt = new Attempt(commits, tree);
      let result: Awaited<T> | undefined;
      let conflict: Conflict | undefined;
      try {
        try {
          const tx = new TransactionHandle(attempt, attempt.draftOf(tree.identity), coding);
          result = await unlessAborted(callback(tx), signal);
        } catch (error) {
          if (!attempt.lostView) throw error;
        } finally {
          attempt.end();
        }
        const mayHinder = attempt.writes > 0 && !place?.isFavoured;
        // Awaited even if there is none, so that others that are ending now let go of their snapshots first.
        await unlessAborted(mayHinder ? commits.retryLines.rightOfWay(attempt) : undefined, signal);
        signal?.throwIfAborted();
        conflict = await commit(attempt, place, signal);
      } finally {
        attempt.releaseView();
      }
      if (conflict === undefined) return result as Awaited<T>;
      if (runs > retries) throw conflictError(runs, conflict);
      firstRun ??= systemClock.now() - began;
      place = commits.retryLines.join(conflict, firstRun, runs);
      await unlessAborted(place.turn, signal);
    }
  } finally {
    place?.leave();
  }
}
