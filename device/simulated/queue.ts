import { invalidArgument, UntornError } from '../../base/error.js';
import type { Operation, Queue, Ticket } from '../device.js';
import type { Connection, Underway } from './connection.js';
import { isAllocated } from './memory.js';
import { checkCount } from './options.js';
import type { Scheduler, Worker } from './scheduler.js';

interface Job {
  readonly operations: readonly Operation[];
  /** Absent for a job that the caller runs itself. */
  readonly ticket?: Ticket;
  next: number;
}

/** Runs jobs one operation at a time, whenever the scheduler says so. */
export class SimulatedQueue implements Queue, Worker {
  hasNews = false;
  private readonly scheduler: Scheduler;
  private jobs: Job[] = [];
  private underway: Underway | undefined;
  private submitted: Ticket = 0;
  private ended: Ticket = 0;
  private failure: unknown;
  /** A hook on its operation may run other work, which must not run the next one. */
  private stepping = false;

  constructor(
    private readonly connection: Connection,
    private readonly begin: (operation: Operation) => Underway | undefined,
    private readonly onProgress: () => void,
  ) {
    this.scheduler = connection.machine.scheduler;
    this.scheduler.workers.add(this);
    connection.hold(this, () => this.scheduler.workers.delete(this));
  }

  submit(job: readonly Operation[]): Ticket {
    this.checkUsable();
    this.enqueue(job, this.submitted + 1);
    this.scheduler.wake();
    return ++this.submitted;
  }

  run(job: readonly Operation[]): void {
    this.checkUsable();
    this.enqueue(job);
    this.runUntil(() => !this.busy);
    this.checkUsable();
  }

  completed(): Ticket {
    this.connection.enter();
    this.checkUsable();
    return this.ended;
  }

  wait(ticket: Ticket): void {
    this.checkUsable();
    checkCount('ticket', ticket, this.submitted);
    this.runUntil(() => this.ended >= ticket || !this.busy);
    this.checkUsable();
  }

  close(): void {
    this.runUntil(() => !this.busy);
    this.failure ??= new UntornError('UNTORN_IO', 'The queue is closed.');
    this.scheduler.workers.delete(this);
    this.connection.release(this);
  }

  get busy(): boolean {
    return this.jobs.length > 0;
  }

  get ready(): boolean {
    if (!this.busy || this.stepping) return false;
    return this.underway === undefined || this.connection.machine.timing.isOver(this.underway.transfer);
  }

  step(): void {
    const job = this.jobs[0];
    try {
      if (this.underway === undefined && job.next < job.operations.length) {
        this.stepping = true;
        this.underway = this.begin(job.operations[job.next++]);
        this.stepping = false;
        if (!this.ready) return;
      }
      this.underway?.finish?.();
      this.underway = undefined;
      if (job.next < job.operations.length) return;
      this.jobs.shift();
      this.ended = job.ticket ?? this.ended;
    } catch (error) {
      this.stepping = false;
      this.failure = error;
      this.jobs = [];
    }
    this.hasNews ||= job.ticket !== undefined;
  }

  announce(): void {
    this.hasNews = false;
    this.onProgress();
  }

  private enqueue(operations: readonly Operation[], ticket?: Ticket): void {
    // A real background thread can see no other memory, so the mistake should show here too.
    if (ticket && operations.some((operation) => operation.kind === 'write' && !isAllocated(operation.source))) {
      throw invalidArgument('The source of a queued write must come from allocate.');
    }
    this.jobs.push({ operations: operations.map((operation) => ({ ...operation })), ticket, next: 0 });
  }

  private runUntil(isDone: () => boolean): void {
    this.scheduler.runUntil(() => this.connection.isLost || isDone());
  }

  private checkUsable(): void {
    if (this.failure !== undefined) throw this.failure;
    this.connection.checkAlive();
  }
}
