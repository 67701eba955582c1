import assert from 'node:assert/strict';
import { once } from 'node:events';
import { isMainThread, Worker, workerData } from 'node:worker_threads';
import { open } from 'untorn';

if (isMainThread) {
  const held = open('./held');
  const folders = ['./thread-1', './thread-2'];
  const workers = folders.map((folder) => new Worker(new URL(import.meta.url), { workerData: folder }));
  assert.deepEqual(await Promise.all(workers.map((worker) => once(worker, 'exit'))), [[0], [0]]);
  for (const folder of folders) assert.equal(open(folder, { readOnly: true }).count(), 100);
  await held.close();
  console.log('ok');
} else {
  assert.throws(() => open('./held'), { code: 'UNTORN_LOCKED' });
  const db = open(workerData);
  await Promise.all(Array.from({ length: 100 }, (_, i) => db.put(`key ${i}`, { i })));
  await db.close();
}
