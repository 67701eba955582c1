import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';

test("UntornLevel passes the whole of abstract-level's suite", () => {
  const suite = fileURLToPath(new URL('level-suite.ts', import.meta.url));
  const { status, stdout, stderr } = spawnSync(process.execPath, ['--import', 'tsx', suite], {
    encoding: 'utf8',
    timeout: 110_000,
    maxBuffer: 2 ** 26,
  });
  expect(stdout.match(/^not ok.*(\n {2}.*)*/gm)).toBeNull();
  expect(status, stderr).toBe(0);
  // The suite leaves out what the manifest does not claim, so the count guards the manifest.
  expect(Number(stdout.match(/^# pass +(\d+)$/m)?.[1])).toBeGreaterThanOrEqual(5132);
});
