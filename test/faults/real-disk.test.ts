import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { Random } from '../../base/random.js';
import { PROTECTION_NAMES } from '../../engine/disk/protection.js';
import { type OpenOptions, open } from '../../src/index.js';
import { mountForTest } from '../support/mounts.js';
import { scratchFolder, skipWithoutStrace } from '../support/real-device.js';
import { childProcesses, start } from './child-process.js';
import { checkHistory, commitSync, key } from './history.js';
import { closeNow, failure, SMALLEST_CACHE } from './simulated-store.js';

const MIB = 2 ** 20;
const { run, commandFor } = childProcesses();

/** Commits in both ways, and prints each commit's number once it is acknowledged, or the code of the failure. */
function writer(options: OpenOptions) {
  return `
    say(0);
    try {
      const db = open(folder, ${JSON.stringify(options)});
      for (let n = lastCommit(db) + 1; n < 20_000; say(n++)) {
        if (n % 20 < 10) db.batchSync(operationsOf(n));
        else await db.batch(operationsOf(n));
      }
    } catch (error) {
      say(error.code);
    }`;
}

it.for(PROTECTION_NAMES)('SIGKILL at random moments loses no commit under %s', async (protection, context) => {
  const folder = join(protection === 'atomic' ? mountForTest(context, 'xfs').path : scratchFolder(), 'store');
  const options = { protection, cacheSize: SMALLEST_CACHE, checkpoint: { interval: 200, maxWalSize: MIB } };
  const random = new Random(PROTECTION_NAMES.indexOf(protection));
  let known = 0;
  for (let round = 0; round < 3; round++) {
    const { child, output, ended, spoke } = start(commandFor(writer(options), folder));
    const acknowledged = () => Math.max(known, ...output.stdout.split('\n').map(Number));
    await spoke;
    // Every other kill comes during the creation, or during the recovery from the kill before.
    const target = round % 2 === 1 ? known + random.between(30, 90) : 0;
    await expect.poll(acknowledged, { interval: 2, timeout: 60_000 }).toBeGreaterThanOrEqual(target);
    await sleep(random.below(25));
    child.kill('SIGKILL');
    expect(await ended).toBe('SIGKILL');
    known = acknowledged();

    // The store itself is left for the next child to recover.
    const copy = join(scratchFolder(), 'copy');
    if (existsSync(folder)) cpSync(folder, copy, { recursive: true });
    try {
      const db = open(copy);
      known = checkHistory(db, known, known + 1);
      closeNow(db);
    } catch (error) {
      // Linux may stop a killed process's write between two pages of memory, and that is a tear too.
      if (protection !== 'none') throw error;
      return expect(error).toEqual(failure('CORRUPT', 'is torn'));
    }
  }
  expect(known).toBeGreaterThanOrEqual(30);
});

describe('a disk that really fills', () => {
  function fillAndCheck(folder: string, options: OpenOptions, wrapper: string[], makeRoom: () => void) {
    const { status, stdout, stderr } = run(writer({ cacheSize: SMALLEST_CACHE, ...options }), folder, wrapper);
    const [acknowledged, code] = stdout.split('\n').slice(-2);
    expect({ status, stderr, code }).toEqual({ status: 0, stderr: '', code: 'UNTORN_DISK_FULL' });
    expect(Number(acknowledged)).toBeGreaterThan(0);
    makeRoom();
    const db = open(folder, options);
    checkHistory(db, Number(acknowledged), Number(acknowledged) + 1);
    checkHistory(db, commitSync(db));
    closeNow(db);
  }

  it.for([
    ['ext4', 'full-page-writes'],
    ['tmpfs', 'doublewrite'],
  ] as const)('gives UNTORN_DISK_FULL and keeps every acknowledged commit: %s, %s', ([kind, protection], context) => {
    const { path } = mountForTest(context, kind, 20 * MIB);
    writeFileSync(join(path, 'ballast'), Buffer.alloc(12 * MIB));
    fillAndCheck(join(path, 'store'), { protection }, [], () => rmSync(join(path, 'ballast')));
  });

  it('does the same at a file size limit', (context) => {
    context.skip(process.platform === 'win32', 'there is no ulimit');
    fillAndCheck(scratchFolder(), {}, ['sh', '-c', 'ulimit -f 601 && exec "$@"', 'sh'], () => {});
  });
});

it("a killed writer under 'atomic' on XFS flagged every write to data, and recovers there and elsewhere", async (context) => {
  skipWithoutStrace(context);
  const folder = join(mountForTest(context, 'xfs').path, 'store');
  const elsewhere = join(mountForTest(context, 'tmpfs', 256 * MIB).path, 'store');
  const [data, trace] = [join(folder, 'data'), join(scratchFolder(), 'trace')];
  const strace = [
    'strace',
    '-f',
    '--seccomp-bpf',
    '-qq',
    '-o',
    trace,
    '-P',
    data,
    '-e',
    'trace=/write',
    '-e',
    'signal=none',
  ];
  const row = (index: number) => ({ id: key((index * 7919) % 100_003), text: String(index).padEnd(2000) });
  // The small cache has it write pages all the time. It then waits for the kill.
  const script = `
    const db = open(folder, { protection: 'atomic', cacheSize: 1 << 20 });
    for (let index = 0; index < 2000; index++) {
      const id = key((index * 7919) % 100_003);
      db.put(id, { id, text: String(index).padEnd(2000) });
      if (index % 100 === 0) await db.flush();
    }
    say(process.pid);
    setTimeout(() => {}, 60_000);`;
  const { output, ended, spoke } = start([...strace, ...commandFor(script, folder)]);
  await spoke;
  expect(output.stderr).toBe('');
  process.kill(Number.parseInt(output.stdout, 10), 'SIGKILL');
  await ended;

  const writes = readFileSync(trace, 'utf8').match(/^.*write\w*\(.*\n/gm) ?? [];
  expect(writes.length).toBeGreaterThan(100);
  // An older strace prints the flag as a number.
  expect(writes.filter((line) => !/pwritev2\(.*iov_len=8192\}\], 1, \d+, (RWF_ATOMIC|0x40\b)/.test(line))).toEqual([]);

  cpSync(folder, elsewhere, { recursive: true });
  const [here, there] = [folder, elsewhere].map((path) => {
    const db = open(path, { protection: 'auto' });
    const found = { ...db.stats(), ...db.verify(), rows: [...db.values()] };
    closeNow(db);
    return found;
  });
  expect(here).toMatchObject({ protection: 'atomic', ok: true, recovery: { ran: true, imagesRestored: 0 } });
  expect(there).toMatchObject({ protection: 'full-page-writes', ok: true, recovery: { ran: true } });
  expect(here.entries).toBeGreaterThan(1000);
  const prefix = Array.from({ length: here.entries }, (_, index) => row(index)).sort((a, b) => (a.id < b.id ? -1 : 1));
  expect(here.rows).toEqual(prefix);
  expect(there.rows).toEqual(prefix);
});
