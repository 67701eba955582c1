import { scheduler as eventLoop } from 'node:timers/promises';
import type { Random } from '../../base/random.js';
import type { Timer } from '../device.js';
import type { DiskTiming } from './disk-timing.js';

/** A queue, as the scheduler sees it. */
export interface Worker {
  /** A job is running or waiting. */
  readonly busy: boolean;
  /** `step` has something to do without any time passing. */
  readonly ready: boolean;
  /** A job has ended or failed since `announce` was last called. */
  readonly hasNews: boolean;
  step(): void;
  announce(): void;
}

interface PendingTimer {
  readonly due: number;
  readonly keepAlive: boolean;
  readonly callback: () => void;
  /** The process that it dies with, if any. */
  readonly owner: object | undefined;
}

/** How often the background gets ahead during a call by the caller. Each seed draws one, from lazy to eager. */
const EAGERNESS = [0.05, 0.25, 0.75];
const MAX_STEPS_AT_ONCE = 4;
/** How often a turn ends in the middle of a job, so that a caller that yields also sees jobs half done. */
const PAUSE_CHANCE = 0.1;
/** A caller that polls with timers of no delay must not stop time for the job that it is waiting on. */
const MAX_TIMERS_AT_ONE_INSTANT = 1000;

/** Decides, from the seed, when background work runs, and moves virtual time. */
export class Scheduler {
  readonly workers = new Set<Worker>();
  /** Sorted by when they are due; equals in the order they were set. */
  private timers: PendingTimer[] = [];
  private readonly eagerness: number;
  private stepping = false;
  private turnIsBooked = false;
  private timersAtThisInstant = 0;

  constructor(
    private readonly random: Random,
    private readonly timing: DiskTiming,
    seed: number,
  ) {
    this.eagerness = EAGERNESS[Math.abs(seed) % EAGERNESS.length];
  }

  setTimer(delay: number, keepAlive: boolean, callback: () => void, owner?: object): Timer {
    const timer = { due: this.timing.now + Math.max(delay || 0, 0), keepAlive, callback, owner };
    this.timers.splice(this.timers.findLastIndex((other) => other.due <= timer.due) + 1, 0, timer);
    this.wake();
    return {
      cancel: () => {
        const index = this.timers.indexOf(timer);
        if (index >= 0) this.timers.splice(index, 1);
      },
    };
  }

  dropTimersOf(process: object): void {
    this.timers = this.timers.filter((timer) => timer.owner !== process);
  }

  /** Lets the background run a little, or not, as other threads might while the caller is in a device call. */
  interleave(): void {
    if (this.stepping || !this.some('ready') || !this.random.chance(this.eagerness)) return;
    for (let steps = this.random.between(1, MAX_STEPS_AT_ONCE); steps > 0 && this.stepOne(); steps--);
  }

  /** Blocks the caller while the background runs and time passes. */
  runUntil(isDone: () => boolean): void {
    while (!isDone()) {
      if (this.stepOne()) continue;
      if (this.timing.nextEvent() === Infinity) throw new Error('The simulated device is waiting for itself.');
      this.moveToward(Infinity);
    }
    this.wake();
  }

  advance(milliseconds: number): void {
    const end = this.timing.now + milliseconds;
    for (;;) {
      if (this.stepOne()) continue;
      if (this.timing.now >= end) break;
      this.moveToward(end);
    }
    this.wake();
  }

  /** Books a turn of the event loop if there is anything to do in it. */
  wake(): void {
    if (this.turnIsBooked || !(this.timerIsDue() || this.some('hasNews') || this.isAwaited())) return;
    this.turnIsBooked = true;
    // The same turn as `setImmediate` gives, by the one way to it that fake timers leave alone.
    void eventLoop.yield().then(() => {
      this.turnIsBooked = false;
      try {
        this.turn();
      } finally {
        this.wake();
      }
    });
  }

  /** Makes at most one callback, so that the promises it settles go on before anything else happens. */
  private turn(): void {
    for (;;) {
      const announcer = this.pick('hasNews');
      if (announcer) {
        announcer.announce();
        return;
      }
      const timerIsDue = this.timerIsDue();
      if ((!timerIsDue || this.random.chance(0.5)) && this.stepOne()) {
        if (this.random.chance(PAUSE_CHANCE)) return;
        continue;
      }
      if (timerIsDue) {
        this.fireTimer();
        return;
      }
      if (!this.isAwaited()) return;
      this.moveToward(this.timers[0]?.due ?? Infinity);
    }
  }

  private fireTimer(): void {
    const [timer] = this.timers.splice(0, 1);
    const isStarving = ++this.timersAtThisInstant > MAX_TIMERS_AT_ONE_INSTANT;
    if (isStarving && !this.some('ready') && this.some('busy')) this.moveToward(Infinity);
    timer.callback();
  }

  private moveToward(limit: number): void {
    this.timing.moveToward(limit);
    this.timersAtThisInstant = 0;
  }

  private stepOne(): boolean {
    const worker = this.pick('ready');
    if (worker === undefined) return false;
    const wasStepping = this.stepping;
    this.stepping = true;
    worker.step();
    this.stepping = wasStepping;
    return true;
  }

  private timerIsDue(): boolean {
    return this.timers.length > 0 && this.timers[0].due <= this.timing.now;
  }

  /** Whether something would keep a real process alive, so that time must pass. */
  private isAwaited(): boolean {
    return this.some('busy') || this.timers.some((timer) => timer.keepAlive && timer.due < Infinity);
  }

  private some(state: 'busy' | 'ready' | 'hasNews'): boolean {
    for (const worker of this.workers) if (worker[state]) return true;
    return false;
  }

  private pick(state: 'ready' | 'hasNews'): Worker | undefined {
    let picked: Worker | undefined;
    let count = 0;
    for (const worker of this.workers) {
      if (worker[state] && (++count === 1 || this.random.below(count) === 0)) picked = worker;
    }
    return picked;
  }
}
