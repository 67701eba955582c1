/** Fuzzes the parsers of the command line: `npm run fuzz:files -- [--minutes 5] [--seed 1] [TARGET…]`. */
import { parseArgs } from 'node:util';
import fc from 'fast-check';
import { TARGETS } from './targets.js';

const RUNS_PER_SEED = 500;

const { values, positionals } = parseArgs({
  options: { minutes: { type: 'string', default: '1' }, seed: { type: 'string', default: '1' } },
  allowPositionals: true,
});

for (const name of positionals.length > 0 ? positionals : Object.keys(TARGETS)) {
  if (!Object.hasOwn(TARGETS, name)) throw new Error(`The targets are ${Object.keys(TARGETS).join(', ')}.`);
  const end = Date.now() + Number(values.minutes) * 60_000;
  let runs = 0;
  for (let seed = Number(values.seed); Date.now() < end; seed++) {
    await fc.assert(TARGETS[name], { seed, numRuns: RUNS_PER_SEED });
    runs += RUNS_PER_SEED;
  }
  console.log(`${name}: ${runs} inputs gave only rows or clear errors.`);
}
