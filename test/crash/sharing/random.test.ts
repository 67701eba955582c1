import { expect, it } from 'vitest';
import { CUTS, type Tally } from '../tally.js';
import { shareOnce } from './history.js';

it('sharers keep one serial history through stops, kills, failed writes and power cuts', async () => {
  const tally: Tally = {};
  for (let seed = 0; seed < 150; seed++) {
    await shareOnce(seed, tally).catch((cause) => {
      throw new Error(`${cause}\nReplay it with: npm run torture -- --shared --seed ${seed}`, { cause });
    });
  }
  const met = [CUTS, 'fault: kill', 'fault: failed sync', 'work: stops in mid-call', 'work: snapshots checked'];
  for (const name of met) expect(tally[name], name).toBeGreaterThan(20);
  expect(tally['work: commits']).toBeGreaterThan(1000);
});
