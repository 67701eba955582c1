/** The calling thread's I/O threads, one a lane. All its queues share them. */
import type { Lane, Means, Timer } from '../../device.js';
import { systemClock } from '../system/clock.js';
import { IoThread } from './io-thread.js';

/** How long threads outlast the last queue, in milliseconds. Jest loads a new copy of them for every test file. */
const KEPT_IDLE = 10_000;

const threads = new Map<Lane, IoThread>();
let users = 0;
let retirement: Timer | undefined;

/** The first call for a lane starts its thread. */
export function ioThread(lane: Lane): IoThread {
  const thread = threads.get(lane) ?? new IoThread(lane);
  threads.set(lane, thread);
  return thread;
}

export function hasThread(lane: Lane): boolean {
  return threads.has(lane);
}

/** The thread lasts at least until `releaseThread`. */
export function claimThread(lane: Lane): IoThread {
  users++;
  retirement?.cancel();
  const thread = ioThread(lane);
  // Whatever is logged is checkpointed too, and a short program should not wait for one start after the other.
  if (lane === 'log') ioThread('data');
  return thread;
}

export function releaseThread(): void {
  if (--users > 0) return;
  retirement = systemClock.setTimer(KEPT_IDLE, false, () => {
    for (const thread of threads.values()) thread.end();
    threads.clear();
  });
}

/** Where jobs run at present. */
export function ioMeans(): Means {
  if (threads.size === 0) return { name: 'calling thread', reason: 'no I/O thread has been needed yet' };
  const hindrance = Array.from(threads.values(), (thread) => thread.hindrance).find(Boolean);
  if (hindrance !== undefined) return { name: 'calling thread', reason: `an I/O thread ${hindrance}` };
  return { name: 'threads', reason: "they have started, and share this thread's open files" };
}
