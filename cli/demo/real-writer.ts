/** The child process of `demo --real`. It commits, starts a checkpoint, reports, and waits there to be killed. */
import { readFileSync, writeSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { Device, Operation, Queue } from '../../device/device.js';
import { fileSystem } from '../../device/real/file-system.js';
import { DATA } from '../../recovery/store-folder.js';
import { FAILED } from '../failure.js';
import type { Setup } from './run.js';
import { type Commits, commitAll, makePlan, openDemoStore } from './workload.js';

const STANDARD_OUTPUT = 1;
/** A writer whose parent has gone ends by itself after this long. */
const PATIENCE = 30_000;

export interface WriterReport {
  commits: Commits;
  bytesWritten: number;
}

export async function writeUntilKilled(folder: string, { protection, pageSize, seed }: Setup): Promise<void> {
  const plan = makePlan(readFileSync(join(folder, DATA)), pageSize, seed);
  const device = stoppingAtDataSync(() => {
    const { written } = store.stats();
    const report: WriterReport = { commits, bytesWritten: commits.logBytes + written.data + written.doublewrite };
    writeSync(STANDARD_OUTPUT, `${JSON.stringify(report)}\n`);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, PATIENCE);
    process.exit(FAILED);
  });
  const store = openDemoStore(folder, { device, pageSize, protection });
  const commits = commitAll(store, plan);
  await store.checkpoint();
}

/** The file system, which calls `stop` when pages have been written and are about to be synced. */
function stoppingAtDataSync(stop: () => never): Device {
  const volume = fileSystem.connect();
  const syncsData = (step: Operation): boolean => step.kind === 'sync' && basename(step.file.path) === DATA;
  const watched = (queue: Queue): Queue => {
    const submit = queue.submit.bind(queue);
    queue.submit = (job) => {
      if (!job.some(syncsData)) return submit(job);
      queue.run([]);
      return stop();
    };
    return queue;
  };
  const createQueue = volume.createQueue.bind(volume);
  volume.createQueue = (...args) => watched(createQueue(...args));
  return { connect: () => volume };
}
