// Terminates worker threads at every moment of their first open, then runs the program in one.
import { once } from 'node:events';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { open } from 'untorn';
import { runStep } from './program.cjs';

const ROUNDS = 60;

if (isMainThread) {
  for (let round = 0; process.env.TRIAL_STEP === 'work' && round < ROUNDS; round++) {
    const worker = new Worker(new URL(import.meta.url), { workerData: `${process.env.TRIAL_FOLDER}/cut-${round}` });
    await once(worker, 'message');
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, round / 2);
    await worker.terminate();
  }
  new Worker(new URL(import.meta.url));
} else if (workerData) {
  parentPort.postMessage('opening');
  // Large, so that it starts the I/O threads.
  await open(workerData).put('a', new Uint8Array(2 << 20));
} else {
  await runStep(open);
}
