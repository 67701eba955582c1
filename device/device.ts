import type { Commons } from './commons.js';

/**
 * All that the engine asks of the outside world. The real file system and the simulator both implement it.
 *
 * Every failure is an `UntornError`: `UNTORN_DISK_FULL` when space ran out, otherwise `UNTORN_IO`, with the
 * path in its message and the system's error as its cause.
 */
export interface Device {
  /**
   * Gives one open store its access to the device. `onLost` is called, at once, if that access ends under the
   * store, as at a simulated power cut; from then on the volume, its files and its queues only throw, except
   * that closing and releasing do nothing.
   */
  connect(onLost?: (error: Error) => void): Volume;
}

/** Folders, files and locks. Paths are absolute. A change to a folder is durable only after `syncFolder`. */
export interface Volume {
  readonly clock: Clock;
  /** The names in a folder, sorted; `undefined` if there is nothing at that path; `'file'` if it is no folder. */
  list(folder: string): string[] | 'file' | undefined;
  /** Makes one folder in an existing parent. One that is already there is no error. */
  makeFolder(folder: string): void;
  syncFolder(folder: string): void;
  /** Replaces `to` in one step. Both names are in the same folder. */
  rename(from: string, to: string): void;
  /** Removes a file or an empty folder. One that is not there is no error. */
  remove(path: string): void;
  open(path: string, mode: OpenMode): DeviceFile;
  /**
   * What the device promises for writes to this existing file. Never throws for want of support. With `trialSize`, a
   * promise that covers so many bytes counts only if such a write succeeds, on a scratch file.
   */
  atomicWrites(path: string, trialSize?: number): AtomicWriteSupport;
  /**
   * Takes the lock at once or throws `UNTORN_LOCKED`, and creates the file if it is missing. The lock ends with
   * the process. A shared lock needs no right to write.
   *
   * Until it is released, which must wait for the jobs that name them, paths in the lock's folder lead to that very
   * folder or fail. What is made there takes its permissions from the file `model`, whenever that exists.
   */
  lock(path: string, mode: 'exclusive' | 'shared', model?: string): Lock;
  /**
   * Makes the folder if it is missing, and gives the locks and the memory that sharers have in common there. Their
   * files take their permissions from `model`. Throws `UNTORN_SHARING_UNAVAILABLE` where they cannot be trusted.
   */
  commons?(folder: string, model: string): Commons;
  /** Whether a path, which need not exist, leads to a folder or into it. A device without links leaves this out. */
  liesWithin?(path: string, folder: string): boolean;
  /**
   * `onProgress` is called from the event loop, never from inside a call to the queue, some time after a
   * submitted job has ended or failed. Jobs in the `'log'` lane never wait behind those in the `'data'` lane.
   *
   * Rather than wait for a thread to start, the queue may run its first jobs on the calling thread, until they have
   * written `inlineBytes`. That bounds the wait only if its syncs cover no writes but its own.
   */
  createQueue(lane: Lane, onProgress: () => void, inlineBytes?: number): Queue;
  /** Zeroed memory that a queue can write from. */
  allocate(size: number): Buffer;
  /** Hands back such memory, once, when no job names it any more. Never throws. */
  free(memory: Buffer): void;
  /** A random unsigned 32-bit number. */
  random(): number;
  /** How the newest lock is held, and where jobs run. A device that has no choice leaves this out. */
  means?(): { lock: Means; io: Means };
}

/**
 * `'create'` makes the file or empties it. `'atomic'` opens an existing file so that every write is flagged as
 * atomic; its reads and writes must be whole, aligned pages.
 */
export type OpenMode = 'read' | 'write' | 'create' | 'atomic';

export interface DeviceFile {
  readonly path: string;
  size(): number;
  /** Returns the number of bytes read, which is below `length` only at the end of the file. */
  read(target: Uint8Array, start: number, length: number, position: number): number;
  /**
   * As `read`, but the event loop does not wait. Several may be under way, and the outcome of one that `close` overtakes
   * means nothing. A device may go without it.
   */
  readLater?(target: Uint8Array, start: number, length: number, position: number): Promise<number>;
  /** Writes every byte, or throws. */
  write(source: Uint8Array, start: number, length: number, position: number): void;
  /** Makes the bytes and the size durable. */
  sync(): void;
  truncate(size: number): void;
  /** A hint that this range will be read soon. Never throws. */
  readAhead(position: number, length: number): void;
  /** Never throws, and may be called twice. No job that names the file may be outstanding. */
  close(): void;
}

/** Which of several ways of doing something is in force, and why, as a phrase. */
export interface Means {
  name: string;
  reason: string;
}

export interface Lock {
  /** Never throws, and may be called twice. */
  release(): void;
}

export interface AtomicWriteLimits {
  /** The shortest and the longest atomic write, in bytes. Both are powers of two. */
  unitMin: number;
  unitMax: number;
  /** No atomic write may cross a multiple of this. 0 or absent: no boundary. */
  boundary?: number;
}

/** The limits, or a phrase that says why there are none, such as "this file system does not offer them". */
export type AtomicWriteSupport = { limits: AtomicWriteLimits } | { limits: undefined; reason: string };

export type Lane = 'log' | 'data';

/** The `inlineBytes` of an owner's queues. A short program writes less, and ends sooner than a thread would start. */
export const SHORT_PROGRAM = 2 ** 20;

/** One step of a job. A write's `source` comes from `Volume.allocate` and is left alone until the job has ended. */
export type Operation =
  | { kind: 'write'; file: DeviceFile; source: Buffer; start: number; length: number; position: number }
  | { kind: 'sync'; file: DeviceFile }
  | { kind: 'truncate'; file: DeviceFile; size: number }
  | { kind: 'remove'; path: string }
  | { kind: 'syncFolder'; path: string };

/** A queue numbers its submitted jobs 1, 2, 3 and so on. Ticket 0 has always ended. */
export type Ticket = number;

/**
 * Runs jobs off the calling thread, strictly in order. After the first failure it runs nothing more, and every
 * call but `close` throws that failure (invariant 10). An outstanding job keeps the process alive. A job may have
 * ended, or failed, by the time `submit` returns.
 */
export interface Queue {
  /** `urgent` is a hint that the program is waiting for this job, so early news is worth processor time. */
  submit(job: readonly Operation[], urgent?: boolean): Ticket;
  /** Waits for all earlier jobs, then runs this one on the calling thread. It takes no ticket. */
  run(job: readonly Operation[]): void;
  /** The newest ticket that has ended. Cheap, and advances even if the caller never yields to the event loop. */
  completed(): Ticket;
  /** Blocks, without the event loop, until that job has ended. */
  wait(ticket: Ticket): void;
  /** Blocks until no job is running or waiting. Never throws; `onProgress` is not called afterwards. */
  close(): void;
}

export interface Clock {
  /** Milliseconds since some fixed moment. Never goes back. */
  now(): number;
  /** The wall clock, in epoch milliseconds, which may jump either way. A device that goes by the system's leaves it out. */
  date?(): number;
  /**
   * Calls back from the event loop after `delay` milliseconds; a delay of 0 means the next turn. Only a timer
   * with `keepAlive` keeps the process running.
   */
  setTimer(delay: number, keepAlive: boolean, callback: () => void): Timer;
}

export interface Timer {
  cancel(): void;
}
