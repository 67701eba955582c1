import { expect, test } from 'vitest';
import { addDemoCommand } from '../../../cli/commands/demo.js';
import { brokePromise } from '../../../cli/demo/run.js';
import { runSimulated } from '../../../cli/demo/simulated-run.js';
import { runCommand, spawnCommand } from '../run-command.js';

const demo = (...args) => runCommand([addDemoCommand], ['demo', ...args]);
const prose = (text) => text.replace(/\s+/g, ' ');
const setup = { protection: 'full-page-writes', pageSize: 8192, atomicUnit: 16384, seed: 1 };

test('tears a page, restores it, fails without protection and compares, within 80 columns', async () => {
  const { status, stdout } = await demo();
  expect(status).toBe(0);
  expect(stdout).toMatch(/first touch .* 8,\d{3} bytes: a page image.*\n.*next touch .* \d{3} bytes: only the change/);
  expect(stdout).toMatch(/(██ )+▒▒( ░░)+\n/);
  expect(stdout).toMatch(/stored (\w{8}), computed (?!\1)\w{8}: the page is torn/);
  expect(prose(stdout)).toMatch(/300 of 300 acknowledged commits.*UNTORN_CORRUPT/);
  expect(stdout).toMatch(/none +1 +nowhere .* 300\n/);
  expect(stdout).toMatch(/full-page-writes +1 +log image .* 0\n/);
  expect(stdout).toMatch(/doublewrite +1 +staging file .* 0\n/);
  expect(stdout).toMatch(/atomic, 16 KiB unit +0 +no need .* 0\n/);
  expect(stdout).toMatch(/atomic, 4 KiB unit +refused/);
  expect(stdout.split('\n').filter((line) => line.length > 80)).toEqual([]);
});

test('shows the refusal of an atomic unit that is smaller than a page', async () => {
  const { status, stdout } = await demo('--protection', 'atomic', '--atomic-unit', '8192', '--page-size', '16384');
  expect(status).toBe(0);
  expect(stdout).toContain('UNTORN_ATOMIC_WRITES_UNAVAILABLE');
  expect(stdout).toMatch(/atomic, 8 KiB unit +refused/);
});

test.each([0, 2, 3, 999_999_999_999])('tears exactly the planned page with seed %d', async (seed) => {
  const run = await runSimulated({ ...setup, pageSize: seed % 2 ? 16384 : 8192, seed });
  expect(run.wreck.tornPages).toEqual([run.plan.page]);
  expect(run.outcome).toMatchObject({ commitsLost: 0, rowsWrong: 0, verified: true });
});

test('counts a loss against a protected run only', async () => {
  const unprotected = await runSimulated({ ...setup, protection: 'none' });
  expect(brokePromise(unprotected)).toBe(false);
  expect(brokePromise({ ...unprotected, setup })).toBe(true);
  expect(brokePromise({ setup, outcome: { commitsLost: 1, rowsWrong: 0, verified: true } })).toBe(true);
});

test.each([
  ['--atomic-unit', '5000'],
  ['--seed', 'x'],
  ['--real', '--atomic-unit', '4096'],
])('refuses %s %s', async (...args) => {
  expect(await demo(...args)).toMatchObject({ status: 2, stdout: '' });
});

test('kills a real writer and recovers its files', { timeout: 120_000 }, async () => {
  const { status, stdout } = await spawnCommand(['demo', '--real']).finished;
  expect(status).toBe(0);
  expect(prose(stdout)).toMatch(/SIGKILL.*the page is torn.*image in the log.*300 of 300.*UNTORN_CORRUPT/);
});
