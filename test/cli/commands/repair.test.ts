import { cpSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { addPageCommand, quoteBytes } from '../../../cli/commands/page.js';
import { addSalvageCommand } from '../../../cli/commands/salvage.js';
import { addWalCommand } from '../../../cli/commands/wal.js';
import { open } from '../../../src/index.js';
import { runCommand, scratchFolder } from '../run-command.js';

const untorn = (...args) => runCommand([addWalCommand, addPageCommand, addSalvageCommand], args);

/** A closed store, and a copy taken while it was open, which is what a crash leaves. */
async function stores() {
  const folder = scratchFolder();
  const [closed, crashed, to] = ['closed', 'crashed', 'to'].map((name) => join(folder, name));
  const store = open(closed, { valueEncoding: 'utf8' });
  for (const key of ['first', 'second', 'third', '\x1b[2Jlast']) store.putSync(key, `value of ${key}`);
  cpSync(closed, crashed, { recursive: true });
  await store.close();
  return { closed, crashed, to };
}

function flip(path, find) {
  const bytes = readFileSync(path);
  bytes[bytes.indexOf(find)] ^= 1;
  writeFileSync(path, bytes);
}

const filesIn = (folder) =>
  readdirSync(folder, { recursive: true }).map((name) => {
    const path = join(folder, name);
    return [name, statSync(path).isFile() && readFileSync(path, 'hex')];
  });

test('wal lists the records of a crashed store, escaped, and no command changes it', async () => {
  const { crashed, to } = await stores();
  rmSync(join(crashed, 'lock'));
  const before = filesIn(crashed);
  const { status, stdout } = await untorn('wal', crashed);
  expect(status).toBe(0);
  expect(stdout).toMatch(/image +3 .*kind leaf/);
  expect(stdout).toContain('slot 0, key "\\x1b[2Jlast"');
  expect((await untorn('page', crashed, '3')).stdout).toContain('was not closed');
  expect(await untorn('salvage', crashed, to)).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('4 entries'),
  });
  expect(filesIn(crashed)).toEqual(before);
});

test('wal --stats adds up to the length of the log', async () => {
  const { crashed } = await stores();
  const records = (await untorn('wal', crashed, '--json')).stdout.trim().split('\n').map(JSON.parse);
  const { types, total } = JSON.parse((await untorn('wal', crashed, '--stats', '--json')).stdout);
  expect(total.recordBytes + total.imageBytes).toBe(records.at(-1).lsn);
  expect(types.find(({ type }) => type === 'insert')).toMatchObject({ count: 4, imageBytes: 0 });
  expect((await untorn('wal', crashed, '--stats')).stdout).toMatch(/total +5 .*100\.0%/);
});

test('wal names damage and goes on past it, and salvage says that commits were lost', async () => {
  const { crashed, to } = await stores();
  flip(join(crashed, 'wal', '0000000001.wal'), 'value of second');
  const { status, stdout } = await untorn('wal', crashed);
  expect(status).toBe(1);
  expect(stdout).toMatch(/"first".*\nThe log is damaged .* wal\/0000000001\.wal.*\n.*"third"/);
  const salvaged = await untorn('salvage', crashed, to);
  expect(salvaged).toMatchObject({ status: 1, stdout: expect.stringContaining('part of a transaction') });
});

test('wal takes a bad last frame for a torn tail, and says that a closed store has no log', async () => {
  const { closed, crashed } = await stores();
  flip(join(crashed, 'wal', '0000000001.wal'), 'value of \x1b');
  expect(await untorn('wal', crashed)).toMatchObject({ status: 0, stdout: expect.not.stringContaining('last') });
  expect(await untorn('wal', closed)).toMatchObject({ status: 0, stderr: expect.stringContaining('no log') });
});

test('page shows the header, both checksums and the cells of a damaged page', async () => {
  const { closed } = await stores();
  expect(await untorn('page', closed, '3')).toMatchObject({ status: 0, stdout: expect.stringContaining('is intact') });
  flip(join(closed, 'data'), 'value of third');
  const { status, stdout } = await untorn('page', closed, '3');
  expect(status).toBe(1);
  expect(stdout).toMatch(/torn or damaged[\s\S]*stored (\w{8}), computed (?!\1)[\s\S]*leaf[\s\S]*"walue of third"/);
  expect(stdout).not.toContain('\x1b');
  const report = JSON.parse((await untorn('page', closed, '3', '--json')).stdout);
  expect(report).toMatchObject({ ok: false, header: { kind: 'leaf', count: 4, valueEncoding: 'utf8' } });
});

test('page and wal refuse what is not there', async () => {
  const { closed, to } = await stores();
  expect(await untorn('page', closed, '4')).toMatchObject({ status: 1, stderr: expect.stringContaining('0 to 3') });
  expect((await untorn('page', closed, 'x')).status).toBe(2);
  expect((await untorn('wal', to)).stderr).toContain('UNTORN_NOT_FOUND');
});

test('salvage exits with 1 and names the keys of a lost leaf', async () => {
  const { closed, to } = await stores();
  flip(join(closed, 'data'), 'value of third');
  const { status, stdout } = await untorn('salvage', closed, to, '--json');
  expect(status).toBe(1);
  expect(JSON.parse(stdout).trees).toMatchObject([{ entries: 0, lostRanges: [{ gte: '', lt: null, page: 3 }] }]);
  expect((await untorn('salvage', closed, `${to}2`)).stdout).toContain('lost with page 3: all keys');
});

test('stored bytes are quoted so that they can be told apart', () => {
  expect(quoteBytes(Buffer.from('Tromsø "\\\n\u009b'))).toBe('"Tromsø \\"\\\\\\x0a\\u009b"');
  expect(quoteBytes(Buffer.from([0xff, 0x41, 0]))).toBe('"\\xffA\\x00"');
  expect(quoteBytes(Buffer.from('øøø'), 3)).toBe('"ø"… (6 bytes)');
});
