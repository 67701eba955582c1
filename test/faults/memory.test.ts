import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { expect, it } from 'vitest';

it('a store ten times its cache retains only fixed buffers beyond it, when running and in recovery', () => {
  const benchmark = fileURLToPath(new URL('../../bench/memory.ts', import.meta.url));
  const output = execFileSync(process.execPath, ['--import', 'tsx', benchmark, '2'], { encoding: 'utf8' });
  const rows = output.split('\n').filter((line) => /^\| (running|recovery)/.test(line));
  expect(rows).toHaveLength(2);
  for (const row of rows) {
    const [cache, store, log, retained] = row.split('|').slice(2).map(Number);
    expect(Math.min(store, log)).toBeGreaterThanOrEqual(10 * cache);
    // In MiB. Keeping either the store or its log would take 20 or more.
    expect(retained - cache).toBeLessThan(12);
  }
});
