import { join } from 'node:path';
import { expect, test } from 'vitest';
import { addBackupCommand } from '../../../cli/commands/backup.js';
import { addGetCommand } from '../../../cli/commands/get.js';
import { addPutCommand } from '../../../cli/commands/put.js';
import { addVerifyCommand } from '../../../cli/commands/verify.js';
import { addWalCommand } from '../../../cli/commands/wal.js';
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
