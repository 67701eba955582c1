import { expect, test } from 'vitest';
import { storeWith, untorn } from '../data-commands.js';

test.each([
  [[], 'a\t0\nb1\t1\nb2\t2\nc\t3\n'],
  [['--prefix', 'b'], 'b1\t1\nb2\t2\n'],
  [['--gt', 'a', '--lte', 'b2', '--keys'], 'b1\nb2\n'],
  [['--gte', 'b1', '--lt', 'c', '--reverse', '--limit', '1'], 'b2\t2\n'],
  [['--prefix', 'b', '--count'], '2\n'],
  [['--limit', '1', '--json'], '{"key":"a","value":0}\n'],
  [['--prefix', 'z'], ''],
])('scans with %j', async (flags, stdout) => {
  const store = await storeWith((db) => ['a', 'b1', 'b2', 'c'].map((key, index) => db.putSync(key, index)));
  expect(await untorn('scan', store, ...flags)).toEqual({ status: 0, stdout, stderr: '' });
});

test('takes a prefix of ordered keys as whole elements', async () => {
  const keys = [
    ['a', 10],
    ['a', 9],
    ['ab', 1],
  ];
  const store = await storeWith((db) => keys.map((key) => db.putSync(key, 0)), { keyEncoding: 'ordered' });
  expect((await untorn('scan', store, '--prefix', 'a', '--keys')).stdout).toBe('["a",9]\n["a",10]\n');
});

test.each([
  ['scan'],
  ['scan', '--json'],
  ['scan', '--tree', 'text'],
  ['export'],
  ['dump', '--print'],
  ['stats'],
  ['stats', '--json'],
])('shows stored control characters escaped in %s %s', async (command, ...flags) => {
  const hostile = 'x\u001b[2J\u009b\u007f\r\u202e';
  const store = await storeWith((db) => {
    db.putSync(hostile, { [hostile]: hostile });
    db.putSync('set', new Set([hostile]));
    db.tree('text', { valueEncoding: 'utf8' }).putSync(hostile, hostile);
    db.tree(hostile);
  });
  const { stdout } = await untorn(command, store, ...flags);
  expect(stdout).toMatch(/x\\(u00)?1b\[2J/);
  expect(stdout.replace(/[\n\t]/g, '')).not.toMatch(/[\p{Cc}\u202e]/u);
});
