import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { expect, test } from 'vitest';
import { fileWith, newPath, storeWith, untorn } from './data-commands.js';
import { NODE_ARGUMENTS, spawnCommand } from './run-command.js';

test.each([
  ['a quote that is not closed', 'a,b\n1,2\n3,"x\n', '4,Ж\n', /line 3: .*--no-quotes.* 1 row is already stored/],
  ['a JSON row of 300 MiB', '{"a":1}\n{"a":"', 'xx', /line 2: .*max-old-space-size.* 1 row is already stored/],
])('refuses %s before a small heap is full', async (_, start, filler, message) => {
  const { child, finished } = spawnCommand(['import', newPath(), '-'], ['--max-old-space-size=128']);
  const mebibyte = Buffer.from(filler.repeat((1 << 20) / Buffer.byteLength(filler)));
  Readable.from([start, ...Array(300).fill(mebibyte)]).pipe(child.stdin.on('error', () => {}));
  expect(await finished).toMatchObject({ status: 1, stderr: expect.stringMatching(message) });
});

test.skipIf(!existsSync('/proc/self/io'))('writes in proportion to the rows when keys come in no order', async () => {
  const written = () => Number(/wchar: (\d+)/.exec(readFileSync('/proc/self/io', 'utf8'))[1]);
  async function cost(count) {
    const key = (n) => createHash('md5').update(`${n}`).digest('hex');
    const file = fileWith(
      Array.from({ length: count }, (_, n) => `{"k":"${key(n)}","v":"${'v'.repeat(800)}"}\n`).join(''),
    );
    const before = written();
    expect((await untorn('import', newPath(), file, '--key', 'k')).status).toBe(0);
    return written() - before;
  }
  expect((await cost(80_000)) / (await cost(8000))).toBeLessThan(12);
});

test.each(['export', 'dump', 'scan'])('%s fails when it meets a damaged page halfway', async (command) => {
  const store = await storeWith((db) =>
    Array.from({ length: 300 }, (_, n) => db.putSync(`${n}`, `row ${n} `.repeat(20))),
  );
  const data = readdirSync(store)
    .map((name) => join(store, name))
    .find((path) => statSync(path).isFile() && readFileSync(path).includes('row 55 '));
  const bytes = readFileSync(data);
  bytes[bytes.indexOf('row 55 ')] ^= 1;
  writeFileSync(data, bytes);
  expect(await untorn(command, store)).toMatchObject({ status: 1, stderr: expect.stringMatching(/UNTORN_CORRUPT/) });
});

test.skipIf(process.platform === 'win32')('fails when a file takes only part of the last write', async () => {
  const store = await storeWith((db) => db.putSync('k', 'v'.repeat(30_000)));
  const script = 'ulimit -f 16; exec "$@" > "$0"';
  const args = ['-c', script, fileWith(''), process.execPath, ...NODE_ARGUMENTS, 'export', store];
  const { status, stderr } = spawnSync('sh', args, {
    encoding: 'utf8',
    env: { ...process.env, TSX_DISABLE_CACHE: '1' },
  });
  expect({ status, stderr }).toEqual({ status: 1, stderr: expect.stringMatching(/Cannot write to standard output/) });
});

test('reads with a small cache', async () => {
  const { stdout } = await untorn('stats', await storeWith(() => {}), '--json');
  expect(JSON.parse(stdout).cache.size).toBe(16 * 1024 * 1024);
});
