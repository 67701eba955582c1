import { UntornError } from '../../../base/error.js';
import type { Lane, Operation, Queue, Ticket } from '../../device.js';
import { operationError, performHere } from '../files/operation-error.js';
import { immediates } from '../system/timers.js';
import type { Client, IoThread } from './io-thread.js';
import { claimThread, hasThread, releaseThread } from './lanes.js';
import { createState, FAILED, type Failure, OUTSTANDING } from './protocol.js';

/** How often a blocked caller checks that the I/O thread still lives, in milliseconds. */
const LIVENESS_INTERVAL = 100;

/** So many jobs within a queue's `inlineBytes`, which is enough for a close, start no thread. */
const JOBS_WITHOUT_THREAD = 8;

let queuesCreated = 0;

function bytesOf(job: readonly Operation[]): number {
  return job.reduce((sum, operation) => sum + (operation.kind === 'write' ? operation.length : 0), 0);
}

/**
 * Sends jobs to its lane's I/O thread. Until that has started, it runs those within `inlineBytes` itself and holds the
 * others. It also runs them itself if there can be no thread, or for a caller that would block anyway.
 */
export class RealQueue implements Queue, Client {
  readonly #id = ++queuesCreated;
  readonly #state = createState();
  readonly #lane: Lane;
  readonly #onProgress: () => void;
  /** The newest jobs, which have been neither sent nor run. */
  readonly #held: (readonly Operation[])[] = [];
  #thread: IoThread | undefined;
  #submitted: Ticket = 0;
  #announced: Ticket = 0;
  #inlineBytesLeft: number;
  #noticeScheduled = false;
  #failure: unknown;
  #closed = false;

  constructor(lane: Lane, onProgress: () => void, inlineBytes: number) {
    this.#inlineBytesLeft = inlineBytes;
    this.#lane = lane;
    this.#onProgress = onProgress;
  }

  submit(job: readonly Operation[], urgent = false): Ticket {
    this.completed();
    if (this.#inlineBytesLeft > 0) this.#inlineBytesLeft -= bytesOf(job);
    const isLight = this.#inlineBytesLeft > 0;
    if (!isLight || this.#submitted >= JOBS_WITHOUT_THREAD || hasThread(this.#lane)) {
      this.#thread ??= claimThread(this.#lane);
    }
    const thread = this.#thread;
    if (thread !== undefined && this.#held.length === 0 && thread.readinessFor(job) === 'now') {
      this.#send(thread, job, urgent);
      if (this.#failure !== undefined) throw this.#failure;
    } else if (thread === undefined || (isLight && !thread.ready && this.#poll() === 0)) {
      this.#runAsSubmitted(job);
    } else {
      this.#held.push(job);
      thread.enlist(this.#id, this);
      this.#passOn(thread);
    }
    return ++this.#submitted;
  }

  run(job: readonly Operation[]): void {
    this.wait(this.#submitted);
    this.#runHere(job);
    if (this.#failure !== undefined) throw this.#failure;
  }

  completed(): Ticket {
    const outstanding = this.#poll();
    if (this.#failure !== undefined) throw this.#failure;
    return this.#submitted - outstanding;
  }

  wait(ticket: Ticket): void {
    this.#blockUntil(ticket);
    this.completed();
  }

  close(): void {
    if (this.#closed) return;
    this.#blockUntil(this.#submitted);
    if (this.#thread !== undefined) {
      this.#thread.dismiss(this.#id);
      releaseThread();
    }
    this.#closed = true;
    this.#failure ??= new UntornError('UNTORN_IO', `The ${this.#lane} queue is closed. Open the store again.`);
  }

  onNotice(): void {
    if (this.#closed) return;
    const outstanding = this.#poll();
    if (outstanding === 0) this.#thread?.dismiss(this.#id);
    const ended = this.#submitted - outstanding;
    if (ended === this.#announced) return;
    this.#announced = ended;
    this.#onProgress();
  }

  onFailure({ operation, message, fields }: Failure): void {
    this.#failure ??= operationError(operation, Object.assign(new Error(message), fields));
  }

  #send(thread: IoThread, job: readonly Operation[], urgent: boolean): void {
    Atomics.add(this.#state, OUTSTANDING, 1);
    try {
      thread.send(this, [this.#id, this.#state, job, urgent]);
    } catch (cause) {
      Atomics.sub(this.#state, OUTSTANDING, 1);
      this.#failure = new UntornError('UNTORN_IO', 'Could not reach the I/O thread. Open the store again.', cause);
    }
  }

  #runHere(job: readonly Operation[]): void {
    try {
      for (const operation of job) performHere(operation);
    } catch (error) {
      this.#failure = error;
    }
  }

  #scheduleNotice(): void {
    if (this.#noticeScheduled) return;
    this.#noticeScheduled = true;
    immediates.set(() => {
      this.#noticeScheduled = false;
      this.onNotice();
    });
  }

  /** Sends or runs the held jobs, up to the first that is worth holding on to. */
  #passOn(thread: IoThread): void {
    while (this.#held.length > 0) {
      const readiness = thread.readinessFor(this.#held[0]);
      if (readiness === 'soon') return;
      if (readiness === 'now' && this.#failure === undefined) this.#send(thread, this.#held.splice(0, 1)[0], false);
      else this.#runOldestHeld(thread);
    }
  }

  #runOldestHeld(thread: IoThread): void {
    this.#blockUntilSentAre(thread, 0);
    this.#runAsSubmitted(this.#held.splice(0, 1)[0]);
  }

  #runAsSubmitted(job: readonly Operation[]): void {
    if (this.#failure === undefined) this.#runHere(job);
    this.#scheduleNotice();
  }

  /** Latches any failure, and returns the number of jobs that have yet to end. */
  #poll(): number {
    const thread = this.#thread;
    if (thread === undefined) return 0;
    this.#passOn(thread);
    return this.#pollSent(thread) + this.#held.length;
  }

  #pollSent(thread: IoThread): number {
    // Read in the reverse of the order of writing, so that a failed job is never seen as merely ended.
    const { ready } = thread;
    const outstanding = Atomics.load(this.#state, OUTSTANDING);
    if (this.#failure === undefined && Atomics.load(this.#state, FAILED) !== 0) thread.deliverFailures();
    if (ready || outstanding === 0) return outstanding;
    this.#failure ??= new UntornError('UNTORN_IO', 'The I/O thread stopped with work undone. Open the store again.');
    return 0;
  }

  #blockUntil(ticket: Ticket): void {
    const thread = this.#thread;
    if (thread === undefined) return;
    const later = Math.max(0, this.#submitted - ticket);
    while (this.#held.length > later) this.#runOldestHeld(thread);
    this.#blockUntilSentAre(thread, later - this.#held.length);
  }

  /** Until at most so many of the jobs that were sent have yet to end. */
  #blockUntilSentAre(thread: IoThread, most: number): void {
    for (let left = this.#pollSent(thread); left > most; left = this.#pollSent(thread)) {
      if (Atomics.wait(this.#state, OUTSTANDING, left, LIVENESS_INTERVAL) === 'timed-out') thread.checkPulse();
    }
  }
}
