import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { addBackupCommand } from '../../../cli/commands/backup.js';
import { addDumpCommand } from '../../../cli/commands/dump.js';
import { addExportCommand } from '../../../cli/commands/export.js';
import { addGetCommand } from '../../../cli/commands/get.js';
import { addPutCommand } from '../../../cli/commands/put.js';
import { addVerifyCommand } from '../../../cli/commands/verify.js';
import { addWalCommand } from '../../../cli/commands/wal.js';
import { runProgram } from '../../../cli/program.js';
import { open } from '../../../src/index.js';
import { runCommand, scratchFolder } from '../run-command.js';

const COMMANDS = [addBackupCommand, addGetCommand, addPutCommand, addVerifyCommand, addWalCommand];
const untorn = (...args: string[]) => runCommand(COMMANDS, args);

test('reads, writes, verifies and backs up a store that a program shares', async () => {
  const [store, copy] = ['store', 'copy'].map((name) => join(scratchFolder(), name));
  await using db = open(store, { shared: true });
  db.putSync('a', 1);
  expect((await untorn('get', store, 'a')).stdout).toBe('1\n');
  expect(await untorn('put', store, 'b', '2')).toMatchObject({ status: 0 });
  expect(db.has('b')).toBe(true);
  expect(await untorn('verify', store)).toMatchObject({ status: 0 });
  expect(await untorn('backup', store, copy)).toMatchObject({ status: 0 });
  expect((await untorn('get', copy, 'a')).stdout).toBe('1\n');
});

/** Runs a command, and `action` when it first prints. */
async function interrupted(args: string[], action: () => void) {
  const output = { stdout: '', stderr: '' };
  const actions = [action];
  const spies = (['stdout', 'stderr'] as const).map((name) =>
    vi.spyOn(process[name], 'write').mockImplementation((data, ...rest) => {
      output[name] += data;
      actions.pop()?.();
      rest.find((argument) => typeof argument === 'function')?.();
      return true;
    }),
  );
  await runProgram(args, [addExportCommand, addDumpCommand]).finally(() => spies.map((spy) => spy.mockRestore()));
  process.exitCode = 0;
  return output;
}

test.each([['export'], ['dump', '--print']])('`%s` gives one moment of a store that changes', async (...command) => {
  const store = scratchFolder();
  await using db = open(store, { shared: true, valueEncoding: 'utf8', snapshotBudget: 65_536 });
  const fill = (letter: string) =>
    db.batchSync(Array.from({ length: 2000 }, (_, i) => ({ type: 'put', key: `k${i}`, value: letter.repeat(1000) })));
  fill('x');
  db.putSync('z', 'only once');
  const moved = await interrupted([...command, store], () =>
    db.transactionSync(() => [db.putSync('a', db.get('z')), db.deleteSync('z')]),
  );
  expect(moved.stdout.match(/only once/g)).toHaveLength(1);
  expect((await interrupted([...command, store], () => fill('y'))).stderr).toMatch(/untorn backup/);
});

test('does not inspect files that sharers are changing', async () => {
  const store = scratchFolder();
  const db = open(store, { shared: true });
  expect(await untorn('wal', store)).toMatchObject({ status: 1, stderr: expect.stringContaining('at rest') });
  await db.close();
  expect(await untorn('wal', store)).toMatchObject({ status: 0 });
});

test.each([false, true])('says what to do about a program that does not share (once shared: %s)', async (shared) => {
  const store = scratchFolder();
  await open(store, { shared }).close();
  await using _owner = open(store);
  expect(await untorn('get', store, 'a')).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/does not share it.*`shared: true`.*UNTORN_LOCKED/),
  });
});
