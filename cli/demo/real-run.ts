import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { SectorState } from '../../device/simulated/disk/tearing.js';
import { DATA } from '../../recovery/store-folder.js';
import { CommandFailure } from '../failure.js';
import type { WriterReport } from './real-writer.js';
import {
  examine,
  fateOf,
  type Run,
  reopen,
  runUnlessRefused,
  SECTOR_SIZE,
  type Setup,
  sectorPositions,
} from './run.js';
import { loadRows, makePlan, type Plan } from './workload.js';

/** Killing a process tears nothing, as the system finishes its writes. So the tear is made afterwards. */
export async function runReal(setup: Setup): Promise<Run> {
  const { protection, pageSize, seed } = setup;
  const options = { pageSize, protection };
  const folder = mkdtempSync(join(tmpdir(), 'untorn-demo-'));
  const dataPath = join(folder, DATA);
  try {
    return await runUnlessRefused(setup, async () => {
      loadRows(folder, options);
      const before = readFileSync(dataPath);
      const plan = makePlan(before, pageSize, seed);
      const { commits, bytesWritten } = await runAndKillWriter(folder, setup);
      const after = readFileSync(dataPath);
      const sectors = tear(after, before, plan, pageSize, commits.protection === 'atomic');
      writeFileSync(dataPath, after);
      const wreck = examine(after, plan, pageSize, sectors);
      return { plan, commits, bytesWritten, wreck, outcome: reopen(folder, options, plan) };
    });
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** The child is this very command, so it is found wherever and however the command itself was. */
async function runAndKillWriter(folder: string, { protection, pageSize, seed }: Setup): Promise<WriterReport> {
  const flags = ['--writer', folder, '--protection', protection, '--page-size', `${pageSize}`, '--seed', `${seed}`];
  const child = spawn(process.execPath, [...process.execArgv, process.argv[1], 'demo', ...flags], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  let output = '';
  child.stdout.setEncoding('utf8').on('data', (text: string) => {
    output += text;
    if (output.endsWith('\n')) child.kill('SIGKILL');
  });
  await once(child, 'close');
  if (!child.killed) throw new CommandFailure('The writing process ended before it could be killed.');
  return JSON.parse(output);
}

/** Puts old bytes back into the planned page. A disk with atomic writes would have kept all of the old page. */
function tear(now: Buffer, before: Buffer, plan: Plan, pageSize: number, atomic: boolean): SectorState[] {
  return sectorPositions(plan.page, pageSize).map((position) => {
    const fate = atomic ? 'old' : fateOf(position, plan, pageSize);
    const from = position + { old: 0, half: SECTOR_SIZE / 2, new: SECTOR_SIZE }[fate];
    before.copy(now, from, from, position + SECTOR_SIZE);
    return fate;
  });
}
