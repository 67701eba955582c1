import { setImmediate } from 'node:timers';
import { UntornError } from '../../../base/error.js';
import type { Lane, Operation, Queue, Ticket } from '../../device.js';
import { operationError, performHere } from '../files/operation-error.js';
import { type Client, type IoThread, ioThread } from './io-thread.js';
import { createState, FAILED, type Failure, OUTSTANDING } from './protocol.js';

/** How often a blocked caller checks that the I/O thread still lives, in milliseconds. */
const LIVENESS_INTERVAL = 100;

let queuesCreated = 0;

/** Sends jobs to its lane's I/O thread. While that is starting, or if there can be none, it runs them itself. */
export class RealQueue implements Queue, Client {
  readonly #id = ++queuesCreated;
  readonly #state = createState();
  readonly #lane: Lane;
  readonly #onProgress: () => void;
  #thread: IoThread | undefined;
  #submitted: Ticket = 0;
  #announced: Ticket = 0;
  #noticeScheduled = false;
  #failure: unknown;
  #closed = false;

  constructor(lane: Lane, onProgress: () => void) {
    this.#lane = lane;
    this.#onProgress = onProgress;
  }

  submit(job: readonly Operation[], urgent = false): Ticket {
    this.#thread ??= ioThread(this.#lane);
    const { ready } = this.#thread;
    if (ready) {
      this.completed();
      this.#send(this.#thread, job, urgent);
    } else {
      this.wait(this.#submitted);
      this.#runHere(job);
      this.#scheduleNotice();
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
    this.#blockUntil(this.#submitted);
    this.#thread?.dismiss(this.#id);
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
      thread.send(this, [this.#id, this.#state, job], urgent);
    } catch (cause) {
      Atomics.sub(this.#state, OUTSTANDING, 1);
      this.#failure = new UntornError('UNTORN_IO', 'Could not reach the I/O thread. Open the store again.', cause);
      throw this.#failure;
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
    setImmediate(() => {
      this.#noticeScheduled = false;
      this.onNotice();
    });
  }

  /** Latches any failure, and returns the number of jobs that have yet to end. */
  #poll(): number {
    const thread = this.#thread;
    if (thread === undefined) return 0;
    // Read in the reverse of the order of writing, so that a failed job is never seen as merely ended.
    const { ready } = thread;
    const outstanding = Atomics.load(this.#state, OUTSTANDING);
    if (this.#failure === undefined && Atomics.load(this.#state, FAILED) !== 0) thread.deliverFailures();
    if (ready || outstanding === 0) return outstanding;
    this.#failure ??= new UntornError('UNTORN_IO', 'The I/O thread stopped with work undone. Open the store again.');
    return 0;
  }

  #blockUntil(ticket: Ticket): void {
    for (let left = this.#poll(); left > 0 && this.#submitted - left < ticket; left = this.#poll()) {
      Atomics.wait(this.#state, OUTSTANDING, left, LIVENESS_INTERVAL);
    }
  }
}
