import type { MessagePort, Worker } from 'node:worker_threads';
import type { Lane } from '../../device.js';
import { isAtomicWrite } from '../files/operations.js';
import { loadModule } from '../system/native.js';
import {
  createState,
  type Failure,
  KOFFI_LOADED,
  LOAD_KOFFI,
  NOTICE_SENT,
  PHASE,
  READY,
  type Request,
  SENT,
  STOPPED,
  type ThreadData,
} from './protocol.js';
import { Vigil } from './vigil.js';

type WorkerThreads = typeof import('node:worker_threads');

/** A queue, as its I/O thread sees it. */
export interface Client {
  /** Some job has ended, perhaps one of this client's, or the thread has stopped. */
  onNotice(): void;
  onFailure(failure: Failure): void;
}

/** How long an exit waits for koffi to load, in milliseconds. */
const LOAD_PATIENCE = 5000;

const threads = new Map<Lane, IoThread>();

/** The calling thread's I/O thread for a lane. All its queues share it, and the first call starts it. */
export function ioThread(lane: Lane): IoThread {
  const thread = threads.get(lane) ?? new IoThread(lane);
  threads.set(lane, thread);
  return thread;
}

/** The calling side of `worker.js`. It keeps the process alive only while some client awaits a notice. */
export class IoThread {
  readonly #state = createState();
  readonly #clients = new Map<number, Client>();
  #worker: Worker | undefined;
  #failures: MessagePort | undefined;
  #vigil: Vigil | undefined;
  #koffiRequested = false;

  constructor(lane: Lane) {
    try {
      this.#start(lane);
    } catch {
      // A bundler or the permission model is in the way. Queues then do their own work.
      Atomics.store(this.#state, PHASE, STOPPED);
    }
  }

  get ready(): boolean {
    return Atomics.load(this.#state, PHASE) === READY;
  }

  send(client: Client, request: Request, urgent: boolean): void {
    const [queueId, , job] = request;
    if (!this.#koffiRequested && job.some(isAtomicWrite)) this.#requestKoffi();
    this.#post(request);
    if (this.#clients.size === 0) this.#worker?.ref();
    this.#clients.set(queueId, client);
    if (urgent) this.#vigil?.begin();
  }

  /** That queue needs no more notices. */
  dismiss(queueId: number): void {
    if (this.#clients.delete(queueId) && this.#clients.size === 0) this.#worker?.unref();
  }

  /** Hands every reported failure to its client, without the event loop. */
  deliverFailures(): void {
    const { receiveMessageOnPort } = loadModule('node:worker_threads') as WorkerThreads;
    while (this.#failures !== undefined) {
      const failure: Failure | undefined = receiveMessageOnPort(this.#failures)?.message;
      if (failure === undefined) return;
      this.#clients.get(failure.queueId)?.onFailure(failure);
    }
  }

  #post(message: Request | typeof LOAD_KOFFI): void {
    this.#worker?.postMessage(message);
    Atomics.add(this.#state, SENT, 1);
  }

  #start(lane: Lane): void {
    const { MessageChannel, Worker } = loadModule('node:worker_threads') as WorkerThreads;
    const { availableParallelism } = loadModule('node:os') as typeof import('node:os');
    // With one processor, a thread that stays awake only holds up the other.
    const lingers = lane === 'log' && availableParallelism() > 1;
    const { port1, port2 } = new MessageChannel();
    const worker = new Worker(new URL('./worker.js', import.meta.url), {
      name: `untorn ${lane}`,
      workerData: { state: this.#state, failures: port2, lingers } satisfies ThreadData,
      transferList: [port2],
      // None of the program's loaders or preloads, and no way to its terminal.
      execArgv: [],
      env: {},
      stdout: true,
      stderr: true,
      // Shared memory is freed only when both threads have collected it; a small nursery makes this one do so often.
      resourceLimits: { maxYoungGenerationSizeMb: 1 },
    });
    worker.on('message', () => this.#notifyClients());
    worker.on('error', () => this.#onStopped());
    worker.on('exit', () => this.#onStopped());
    worker.unref();
    this.#worker = worker;
    this.#failures = port1;
    if (lingers) this.#vigil = new Vigil();
  }

  /** Koffi aborts the process if its thread is stopped while it loads, so an exit waits for that one moment to pass. */
  #requestKoffi(): void {
    this.#koffiRequested = true;
    this.#post(LOAD_KOFFI);
    process.once('exit', () => {
      if (this.ready) Atomics.wait(this.#state, KOFFI_LOADED, 0, LOAD_PATIENCE);
    });
  }

  #onStopped(): void {
    Atomics.store(this.#state, PHASE, STOPPED);
    this.#notifyClients();
  }

  #notifyClients(): void {
    Atomics.store(this.#state, NOTICE_SENT, 0);
    this.#vigil?.end();
    // A tick each, so that one store's callback cannot, by throwing, cost another store its notice.
    for (const client of this.#clients.values()) process.nextTick(() => client.onNotice());
  }
}
