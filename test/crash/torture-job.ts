/** One process of `npm run torture`. It lives out each seed that it is sent, and answers with the outcome. */
import { inspect } from 'node:util';
import { live, type Mode } from './life.js';
import type { Tally } from './tally.js';

export interface Order {
  mode: Mode;
  seed: number;
}

export interface Outcome {
  tally: Tally;
  failure?: string;
}

process.on('message', async ({ mode, seed }: Order) => {
  const outcome: Outcome = { tally: {} };
  try {
    await live(mode, seed, outcome.tally);
  } catch (error) {
    outcome.failure = inspect((error as Error).cause);
  }
  process.send?.(outcome);
});
