import fc from 'fast-check';
import { test } from 'vitest';
import { TARGETS } from './targets.js';

test.each(Object.keys(TARGETS))('spoiled %s input gives rows or a clear error', async (name) => {
  await fc.assert(TARGETS[name], { seed: 1, numRuns: 200 });
});
