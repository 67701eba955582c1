/** One process of `npm run torture`. It lives out each seed that it is sent, and answers with the outcome. */
import { inspect } from 'node:util';
import { live, type Mode } from './life.js';
import { shareOnce } from './sharing/history.js';
import type { Tally } from './tally.js';

export interface Order {
  mode: Mode | 'shared';
  seed: number;
}

export interface Outcome {
  tally: Tally;
  failure?: string;
}

process.on('message', async ({ mode, seed }: Order) => {
  const outcome: Outcome = { tally: {} };
  try {
    await (mode === 'shared' ? shareOnce(seed, outcome.tally) : live(mode, seed, outcome.tally));
  } catch (error) {
    outcome.failure = inspect(mode === 'shared' ? error : (error as Error).cause);
  }
  process.send?.(outcome);
});
