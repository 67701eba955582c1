/** `npm run fuzz:values -- --minutes 10 [--seed 1]` */
import { parseArgs } from 'node:util';
import { fuzzRound } from './mutated-values.js';

const { values: flags } = parseArgs({
  options: { minutes: { type: 'string', default: '1' }, seed: { type: 'string', default: '1' } },
});
const minutes = Number(flags.minutes);
const firstSeed = Number(flags.seed);
if (!(minutes > 0 && Number.isFinite(minutes) && Number.isInteger(firstSeed))) {
  console.error('--minutes takes a positive number, and --seed a whole one.');
  process.exit(2);
}

const deadline = Date.now() + minutes * 60_000;
const tally = fuzzRound(firstSeed);
let seed = firstSeed;
while (Date.now() < deadline) fuzzRound(++seed, tally);

const { values, malformed, unknownExtensions } = tally;
console.log(`Seeds ${firstSeed} to ${seed}: ${values + malformed + unknownExtensions} inputs.`);
console.log(`${values} gave values, ${malformed} were malformed, ${unknownExtensions} had unknown extensions.`);
console.log(`Peak memory: ${Math.round(process.resourceUsage().maxRSS / 1024)} MiB.`);
