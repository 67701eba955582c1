import { stripVTControlCharacters } from 'node:util';
import { expect, onTestFinished, test, vi } from 'vitest';
import { newPath, storeWith, untorn } from './data-commands.js';
import { fixturePath } from './input/reading.js';
import { runCommand, spawnCommand } from './run-command.js';

function pretendTerminal(stream: NodeJS.WriteStream, noColour?: string) {
  const before = stream.isTTY;
  stream.isTTY = true;
  vi.stubEnv('TERM', 'xterm').stubEnv('NO_COLOR', noColour);
  onTestFinished(() => {
    stream.isTTY = before;
    vi.unstubAllEnvs();
  });
}

test.each([[[]], [['frobnicate']], [['get']], [['scan', 's', '--limit', '-1']], [['verify', 's', '--\u001b[2J']]])(
  'ends %j with status 2 and a message that is safe to show',
  async (args) => {
    const { status, stdout, stderr } = await untorn(...args);
    expect({ status, stdout }).toEqual({ status: 2, stdout: '' });
    expect(stderr).toMatch(/usage/i);
    expect(stderr).not.toContain('\u001b');
  },
);

test('prints help and the version as results', async () => {
  expect(await untorn('import', '--help')).toMatchObject({ status: 0, stdout: expect.stringMatching(/--key/) });
  expect(await untorn('--version')).toMatchObject({ status: 0, stdout: expect.stringMatching(/^\d+\.\d+\.\d+\n$/) });
});

test('shows the stack of an error that is a bug', async () => {
  const addBuggy = (program) => program.command('buggy').action(() => JSON.parse('null').field);
  expect(await runCommand([addBuggy], ['buggy'])).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/\n +at /),
  });
});

test.each([
  [undefined, true],
  ['1', false],
])('on a terminal with NO_COLOR=%s, colour is %s', async (noColour, coloured) => {
  const store = await storeWith(() => {});
  pretendTerminal(process.stdout, noColour);
  const { stdout } = await untorn('verify', store);
  expect(stdout !== stripVTControlCharacters(stdout)).toBe(coloured);
});

test('draws progress on standard error when that is a terminal', async () => {
  pretendTerminal(process.stderr);
  const { stdout, stderr } = await untorn('import', newPath(), fixturePath('places.csv'));
  expect(stderr).toMatch(/Importing █+ 100% 5 rows/);
  expect(stdout).toMatch(/^Imported 5 rows[^\n]*\n$/);
});

test('ends quietly when the pipe is closed', async () => {
  const store = await storeWith((db) => Array.from({ length: 5000 }, (_, n) => db.putSync(`${n}`, 'v'.repeat(1000))));
  const { child, finished } = spawnCommand(['export', store]);
  child.stdout.once('data', () => child.stdout.destroy());
  const { status, stdout, stderr } = await finished;
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  expect(stdout.length).toBeLessThan(5000 * 1000);
});

test('ends at a broken row without waiting for standard input to close', async () => {
  const { child, finished } = spawnCommand(['import', newPath(), '-']);
  child.stdin.write('{"a":1}\n{"a":}\n');
  expect(await finished).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/standard input, line 2: .*1 row is/),
  });
});
