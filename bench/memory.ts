/**
 * How much memory a store of ten times its cache takes, in normal running and in recovery. Each is measured in a
 * process of its own, which is this file again. Usage: npm run bench:memory -- [cache size in MiB ...]
 */
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { KIB, MIB } from '../base/bytes.js';
import { Random } from '../base/random.js';
import { open, type Store } from '../src/index.js';
import { describeHardware } from './hardware.js';
import { formatNumber, formatTable } from './table.js';

const DEFAULT_CACHE_SIZES = ['4', '16', '64'];
const STORE_TO_CACHE = 10;
const VALUE_SIZE = 1000;
/** An open transaction may pass the cache, so these stay far below the smallest. */
const WRITES_PER_COMMIT = 25;
const PHASES = ['running', 'recovery'] as const;
type Phase = (typeof PHASES)[number];

/** In bytes. `retained` and `peak` are growth since just before the open. */
interface Measurement {
  store: number;
  log: number;
  retained: number;
  peak: number;
}

async function retainedBytes(): Promise<number> {
  // Buffers are freed a little after the collection that finds them dead.
  for (let round = 0; round < 3; round++) await sleep(10, globalThis.gc?.());
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

/** Fills the store in order, scans it, and then overwrites a quarter as many keys, at random. */
async function work(db: Store<string, Uint8Array>, keys: number): Promise<void> {
  const random = new Random(1);
  const value = random.fill(Buffer.alloc(VALUE_SIZE));
  const keyOf = (index: number): string => String(index).padStart(16, '0');
  const write = async (count: number, choose: (serial: number) => number): Promise<void> => {
    for (let serial = 0; serial < count; ) {
      await db.transaction(() => {
        for (const end = Math.min(count, serial + WRITES_PER_COMMIT); serial < end; serial++) {
          db.putSync(keyOf(choose(serial)), value);
        }
      });
    }
  };
  await write(keys, (serial) => serial);
  let scanned = 0;
  for (const found of db.values()) scanned += found.length;
  if (scanned !== keys * VALUE_SIZE) throw new Error(`The scan gave ${scanned} bytes for ${keys} keys`);
  await write(keys / 4, () => random.below(keys));
  await db.flush();
}

async function measureHere(phase: Phase, folder: string, cacheSize: number): Promise<never> {
  const before = { retained: await retainedBytes(), resident: process.memoryUsage.rss() };
  // With no checkpoints by time, the log that recovery reads is as long on a slow disk as on a fast one.
  const checkpoint = { interval: 2 ** 31 };
  const db = open(folder, { cacheSize, checkpoint, valueEncoding: 'binary', durability: 'relaxed' });
  if (phase === 'running') await work(db, Math.ceil((STORE_TO_CACHE * cacheSize) / VALUE_SIZE));
  const retained = (await retainedBytes()) - before.retained;
  const peak = process.resourceUsage().maxRSS * KIB - before.resident;
  const { pages, pageSize, wal, recovery } = db.stats();
  const log = phase === 'running' ? wal.bytes : recovery.logBytes;
  writeSync(1, JSON.stringify({ store: pages * pageSize, log, retained, peak } satisfies Measurement));
  // The store stays open, for the next phase to recover.
  process.exit(0);
}

function measureInChild(phase: Phase, folder: string, cacheSize: number): Measurement {
  const args = [...process.execArgv, '--expose-gc', fileURLToPath(import.meta.url), phase, folder, String(cacheSize)];
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { encoding: 'utf8' });
  if (status !== 0) throw new Error(`The measurement of ${phase} failed: ${stderr}`);
  return JSON.parse(stdout);
}

function rowsFor(cacheSize: number): string[][] {
  const folder = mkdtempSync(join(tmpdir(), 'untorn-memory-'));
  try {
    return PHASES.map((phase) => {
      const { store, log, retained, peak } = measureInChild(phase, folder, cacheSize);
      const figures = [cacheSize, store, log, retained, retained - cacheSize, peak, peak - cacheSize];
      return [phase, ...figures.map((bytes) => formatNumber(bytes / MIB, 1))];
    });
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

function report(cacheSizes: number[]): void {
  const header = ['MiB', 'Cache', 'Store', 'Log', 'Retained', 'Over cache', 'Peak resident', 'Over cache'];
  console.log(`${formatTable(header, cacheSizes.flatMap(rowsFor))}

Log: written, or read by recovery. Retained: the heap and all buffers, after a forced collection.
Both memory figures are growth since just before the open.
${describeHardware(tmpdir())}`);
}

const args = process.argv.slice(2);
const phase = PHASES.find((name) => name === args[0]);
if (phase !== undefined) {
  await measureHere(phase, args[1], Number(args[2]));
} else if (args.every((size) => /^[1-9]\d{0,3}$/.test(size))) {
  report((args.length > 0 ? args : DEFAULT_CACHE_SIZES).map((size) => Number(size) * MIB));
} else {
  console.error('Usage: npm run bench:memory -- [cache size in MiB, 1 to 9999 ...]');
  process.exitCode = 2;
}
