import { closeSync } from 'node:fs';
import type { MessagePort, Worker } from 'node:worker_threads';
import { messageOf } from '../../../base/error.js';
import type { Lane, Operation } from '../../device.js';
import { isAtomicWrite } from '../files/operations.js';
import { systemClock } from '../system/clock.js';
import { loadModule } from '../system/native.js';
import { immediates } from '../system/timers.js';
import { launch } from './launch.js';
import {
  APART,
  createState,
  type Failure,
  KOFFI_PHASE,
  LOAD_KOFFI,
  NOTICE_SENT,
  PHASE,
  READY,
  type Request,
  SENT,
  STARTING,
  STOPPED,
} from './protocol.js';
import { Vigil } from './vigil.js';

/** A queue, as its I/O thread sees it. */
export interface Client {
  /** Some job has ended, perhaps one of this client's, or the thread has started or stopped. */
  onNotice(): void;
  onFailure(failure: Failure): void;
}

/** Whether a thread can take a job. */
export type Readiness = 'now' | 'soon' | 'no';

/** How long jobs wait for a thread to start, and an exit for koffi to load, in milliseconds. */
const PATIENCE = 5000;

/** The calling side of `worker.js`. It keeps the process alive only while some client awaits a notice. */
export class IoThread {
  readonly #state = createState();
  readonly #clients = new Map<number, Client>();
  #worker: Worker | undefined;
  #failures: MessagePort | undefined;
  /** What posting to that port returned while the thread had the other end. */
  #signOfLife: unknown;
  /** Lets go of what only the start needed. */
  #endStart: (() => void) | undefined;
  #vigil: Vigil | undefined;
  #koffiRequested = false;
  #overdue = false;
  #causeOfEnd: string | undefined;

  constructor(lane: Lane) {
    try {
      this.#start(lane);
    } catch (error) {
      this.#onStopped(`could not be started: ${messageOf(error)}`);
    }
  }

  get ready(): boolean {
    return Atomics.load(this.#state, PHASE) === READY;
  }

  /** Why it does not take every job, as a phrase that completes "an I/O thread". */
  get hindrance(): string | undefined {
    const phase = Atomics.load(this.#state, PHASE);
    if (phase === STARTING) return 'is still starting';
    if (phase === APART) return "cannot use this thread's open files in this runtime";
    if (phase === STOPPED) return this.#causeOfEnd ?? 'has stopped';
    return Atomics.load(this.#state, KOFFI_PHASE) === STOPPED ? 'could not load koffi for atomic writes' : undefined;
  }

  readinessFor(job: readonly Operation[]): Readiness {
    const phase = Atomics.load(this.#state, PHASE);
    if (phase !== READY) return phase === STARTING && !this.#overdue ? 'soon' : 'no';
    if (!job.some(isAtomicWrite)) return 'now';
    if (!this.#koffiRequested) this.#requestKoffi();
    const koffi = Atomics.load(this.#state, KOFFI_PHASE);
    if (koffi === READY) return 'now';
    return koffi === STARTING ? 'soon' : 'no';
  }

  send(client: Client, request: Request): void {
    const [queueId, , , urgent] = request;
    this.#post(request);
    this.enlist(queueId, client);
    if (urgent) this.#vigil?.begin();
  }

  /** That queue gets notices until it is dismissed. */
  enlist(queueId: number, client: Client): void {
    if (this.#clients.size === 0) this.#worker?.ref();
    this.#clients.set(queueId, client);
  }

  dismiss(queueId: number): void {
    if (this.#clients.delete(queueId) && this.#clients.size === 0) this.#worker?.unref();
  }

  /** Hands every reported failure to its client, without the event loop. */
  deliverFailures(): void {
    const { receiveMessageOnPort } = loadModule('node:worker_threads') as typeof import('node:worker_threads');
    while (this.#failures !== undefined) {
      const failure: Failure | undefined = receiveMessageOnPort(this.#failures)?.message;
      if (failure === undefined) return;
      this.#clients.get(failure.queueId)?.onFailure(failure);
    }
  }

  /**
   * Finds out, without the event loop, whether the thread has died with no last word, as when its heap is full.
   * Its ports are closed once it runs no more code, and in Node posting tells whether anyone is at the other end.
   */
  checkPulse(): void {
    if (this.#failures?.postMessage(0) !== this.#signOfLife) this.#markStopped();
  }

  /** No job may be outstanding. */
  end(): void {
    this.#markStopped();
    this.#worker?.terminate();
  }

  #post(message: Request | typeof LOAD_KOFFI): void {
    this.#worker?.postMessage(message);
    Atomics.add(this.#state, SENT, 1);
  }

  #start(lane: Lane): void {
    const { worker, failures, lingers, witness } = launch(lane, this.#state);
    const onNotice = (): void => this.#notifyClients();
    // Node delivers messages for as long as they keep coming. Page writes answer each with more, so those wait a turn.
    worker.on('message', lane === 'log' ? onNotice : () => immediates.set(onNotice));
    worker.on('error', (error) => {
      this.#causeOfEnd = `failed: ${messageOf(error)}`;
    });
    worker.on('exit', () => this.#onStopped(this.#causeOfEnd));
    worker.unref();
    this.#worker = worker;
    this.#failures = failures;
    this.#signOfLife = failures.postMessage(0);
    if (lingers) this.#vigil = new Vigil();
    const patience = systemClock.setTimer(PATIENCE, false, () => {
      this.#overdue = true;
      this.#notifyClients();
    });
    this.#endStart = () => {
      this.#endStart = undefined;
      patience.cancel();
      closeSync(witness);
    };
  }

  /** Koffi aborts the process if its thread is stopped while it loads, so an exit waits for that one moment to pass. */
  #requestKoffi(): void {
    this.#koffiRequested = true;
    this.#post(LOAD_KOFFI);
    const awaitKoffi = (): void => {
      if (this.ready) Atomics.wait(this.#state, KOFFI_PHASE, STARTING, PATIENCE);
    };
    process.once('exit', awaitKoffi);
    this.#worker?.once('exit', () => process.off('exit', awaitKoffi));
  }

  #markStopped(): void {
    if (Atomics.load(this.#state, PHASE) !== APART) Atomics.store(this.#state, PHASE, STOPPED);
  }

  #onStopped(cause: string | undefined): void {
    this.#causeOfEnd = cause;
    this.#markStopped();
    this.#notifyClients();
  }

  #notifyClients(): void {
    Atomics.store(this.#state, NOTICE_SENT, 0);
    this.#vigil?.end();
    if (this.#endStart !== undefined && Atomics.load(this.#state, PHASE) !== STARTING) this.#endStart();
    for (const client of [...this.#clients.values()]) notify(client);
  }
}

/** One store's callback must not, by throwing, cost another store its notice. */
function notify(client: Client): void {
  try {
    client.onNotice();
  } catch (error) {
    systemClock.setTimer(0, true, () => {
      throw error;
    });
  }
}
