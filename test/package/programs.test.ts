import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ROOT } from '../../scripts/layout.js';
import { installedPackage } from './installed.js';

const { runTypeScript } = installedPackage();
const read = (path: string) => readFileSync(join(ROOT, path), 'utf8');

function linesOf(example: string) {
  const { status, stdout, stderr } = runTypeScript(read(`examples/${example}.ts`));
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  return stdout.split('\n');
}

describe('the examples', () => {
  test('the job queue retries a job that fails or whose worker is killed, and gives up on one that always fails', () => {
    expect(linesOf('job-queue')).toEqual([
      'Done: resize a photo, at attempt 1',
      'Done: survive a kill, at attempt 2',
      'Done: call a flaky server, at attempt 2',
      'Gave up: divide by zero, after 3 attempts',
    ]);
  });

  test('the secondary index follows a change and is untouched by a refused one', () => {
    expect(linesOf('secondary-index')).toEqual([
      'London: Ada, Alan',
      'Refused: alan@example.com is taken',
      'London: Ada',
      'Manchester: Alan',
    ]);
  });

  test('the crash test catches the transfer that has no transaction', () => {
    expect(linesOf('crash-test')).toEqual([
      expect.stringMatching(/^inTwoWrites: wrong after [1-9]\d* of 40 power cuts, the first with seed \d+$/),
      'inOneTransaction: wrong after 0 of 40 power cuts',
    ]);
  });
});
