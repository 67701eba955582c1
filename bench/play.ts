import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';

/** An interrupted run ends its child first and then removes its store. */
export function interruption(): AbortSignal {
  const control = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => control.abort(new Error('Interrupted.')));
  return control.signal;
}

/** Hands a job and a `scratch` folder to a process of its own. Gives what that sends back, if anything. */
export async function playInChild<T>(
  script: URL,
  job: object,
  folder: string,
  signal: AbortSignal,
): Promise<T | undefined> {
  signal.throwIfAborted();
  const scratch = mkdtempSync(join(resolve(folder), 'untorn-bench-'));
  const child = fork(script, [JSON.stringify({ ...job, scratch })]);
  const stop = (): void => void child.kill();
  signal.addEventListener('abort', stop);
  try {
    let result: T | undefined;
    child.on('message', (sent) => {
      result = sent as T;
    });
    await once(child, 'close');
    signal.throwIfAborted();
    return result;
  } finally {
    signal.removeEventListener('abort', stop);
    rmSync(scratch, { recursive: true, force: true });
  }
}
