import { expect, it } from 'vitest';
import { scratchFolder } from '../support/real-device.js';
import { childProcesses } from './child-process.js';

const { run } = childProcesses();

/** Runs a script that says figures of `growth()`: the MiB of heap and buffers kept since `mark()`. */
function measure(script: string) {
  const prelude = `
    import { setFlagsFromString } from 'node:v8';
    import { runInNewContext } from 'node:vm';
    setFlagsFromString('--expose-gc');
    setFlagsFromString('--no-concurrent-array-buffer-sweeping');
    const collect = runInNewContext('gc');
    const held = () => { collect(); collect(); const { heapUsed, arrayBuffers } = process.memoryUsage(); return heapUsed + arrayBuffers; };
    let start = 0;
    const mark = () => { start = held(); };
    const growth = () => say((held() - start) / 2 ** 20);
    const db = open(folder, { cacheSize: 2 ** 20, valueEncoding: 'binary' });
    const large = Buffer.alloc(2 ** 26);
    await db.put('first', large.subarray(0, 2 ** 21));
    await db.checkpoint();`;
  const { stdout, stderr } = run(`${prelude}${script}; await db.close();`, scratchFolder());
  expect(stderr).toBe('');
  return stdout.split('\n').map(Number);
}

it.each([
  "db.delete('k')",
  "db.deleteRange({ prefix: 'k' })",
  "db.dropTree('k')",
  'db.transaction(() => ({ i }))',
  "db.transaction(() => db.delete('k'))",
])('%s inside a transaction holds no memory', (call) => {
  const [held] = measure(`db.transactionSync(() => { mark(); for (let i = 0; i < 60_000; i++) ${call}; growth(); })`);
  expect(held).toBeLessThan(3);
});

it.each([
  ['commits', "db.putSync('k', large)"],
  ['is rolled back', "codeOf(() => db.transactionSync(() => { db.putSync('k', large); throw 0; }))"],
  [
    'fails in a batch',
    "codeOf(() => db.batchSync([{ type: 'put', key: 'k', value: large }, { type: 'put', key: 0 }]))",
  ],
])('the buffers of a large write are given back when it %s', (_, write) => {
  const [held] = measure(`mark(); ${write}; await new Promise((go) => setTimeout(go, 100)); growth()`);
  expect(held).toBeLessThan(12);
});

it('the buffers that are kept from one transaction to the next go once the store is at rest', () => {
  const writeAll = `db.transactionSync(() => { for (let i = 0; i < 4000; i++) db.putSync('k' + i, large.subarray(0, 3000)); });`;
  const [held] = measure(`mark(); ${writeAll} ${writeAll} await db.checkpoint(); growth()`);
  expect(held).toBeLessThan(4);
});
