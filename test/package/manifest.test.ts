import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

const { peerDependencies } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));

test('no Keyv is admitted whose setMany drops the namespace, as it did before 5.5.3', () => {
  const lowest = /^\^([\d.]+)$/.exec(peerDependencies.keyv)[1];
  expect(lowest.localeCompare('5.5.3', 'en', { numeric: true })).toBeGreaterThanOrEqual(0);
});
