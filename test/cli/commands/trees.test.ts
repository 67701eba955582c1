import { expect, test } from 'vitest';
import { contentsOf, newPath, storeWith, untorn } from '../data-commands.js';
import { spawnCommand } from '../run-command.js';

const BINARY = { keyEncoding: 'binary', valueEncoding: 'binary' };
const withUsers = () => storeWith((db) => db.tree('users', { valueEncoding: 'json' }).putSync('ada', 1));
const withLetters = () => storeWith((db) => ['a', 'b1', 'b2', 'c'].map((key) => db.putSync(key, 0)));
const keysOf = async (store) => (await contentsOf(store)).entries.map(([key]) => key);

test('lists the trees, and drops one', async () => {
  const store = await withUsers();
  expect((await untorn('trees', store)).stdout).toMatch(/\n\(main\) +utf8 +msgpack +0\nusers +utf8 +json +1\n$/);
  expect(await untorn('drop', store, 'users')).toEqual({ status: 0, stdout: '', stderr: '' });
  expect(JSON.parse((await untorn('trees', store, '--json')).stdout)).toEqual([
    { name: '', keyEncoding: 'utf8', valueEncoding: 'msgpack', entries: 0 },
  ]);
  expect(await untorn('drop', store, 'users')).toMatchObject({ status: 1, stderr: expect.stringMatching(/no tree/) });
});

test.each([
  [0, ['scan']],
  [1, ['get', 'ada']],
  [1, ['delete', 'ada']],
])('ends with %i and points to the named trees when %j finds nothing', async (status, [command, ...args]) => {
  const result = await untorn(command, await withUsers(), ...args);
  expect(result).toEqual({ status, stdout: '', stderr: expect.stringMatching(/main tree.*--tree.*"users"/) });
});

test.each([
  [
    ['--prefix', 'b'],
    ['a', 'c'],
  ],
  [
    ['--gt', 'a', '--lte', 'b1'],
    ['a', 'b2', 'c'],
  ],
  [['--all'], []],
])('deletes the range %j', async (flags, left) => {
  const store = await withLetters();
  expect((await untorn('delete', store, ...flags)).stdout).toMatch(`Deleted ${4 - left.length} key`);
  expect(await keysOf(store)).toEqual(left);
});

test.each([[[]], [['a', '--prefix', 'b']], [['--all', '--lt', 'b']], [['--prefix', '']]])(
  'deletes nothing with %j',
  async (args) => {
    const store = await withLetters();
    expect((await untorn('delete', store, ...args)).status).toBe(2);
    expect(await keysOf(store)).toHaveLength(4);
  },
);

test('types and shows a binary tree as text', async () => {
  const value = Buffer.concat([Buffer.from('é\n\u001b'), Buffer.of(0xff, 0xc3)]);
  const store = await storeWith((db) => db.putSync(Buffer.from('zürich'), value), BINARY);
  expect((await untorn('scan', store, '--text', '--prefix', 'zü')).stdout).toBe('zürich\té\\n\\u001b\\xff\\xc3\n');
  expect((await untorn('get', store, 'zürich', '--text')).stdout).toBe('é\\n\\u001b\\xff\\xc3\n');
  expect((await untorn('get', store, 'zürich')).stderr).toMatch(/--text/);
  expect((await untorn('delete', store, 'zürich', '--text')).status).toBe(0);
});

test.each([
  [[], '{"a":1}\n', { a: 1 }],
  [['--value-encoding', 'binary'], Buffer.of(0, 255), Buffer.of(0, 255)],
])('puts a value from standard input with %j', async (flags, input, value) => {
  const store = newPath();
  const { child, finished } = spawnCommand(['put', store, 'k', '--stdin', ...flags]);
  child.stdin.end(input);
  expect((await finished).status).toBe(0);
  expect((await contentsOf(store)).entries).toEqual([['k', value]]);
});

test.each(['', Buffer.of(255)])('keeps the old value when standard input is %j', async (input) => {
  const store = await storeWith((db) => db.putSync('k', 1));
  const { child, finished } = spawnCommand(['put', store, 'k', '--stdin']);
  child.stdin.end(input);
  expect(await finished).toMatchObject({ status: 1, stderr: expect.stringMatching(/Standard input is/) });
  expect((await contentsOf(store)).entries).toEqual([['k', 1]]);
});
