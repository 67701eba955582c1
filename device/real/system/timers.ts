/**
 * Time and timers that a test's fake ones cannot stop. A store waits for a real disk, so it needs real turns of the
 * event loop. Node's own functions are taken when this file loads. Where they are faked by then, others stand in.
 */
import { clearImmediate, clearTimeout, setImmediate, setTimeout } from 'node:timers';
import { loadModule } from './native.js';

export interface Pending {
  /** Lets the process end before it fires. */
  unref(): void;
}

export interface Timers<Handle extends Pending> {
  set(callback: () => void, delay?: number): Handle;
  clear(handle: Handle): void;
}

type WaitAsync = (cell: Int32Array, index: number, value: number, timeout: number) => { value: Promise<string> };

/** A fake has another name, or hangs its clock or its record of calls on the function. */
function isGenuine(candidate: { name: string }, name: string): boolean {
  return candidate.name === name && Object.keys(candidate).length === 0;
}

/** A timer made of a wait that times out, which no library fakes, and of a port that keeps the process alive. */
class StandIn implements Pending {
  readonly #channel = new (loadModule('node:worker_threads') as typeof import('node:worker_threads')).MessageChannel();
  readonly #cell = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));

  constructor(callback: () => void, delay: number) {
    const { port1, port2 } = this.#channel;
    port1.on('message', () => {
      port1.close();
      if (this.#cell[0] === 0) callback();
    });
    const fire = (): void => port2.postMessage(0);
    if (delay === 0) fire();
    else (Atomics as Atomics & { waitAsync: WaitAsync }).waitAsync(this.#cell, 0, 0, delay).value.then(fire);
  }

  unref(): void {
    this.#channel.port1.unref();
  }

  cancel(): void {
    this.#cell[0] = 1;
    Atomics.notify(this.#cell, 0);
  }
}

const standIns: Timers<StandIn> = {
  set: (callback, delay = 0) => new StandIn(callback, delay),
  clear: (handle) => handle.cancel(),
};

export const immediates: Timers<Pending> = isGenuine(setImmediate, 'setImmediate')
  ? ({ set: setImmediate, clear: clearImmediate } as Timers<NodeJS.Immediate>)
  : standIns;

export const timeouts: Timers<Pending> = isGenuine(setTimeout, 'setTimeout')
  ? ({ set: setTimeout, clear: clearTimeout } as Timers<NodeJS.Timeout>)
  : standIns;

function performanceUptime(): () => number {
  const { performance } = loadModule('node:perf_hooks') as typeof import('node:perf_hooks');
  const { now } = Object.getPrototypeOf(performance) as typeof performance;
  return () => now.call(performance) / 1000;
}

/** Seconds since the process began. */
export const uptime: () => number = isGenuine(process.uptime, 'uptime') ? process.uptime : performanceUptime();
